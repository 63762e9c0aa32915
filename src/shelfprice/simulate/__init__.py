"""Simulated markets whose truth is known, for examples, tests and benchmarks."""

from shelfprice.simulate.chains import write_chain
from shelfprice.simulate.channels import Omnichannel, omnichannel
from shelfprice.simulate.clearance import Clearance, clearance
from shelfprice.simulate.conditions import Conditions, habit
from shelfprice.simulate.markets import Market, market

__all__ = [
    "Clearance",
    "Conditions",
    "Market",
    "Omnichannel",
    "clearance",
    "habit",
    "market",
    "omnichannel",
    "write_chain",
]
