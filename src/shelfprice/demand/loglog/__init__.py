"""The `loglog` family: a hierarchical count model with constant elasticities."""

from shelfprice.demand.loglog.model import LogLog
from shelfprice.demand.loglog.response import ConstantElasticities

__all__ = ["ConstantElasticities", "LogLog"]
