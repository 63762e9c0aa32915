"""Exact plans over tree ensembles and other regressors. See docs/discounts.md."""
