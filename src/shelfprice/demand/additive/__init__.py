"""Demand as a sum of price effects. See docs/models/additive.md."""

from shelfprice.demand.additive.model import AdditiveDemand

__all__ = ["AdditiveDemand"]
