"""The best of many forecasting models for each item."""

from shelfprice.demand.families.tournament.model import Tournament

__all__ = ["Tournament"]
