"""Demand as a sum of price effects. See docs/models/additive.md."""

from shelfprice.demand.families.additive.model import AdditiveDemand

__all__ = ["AdditiveDemand"]
