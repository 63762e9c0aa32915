"""Day-to-day pricing across stores and online."""

from typing import Unpack

import numpy as np

from shelfprice.api.options import Reading, read_options
from shelfprice.api.results import Model, Plan, public
from shelfprice.api.sources import ModelSource, as_model, context_of
from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import read_table
from shelfprice.planning.channels import matching, repricing
from shelfprice.planning.evaluate import read_prices
from shelfprice.planning.optimize import SearchOptions
from shelfprice.rules.rule_set import RulesSource, as_rules
from shelfprice.solvers.problem import SolverLimits


def match_prices(
    model: ModelSource,
    rules: RulesSource = None,
    *,
    within: float = 0.01,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    **options: Unpack[Reading],
) -> Plan:
    """The best prices, with one price in stores and online for the items where that is cheap.

    An item is matched if that costs at most `within` of its profit. See `tables["price_match"]`.
    """
    search = SearchOptions(limits=SolverLimits(gap, time_limit))
    context = context_of(as_model(model, options), as_rules(rules), None)
    return public(Plan, matching.match_prices(context, search, within))


def reprice(
    model: Source | Model,
    prices: Source | Plan | None = None,
    rules: RulesSource = None,
    *,
    competitors: Source | None = None,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    **options: Unpack[Reading],
) -> Plan:
    """The best online prices, with the stores held at `prices`, or else at their current ones.

    `competitors` has item, the competitors' new prices, and optionally zone and channel.
    `options` describe those tables, and `margin` fills in unknown costs.
    """
    search = SearchOptions(limits=SolverLimits(gap, time_limit), explain=False)
    spelling = read_options(options)
    fitted = as_model(model, {"margin": options.get("margin")})
    if competitors is not None:
        fitted = repricing.with_competitors(fitted, read_table(competitors, spelling))
    context = context_of(fitted, as_rules(rules), None)
    in_effect = np.full(len(context.shelf), np.nan)
    if prices is not None:
        table = read_table(prices.prices if isinstance(prices, Plan) else prices, spelling)
        in_effect = read_prices(table, context.shelf.frame)
    return public(Plan, repricing.reprice(context, in_effect, search))
