"""As `Review`, for plans with a price in every period: offer calendars and markdowns.

Their tables of prices have date, item, zone, channel and price, as the plans give them.
"""

from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.api.markdowns import MarkdownPlan, open_markdown_context
from shelfprice.api.offers import OfferPlan, offer_terms, promote
from shelfprice.api.results import Model, public
from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import read_table
from shelfprice.data.sales import KEYS
from shelfprice.errors import InputError, RuleConflict
from shelfprice.planning.markdowns.plan import plan_markdowns
from shelfprice.planning.offers.context import OfferContext, calendar_shelf
from shelfprice.planning.offers.given import read_calendar
from shelfprice.planning.optimize import SearchOptions
from shelfprice.planning.review.calendars import calendar_locks, check_calendar
from shelfprice.planning.review.checking import PriceCheck
from shelfprice.planning.review.mends import Mend, ShelfFeasibility, mends_of
from shelfprice.planning.review.paths import PathFeasibility, check_paths, path_locks
from shelfprice.rules.base import Rule
from shelfprice.rules.rule_set import RulesSource, as_rules
from shelfprice.rules.shelf import Shelf
from shelfprice.runner.executor import Executor
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats
from shelfprice.support.vehicles import price_of

__all__ = ["CalendarReview", "MarkdownReview"]


class CalendarReview:
    """A model, rules and a table of offers, kept ready to check calendars."""

    def __init__(
        self, model: Model, rules: RulesSource = None, table: Source | None = None
    ) -> None:
        self._model, self._rules, self._table = model.in_memory(), as_rules(rules), table
        read = None if table is None else read_table(table)
        self._terms = offer_terms(read, self._model, self._rules)
        self._shelf = calendar_shelf(self._model, self._rules, self._terms)

    @cached_property
    def _on_ladders(self) -> OfferContext:
        return self._shelf.context()

    @property
    def cells(self) -> pl.DataFrame:
        """A row for each series and period, with its regular price as current_price."""
        shelf = self._shelf.shelf
        return _dated(shelf).filter(pl.col("period") <= shelf.periods - shelf.after)

    def check(self, calendar: Source) -> PriceCheck:
        """The totals and broken rules that `evaluate` would give. A column vehicle is optional."""
        shelf = self._shelf.shelf
        given = read_calendar(read_table(calendar), self._model, shelf, self._terms)
        prices, context = price_of(given, shelf.current), self._on_ladders
        if not (context.policy.candidates.prices == prices[:, None]).any(axis=1).all():
            context = self._shelf.context(prices)  # Its effects are exact only at prices it knows.
        return check_calendar(context, given)

    def optimize(
        self, locked: pl.DataFrame | None = None, *, time_limit: float = 60.0
    ) -> OfferPlan:
        """The best calendar with these prices, which need not be on a ladder but obey the rest."""
        rules = self._rules.model_copy(update={"rules": (*self._rules.rules, *self._locks(locked))})
        return promote(self._model, rules, offers=self._table, time_limit=time_limit)

    def mends(
        self,
        conflict: RuleConflict,
        locked: pl.DataFrame | None = None,
        *,
        time_limit: float = 60.0,
    ) -> list[Mend]:
        """Changes to the rules that each end this conflict, the smallest first."""
        fixed, limits = [*self._locks(locked), *self._terms.rules], SolverLimits(seconds=time_limit)
        return mends_of(
            self._rules, conflict, ShelfFeasibility(self._on_ladders, limits.share(), fixed)
        )

    def _locks(self, locked: pl.DataFrame | None) -> list[Rule]:
        if locked is None:
            return []
        shelf = self._shelf.shelf
        prices = _by_cell(shelf, locked)
        if len(above := np.flatnonzero(prices > shelf.current + 1e-6)):
            raise InputError(f"{shelf.names(above)}: lock an offer at the regular price or below.")
        cells = shelf.frame.select(*KEYS, "date", "current_price", price=prices)
        return calendar_locks(cells.filter(np.isfinite(prices)))


class MarkdownReview:
    """A model, its stock and rules, kept ready to check price paths."""

    def __init__(self, model: Model, stock: Source, rules: RulesSource = None) -> None:
        with Executor() as executor:
            self._context = open_markdown_context(model, stock, rules, executor, {})

    @property
    def cells(self) -> pl.DataFrame:
        """A row for each series with stock and each period that it has left."""
        season = self._context.season
        return _dated(season.cells).filter(season.is_live.ravel())

    def check(self, prices: pl.DataFrame) -> PriceCheck:
        """The totals and broken rules. A price holds until the table gives the next."""
        paths, last = self._paths(prices), self._context.shelf.current
        for period in range(paths.shape[1]):
            last = paths[:, period] = np.where(np.isnan(paths[:, period]), last, paths[:, period])
        return check_paths(self._context, paths)

    def optimize(
        self, locked: pl.DataFrame | None = None, *, time_limit: float = 60.0
    ) -> MarkdownPlan:
        """The best paths through these prices, which need not be on a ladder but obey the rest."""
        context = self._context.under([*self._context.rule_set.rules, *self._locks(locked)])
        search = SearchOptions(limits=SolverLimits(seconds=time_limit))
        return public(MarkdownPlan, plan_markdowns(context, search))

    def mends(
        self,
        conflict: RuleConflict,
        locked: pl.DataFrame | None = None,
        *,
        time_limit: float = 60.0,
    ) -> list[Mend]:
        """Changes to the rules that each end this conflict, the smallest first."""
        limits = SolverLimits(seconds=time_limit).share()
        feasibility = PathFeasibility(self._context, limits, self._locks(locked))
        return mends_of(self._context.rule_set, conflict, feasibility)

    def _locks(self, locked: pl.DataFrame | None) -> list[Rule]:
        return [] if locked is None else path_locks(self._context, self._paths(locked))

    def _paths(self, prices: pl.DataFrame) -> Floats:
        season = self._context.season
        given = _by_cell(season.cells, prices).reshape(season.is_live.shape)
        return np.where(season.is_live, given, np.nan)


def _dated(cells: Shelf) -> pl.DataFrame:
    return cells.frame.drop("active", strict=False).with_columns(pl.col("date").str.to_date())


def _by_cell(cells: Shelf, prices: pl.DataFrame) -> Floats:
    """The table's price for each series and period, or NaN."""
    table, keys = read_table(prices), [*KEYS, "date"]
    given = pl.DataFrame([*map(table.ids, KEYS), table.dates().cast(pl.String), table.prices()])
    table.refuse("item", given.select(keys).is_duplicated(), "is listed twice. Keep one row")
    rows = cells.frame.select(keys).with_row_index("cell")
    found = given.join(rows, keys, "left", maintain_order="left")["cell"]
    table.refuse("item", found.is_null(), "is not planned there on that date. Correct the row")
    by_cell = np.full(len(cells), np.nan)
    by_cell[found.to_numpy()] = given["price"].to_numpy()
    return by_cell
