"""The `share` family: rows compete for the shoppers of a market whose size is fitted."""

from shelfprice.demand.families.share.model import Share
from shelfprice.demand.families.share.options import ShareOptions
from shelfprice.demand.families.share.response import Attraction

__all__ = ["Attraction", "Share", "ShareOptions"]
