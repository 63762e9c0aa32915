"""The `bsts` family: a Bayesian structural time series for each item."""

from shelfprice.demand.families.bsts.model import Bsts

__all__ = ["Bsts"]
