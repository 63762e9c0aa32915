"""Choosing prices and order quantities together."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from shelfprice.api.options import Reading, read_options
from shelfprice.api.results import public
from shelfprice.api.sources import ModelSource, as_model, checked_limits, context_of
from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import read_table
from shelfprice.errors import InputError
from shelfprice.planning.orders.demand import Uncertainty
from shelfprice.planning.orders.plan import OrderRequest, OrderResult, plan_orders
from shelfprice.planning.orders.terms import read_terms
from shelfprice.report.findings import Findings, Reported
from shelfprice.report.orders import order_findings
from shelfprice.rules.rule_set import RulesSource, as_rules
from shelfprice.solvers.problem import SolverLimits


@dataclass(frozen=True, repr=False)
class OrderPlan(Reported, OrderResult):
    """Prices and quantities. See `orders`, `objective`, `service_costs` and `warnings`."""

    def _findings(self) -> Findings:
        return order_findings(self)


def order(
    model: ModelSource,
    terms: Source,
    rules: RulesSource = None,
    *,
    market: Any = None,
    cv: float | None = None,
    exact_service: bool = False,
    case_pack: float | None = None,
    planned: Source | None = None,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    **options: Unpack[Reading],
) -> OrderPlan:
    """The prices and order quantities with the most expected profit, under service targets.

    `terms` has channel, salvage and service_level or fill_rate, and optionally item, zone, cost,
    case_pack and cv. `options` describe that table, and `margin` fills in unknown costs.
    `market` is gamma, lognormal, truncated-normal, uniform or a SciPy distribution, and `cv` its
    standard deviation over its mean. By default they come from the model's forecast errors.
    """
    limits, uncertainty = checked_limits(SolverLimits(gap, time_limit)), Uncertainty(market, cv)
    if case_pack is not None and not 0 < case_pack < np.inf:
        raise InputError(f"--case-pack is {case_pack:g}. Give the units in a case, such as 12.")
    rule_set, table = as_rules(rules), read_table(terms, read_options(options))
    fitted = as_model(model, {"margin": options.get("margin")})
    given = read_terms(table, fitted.shelf.filter("active"), bounded=uncertainty.name == "uniform")
    if case_pack is not None:
        given = replace(given, case_pack=np.nan_to_num(given.case_pack, nan=case_pack))
    context = context_of(given.costing(fitted), rule_set, planned)
    request = OrderRequest(given, uncertainty, exact_service, limits)
    return public(OrderPlan, plan_orders(context, request))
