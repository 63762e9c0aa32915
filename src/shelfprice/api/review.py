"""Reviewing prices by hand: quick checks, quick drafts, locked prices, and later sales."""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.api.results import Model, Plan, public
from shelfprice.api.sales import Sales
from shelfprice.api.sources import ModelSource, as_model, checked_limits, context_of
from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import read_table
from shelfprice.errors import InputError, RuleConflict
from shelfprice.planning.chain.groups import PLAN_SHARE
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.evaluate import read_prices
from shelfprice.planning.offers.discounts import as_discount_plan
from shelfprice.planning.optimize import SearchOptions, choose, optimize_prices
from shelfprice.planning.review.actuals import beside_sales, future_rows
from shelfprice.planning.review.checking import PriceCheck, check_prices, price_curve
from shelfprice.planning.review.locks import with_locks
from shelfprice.planning.review.mends import Mend, ShelfFeasibility, mends_of, wider_ladder
from shelfprice.planning.strategies import with_strategies
from shelfprice.rules.rule_set import RulesSource, as_rules
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats

__all__ = ["Mend", "PriceCheck", "Review", "against_actual"]

Prices = Source | pl.Series


class Review:
    """A model under one set of rules, kept ready to answer many questions quickly.

    Prices are a table as `evaluate` takes it, or a Polars series in the order of `shelf`. A row
    that they leave out, or null, keeps its current price. Among locked prices it stays free.
    """

    def __init__(self, model: ModelSource, rules: RulesSource = None) -> None:
        self._context = context_of(as_model(model, {}), as_rules(rules), None)

    @property
    def shelf(self) -> pl.DataFrame:
        """The rows to price, with their current prices, costs and attributes."""
        return self._context.shelf.frame.drop("active")

    def check(self, prices: Prices) -> PriceCheck:
        """The totals and broken rules that `evaluate` would give, without the gain's range."""
        filled = self._filled(prices)
        return check_prices(as_discount_plan(self._context, filled), filled)

    def curve(self, prices: Prices, row: int) -> pl.DataFrame:
        """The gain in the objective if only this row of `shelf`, and those tied to it, moved."""
        if not 0 <= row < len(self._context.shelf):
            raise InputError(f"There is no row {row}. Give 0 to {len(self._context.shelf) - 1}.")
        filled = self._filled(prices)
        return price_curve(as_discount_plan(self._context, filled), filled, row)

    def forecast(self, prices: Prices) -> pl.DataFrame:
        """Units at these prices for each row and period, as `Model.predict` gives them."""
        rows = future_rows(self._context, self._filled(prices))
        predicted = public(Model, self._context.model).predict(rows)
        return predicted.drop("regular_price", *self._context.model.layout.drivers)

    def draft(self, locked: Prices | None = None, *, time_limit: float = 60.0) -> PriceCheck:
        """The solver's prices alone, well before their reasons and range could be ready.

        A plan may still differ: by `risk`, `continuous` or `avoid_losses`, or by more time.
        """
        limits = checked_limits(SolverLimits(seconds=time_limit)).share()
        return self.check(pl.Series(choose(self._with_locked(locked), "default", limits).prices))

    def optimize(
        self, locked: Prices | None = None, *, time_limit: float = 60.0, explain: bool = True
    ) -> Plan:
        """The best plan that keeps the locked prices, which need not be on their ladders.

        Rows that are tied to a locked one take its price. Rules on those rows alone are waived.
        """
        search = SearchOptions(limits=SolverLimits(seconds=time_limit), explain=explain)
        context, whole = self._with_locked(locked), replace(search, limits=search.limits.share())
        plan = optimize_prices(context, replace(search, limits=whole.limits.share(PLAN_SHARE)))
        return public(Plan, with_strategies(plan, context, whole) if explain else plan)

    def mends(
        self, conflict: RuleConflict, locked: Prices | None = None, *, time_limit: float = 60.0
    ) -> list[Mend]:
        """Changes to the rules that each end this conflict, the smallest first."""
        feasibility = ShelfFeasibility(
            self._with_locked(locked), SolverLimits(seconds=time_limit).share()
        )
        return [
            *mends_of(self._context.rule_set, conflict, feasibility),
            *wider_ladder(conflict, feasibility),
        ]

    def _with_locked(self, locked: Prices | None) -> PlanningContext:
        if locked is None:
            return as_discount_plan(self._context)
        return with_locks(as_discount_plan(self._context, self._filled(locked)), self._read(locked))

    def _filled(self, prices: Prices) -> Floats:
        given = self._read(prices)
        return np.where(np.isnan(given), self._context.shelf.current, given)

    def _read(self, prices: Prices) -> Floats:
        shelf = self._context.shelf
        if not isinstance(prices, pl.Series):
            return read_prices(read_table(prices), shelf.frame)
        if len(prices) != len(shelf) or not (prices.dtype.is_numeric() or prices.dtype == pl.Null):
            raise InputError(f"Give a number for each of the {len(shelf):,} rows of `shelf`.")
        given = prices.cast(pl.Float64).to_numpy()
        if len(wrong := np.flatnonzero((given <= 0) | np.isinf(given))):
            raise InputError(f"{shelf.names(wrong)}: give a price above zero.")
        return given


def against_actual(forecast: pl.DataFrame, sales: Sales | pl.DataFrame) -> pl.DataFrame:
    """A forecast by period, such as `Review.forecast` gives, beside the sales that came later.

    `sales` may also be the `frame` of read sales. The result has date, item, zone, channel, price,
    forecast, actual, price_charged and as_planned, for the periods that the sales reach.
    """
    frame = sales.frame if isinstance(sales, Sales) else sales
    for name, table in {"forecast": forecast, "sales": frame}.items():
        needed = ("date", "item", "zone", "channel", "price", "units")
        if lacking := [column for column in needed if column not in table.columns]:
            raise InputError(
                f"`{name}` has no column {lacking[0]}. Give the results of `Review.forecast` and "
                "`read_sales`."
            )
    return beside_sales(forecast, frame)
