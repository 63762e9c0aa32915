"""The `bsts` family: a Bayesian structural time series for each item."""

from shelfprice.demand.bsts.model import Bsts

__all__ = ["Bsts"]
