"""Simulated markets whose truth is known, for examples, tests and benchmarks."""

from shelfprice.simulate.history import Conditions
from shelfprice.simulate.markets import Market, market

__all__ = ["Conditions", "Market", "market"]
