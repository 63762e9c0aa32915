"""The `loglog` family: a hierarchical count model with constant elasticities."""

from shelfprice.demand.families.loglog.model import LogLog
from shelfprice.demand.families.loglog.response import ConstantElasticities

__all__ = ["ConstantElasticities", "LogLog"]
