"""Which rows of a plan are sold online."""

import numpy as np

from shelfprice.planning.context import PlanningContext
from shelfprice.rules.policy import online_rows
from shelfprice.support.arrays import Bools


def is_online(context: PlanningContext) -> Bools:
    return np.isin(context.rows, online_rows(context.rule_set, context.shelf))
