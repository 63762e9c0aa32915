"""The default model: forms of demand, weighted by how they predict unseen price changes."""

from shelfprice.demand.families.auto.model import Auto, AutoOptions

__all__ = ["Auto", "AutoOptions"]
