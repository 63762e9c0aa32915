"""Everything that a plan starts from: the rows, their demand over the horizon, and the rules."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar, get_args

import numpy as np
import polars as pl

from shelfprice.data.future import Future
from shelfprice.data.panel import Panel, overlay
from shelfprice.data.prepare.periods import PERIOD_NOUN
from shelfprice.data.sales import KEYS
from shelfprice.demand.base import Response
from shelfprice.demand.common.outlook import steady_outlook
from shelfprice.demand.common.stacked import Stacked, stacked
from shelfprice.demand.model import FittedModel
from shelfprice.demand.prediction import planned_drivers
from shelfprice.errors import InputError, plural
from shelfprice.planning.builder import ProblemBuilder
from shelfprice.planning.result import Totals
from shelfprice.rules.base import Rule
from shelfprice.rules.clauses import Bounds, Clause, PairGap, Sum
from shelfprice.rules.holds import are_only_holds
from shelfprice.rules.policy import (
    HeldPrices,
    Policy,
    apply_rules,
    find_violations,
    with_held_prices,
)
from shelfprice.rules.rule_set import Rules, error_context
from shelfprice.rules.shelf import Goal, Shelf
from shelfprice.support.arrays import Floats

DEFAULT_PERIODS = {"daily": 28, "weekly": 4, "monthly": 4}  # Days come in whole weeks.
MOST_SHARED_ROWS = 2_000  # The posterior draws of more rows are too large to keep.

Value = TypeVar("Value")
Key = tuple[str, str]  # One sum: its rule's label, and the label of its `per` group.


@dataclass(frozen=True)
class RestOfChain:
    """What the categories outside a group mean for its rules.

    The default is that there are none.
    """

    is_present: bool = False
    allows_unknown_names: bool = False  # See `Shelf`.
    values: pl.DataFrame | None = None  # Each combination of the values that rules pick rows by.
    # Sums that other groups share: the limits on this group's part, or None to leave it free.
    allocation: Mapping[Key, tuple[float, float] | None] = field(default_factory=dict)
    # What failed categories, at their current prices, add to each sum and to its baseline, and
    # what they ask of single prices.
    fixed: Mapping[Key, tuple[float, float]] = field(default_factory=dict)
    bounds: pl.DataFrame | None = None  # KEYS, rule, low, high.


@dataclass(frozen=True)
class PlanningContext:
    """One planning problem: a group of categories, their demand over the horizon, and the rules."""

    model: FittedModel
    rule_set: Rules
    shelf: Shelf
    response: Response
    horizon: str
    outlooks: tuple[Panel, ...]  # Of each category on sale.
    rest: RestOfChain = field(default_factory=RestOfChain)
    held: HeldPrices | None = None  # When only some prices are set again.
    # The (R, K) prices to choose from, where those are not the policy's own.
    ladders: "Callable[[PlanningContext], Floats] | None" = None
    is_off_ladders: bool = False  # Prices need not be rungs.
    is_test: bool = False  # Prices are set to learn from, so those of unknown effect may move too.
    # What holds though no rule says so. A conflict's message repeats it.
    implied_rules: ClassVar[tuple[str, ...]] = ()
    _shared: dict[tuple[object, int], Any] = field(default_factory=dict, kw_only=True, repr=False)

    def shared(self, name: object, compute: Callable[[], Value]) -> Value:
        """Something that depends on the demand and not on the rules, so that all plans share it."""
        if (key := (name, id(self.response))) not in self._shared:
            self._shared[key] = self.response, compute()  # While it is held, its id is its own.
        return self._shared[key][1]

    def shared_draws(self, name: object, draw: Callable[[], Iterator[Value]]) -> Iterable[Value]:
        if len(self.shelf) > MOST_SHARED_ROWS:
            return draw()
        return self.shared(name, lambda: list(draw()))

    @cached_property
    def _own_policy(self) -> Policy:
        shelf = self.shelf
        # Any other rule may need any price to move.
        if are_only_holds(self.rule_set.rules) and not self.is_test:
            shelf = replace(shelf, is_frozen=self.model.is_confounded(shelf.frame["item"]))
        policy = apply_rules(self.rule_set, shelf, self._bounds_from_rest())
        return policy if self.held is None else with_held_prices(policy, self.held)

    @cached_property
    def policy(self) -> Policy:
        clauses: list[Clause] = []
        for clause in self._own_policy.clauses:
            if not isinstance(clause, Sum) or isinstance(clause, PairGap):
                clauses.append(clause)
            elif (key := (clause.rule, clause.group)) not in self.rest.allocation:
                clauses.append(
                    clause.beside(*self.rest.fixed[key]) if key in self.rest.fixed else clause
                )
            elif limits := self.rest.allocation[key]:
                clauses.append(replace(clause, low=limits[0], high=limits[1]))
        return replace(self._own_policy, clauses=clauses)

    @cached_property
    def shared_sums(self) -> dict[Key, Sum]:
        """This group's part of each sum that it shares with others."""
        sums = (each for each in self._own_policy.clauses if isinstance(each, Sum))
        return {
            key: each for each in sums if (key := (each.rule, each.group)) in self.rest.allocation
        }

    def _bounds_from_rest(self) -> list[Clause]:
        if self.rest.bounds is None:
            return []
        labels = [rule.label for rule in self.rule_set.rules]
        rows = self.shelf.frame.select(KEYS).with_row_index("row")
        rows = rows.join(self.rest.bounds.filter(pl.col("rule").is_in(labels)), KEYS)
        rows = rows.group_by("rule", "row").agg(pl.max("low"), pl.min("high")).sort("rule", "row")
        return [
            Bounds(
                each["rule"][0],
                each["row"].cast(pl.Int64).to_numpy(),
                each["low"].to_numpy(),
                each["high"].to_numpy(),
            )
            for each in rows.partition_by("rule")
        ]

    @property
    def checks(self) -> list[Clause]:
        """All that final prices are checked against."""
        return self.still_asked(self.policy.checks)

    def still_asked(self, clauses: Sequence[Clause]) -> list[Clause]:
        if not self.is_off_ladders:
            return list(clauses)
        return [each for each in clauses if not (isinstance(each, Bounds) and each.is_ladder)]

    def violations(self, clauses: list[Clause], prices: Floats) -> pl.DataFrame:
        return find_violations(clauses, self.shelf, prices, self.response.units(prices))

    @cached_property
    def builder(self) -> ProblemBuilder:
        ladders = self.policy.candidates.prices if self.ladders is None else self.ladders(self)
        return ProblemBuilder(self.response, ladders, self.shelf.current)

    def under(self, rules: Sequence[Rule]) -> Self:
        """The same problem with other rules, and the ladders that those give."""
        return replace(self, rule_set=self.rule_set.model_copy(update={"rules": tuple(rules)}))

    @cached_property
    def categories(self) -> list[tuple[slice, Self]]:
        """Each category's rows, and its own context. That serves to forecast, not to solve."""
        if len(self.outlooks) == 1:
            return [(slice(None), self)]
        assert isinstance(self.response, Stacked)
        parts = []
        for at, category in enumerate(self.model.on_sale):
            rows = slice(*self.response.starts[at : at + 2].tolist())
            part = replace(
                self,
                model=FittedModel((category,), self.model.layout, self.model.last_date),
                shelf=replace(
                    self.shelf, frame=self.shelf.frame[rows], units=self.shelf.units[rows]
                ),
                response=self.response.parts[at],
                outlooks=(self.outlooks[at],),
            )
            parts.append((rows, part))
        return parts

    @cached_property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.shelf))

    @cached_property
    def folds(self) -> tuple[tuple[Response, Response], ...]:
        """Pairs of a response to choose prices by, and one with other errors to score them by.

        Each has half of the evidence: fits to alternate periods, or mirrored posterior draws.
        """
        return self.shared("folds", self._folds)

    def _folds(self) -> tuple[tuple[Response, Response], ...]:
        if len(self.categories) > 1:
            parts = [
                part.folds or ((part.response, part.response),) * 2 for _, part in self.categories
            ]
            if not any(part.folds for _, part in self.categories):
                return ()
            return tuple(
                (stacked([each[at][0] for each in parts]), stacked([each[at][1] for each in parts]))
                for at in (0, 1)
            )
        if given := self.response.halves:
            return (given[0], given[1]), (given[1], given[0])
        outlook = self.outlooks[0]
        if halves := self.model.on_sale[0].halves:
            pairs = (halves, halves[::-1])
            return tuple((a.response(outlook), b.unanchored_response(outlook)) for a, b in pairs)
        if not self.response.unknowns:
            return ()
        error = np.random.default_rng(0).standard_normal(self.response.unknowns)
        above, below = self.response.shifted(error), self.response.shifted(-error)
        return (above, below), (below, above)

    @property
    def objective(self) -> Sum:
        return self.total(self.rule_set.objective)

    def total(self, goal: Goal) -> Sum:
        return self.shelf.total(goal, self.rows)

    def amounts(self, prices: Floats, units: Floats) -> dict[str, Floats]:
        """Each row's units, revenue and profit."""
        return {goal: self.total(goal).terms(prices, units) for goal in get_args(Goal)}

    def totals(self, prices: Floats, units: Floats | None = None) -> Totals:
        """Without `units`, by the forecast at these prices."""
        return Totals.of(
            self.amounts(prices, self.response.units(prices) if units is None else units)
        )

    def earnings(self, prices: Floats, response: Response | None = None) -> Floats:
        """Each row's part of the objective at (..., R) prices."""
        unit_value = self.shelf.unit_value(self.rule_set.objective, self.rows, prices.T).T
        return unit_value * (response or self.response).units(prices)


def horizon_periods(model: FittedModel, rule_set: Rules) -> int:
    return rule_set.periods or model.periods or DEFAULT_PERIODS[model.layout.frequency]


def make_context(
    model: FittedModel,
    rule_set: Rules,
    planned: Future | None = None,
    rest: RestOfChain | None = None,
) -> PlanningContext:
    """`planned` holds drivers and competitor prices for the horizon, by date and row."""
    if not model.on_sale:
        raise InputError("No item is still on sale at the end of the history. Export recent sales.")
    periods = horizon_periods(model, rule_set)
    last = np.datetime64(model.last_date)
    outlooks = [steady_outlook(each.shelf, model.layout, last, periods) for each in model.on_sale]
    if planned is not None:
        drivers = planned_drivers(model, planned, periods)
        outlooks = [_with_planned(outlook, drivers) for outlook in outlooks]
    pairs = zip(model.on_sale, outlooks, strict=True)
    response = stacked([category.demand.response(outlook) for category, outlook in pairs])
    active, rest = model.shelf.filter("active"), rest or RestOfChain()
    shelf = Shelf(
        active,
        response.units(active["current_price"].to_numpy()),
        rule_set.tax,
        model.layout.headers,
        others=rest.values if rest.is_present else model.shelf.filter(~pl.col("active")),
        is_whole=not rest.is_present,
        allows_unknown_names=rest.allows_unknown_names,
    )
    if rule_set.objective == "profit":
        with error_context("Profit cannot be worked out"):
            shelf.require_cost(np.arange(len(shelf)))
    horizon = f"{plural(periods, PERIOD_NOUN[model.layout.frequency])} from {outlooks[0].dates[0]}"
    horizon = horizon if model.dated else plural(periods, "period")
    return PlanningContext(model, rule_set, shelf, response, horizon, tuple(outlooks), rest)


def _with_planned(outlook: Panel, planned: pl.DataFrame) -> Panel:
    columns = [name for name in (*outlook.drivers, *outlook.competitors) if name in planned.columns]
    rows = planned.join(outlook.shelf.select(KEYS), on=KEYS, how="semi")
    return overlay(outlook, rows.select("date", *KEYS, *columns))
