"""Demand as a sum of price effects. See docs/models/additive.md."""
