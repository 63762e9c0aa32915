"""Rules applied to the price paths of a markdown.

The shelf has a row for each series, whose current price is the price in force. A ladder, a change
and a budget are measured from the regular price instead, so that running again compounds nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shelfprice.errors import InputError
from shelfprice.rules.base import Rule
from shelfprice.rules.bounds import Change
from shelfprice.rules.candidates import build_candidates, price_limits
from shelfprice.rules.clauses import EPSILON, Bounds, EqualityGroup, Sum, equality_groups, tied_rows
from shelfprice.rules.ladder import DEFAULT_LADDER, Ladder
from shelfprice.rules.markdowns import StepLimits, step_limits
from shelfprice.rules.policy import (
    ONE_ONLINE_PRICE,
    AppliedRules,
    online_rows,
    skipped_warnings,
    with_distinct_labels,
)
from shelfprice.rules.relations import Gap, SamePrice
from shelfprice.rules.rule_set import Rules, error_context
from shelfprice.rules.shelf import TIME_COLUMNS, Shelf, time_columns
from shelfprice.rules.totals import Budget, Count, SumRule
from shelfprice.support.arrays import Bools, Dates, Floats, Ints, linked

DEPTHS = Ladder(name=DEFAULT_LADDER, changes=(0, -0.1, -0.2, -0.3, -0.4, -0.5, -0.6, -0.7))
SLIGHTEST = 0.02  # The default ladder has no rung this near the price in force.


@dataclass(frozen=True)
class SeasonShelf:
    """The series to mark down, and the periods left."""

    shelf: Shelf  # Also has stock, received, salvage, regular_price, steps and since.
    dates: Dates
    is_live: Bools  # (N, T) still on sale.
    units: Floats  # (N, T) expected sales at the prices in force.

    @cached_property
    def cells(self) -> Shelf:
        """The shelf with a row for each series and period."""
        return replace(self.shelf, others=None).over(self.dates, self.units, "markdown")

    def select(self, rule: Rule) -> tuple[Ints, Bools]:
        """The series and the periods that a rule picks. A date that has passed picks nothing."""
        timed = {k.lower(): value for k, value in rule.where.items() if k.lower() in TIME_COLUMNS}
        others = {k: value for k, value in rule.where.items() if k.lower() not in TIME_COLUMNS}
        calendar = Shelf(time_columns(self.dates), self.units[0], allows_unknown_names=True)
        periods = np.isin(np.arange(len(self.dates)), calendar.select(timed))
        return self.shelf.select(others), periods


@dataclass(frozen=True, eq=False)
class PathBounds:
    """`bounds` on series, in some of the periods."""

    bounds: Bounds
    applies: Bools  # (n, T)
    exempt: Floats | None = None  # (n, any) prices in force, which may stay off the ladder.
    slack: Floats | float = 0.0  # (n, T) how far a soft rule has given way.

    @property
    def rule(self) -> str:
        return self.bounds.rule

    @property
    def rows(self) -> Ints:
        return self.bounds.rows

    def misses(self, prices: Floats) -> Floats:
        """How far each of (n, K) prices is from the bounds, whatever the period."""
        misses = self.bounds.misses(prices)
        if self.exempt is None:
            return misses
        return misses * (np.abs(prices[:, :, None] - self.exempt[:, None]).min(axis=2) > EPSILON)


# A sum's rows are those of `SeasonShelf.cells`. The other clauses have a row for each series.
PathClause = PathBounds | StepLimits | EqualityGroup | Sum


@dataclass(frozen=True)
class PathPolicy(AppliedRules[PathClause]):
    """A rule set as it applies to one season."""

    candidates: Floats  # (N, K) filled out with NaN.
    ladder: list[str]  # Each series', by label.
    clauses: list[PathClause]  # What the solver must respect, beyond picking candidates.
    on_ladders: list[PathBounds]  # Being on the user's ladders.
    rules: list[Rule]  # Each with a label of its own.
    warnings: list[str]

    @property
    def checks(self) -> list[PathClause]:
        return list(dict.fromkeys([*self.clauses, *self.on_ladders]))


def apply_path_rules(rule_set: Rules, season: SeasonShelf) -> PathPolicy:
    shelf, rules, warnings = season.shelf, with_distinct_labels(rule_set.rules), []
    online = shelf.groups(online_rows(rule_set, shelf), ["item", "channel"])
    clauses: list[PathClause] = [*equality_groups(ONE_ONLINE_PRICE, online)]
    ladders: list[tuple[Ladder, Ints]] = []
    for rule in rules:
        with error_context(rule_set.source, f"rule '{rule.label}'"):
            rule.check_job("markdown")
            rows, periods = season.select(rule)
            clauses += _clauses(rule, season, rows, periods)
        if isinstance(rule, Ladder):
            ladders.append((rule, rows))
        if not periods.any():
            warnings.append(
                f"Rule '{rule.label}' names none of the periods left, which are dated "
                f"{season.dates[0]} to {season.dates[-1]}, so it does not apply."
            )
        elif not len(rows):
            warnings.append(f"Rule '{rule.label}' matches only rows that have no stock.")
        else:
            warnings += skipped_warnings(rule.undated(), shelf, rows)
    return _with_ladders(PathPolicy(np.empty(0), [], clauses, [], rules, warnings), season, ladders)


def _at_regular_prices(shelf: Shelf) -> Shelf:
    return replace(shelf, frame=shelf.frame.with_columns(current_price="regular_price"))


def _clauses(rule: Rule, season: SeasonShelf, rows: Ints, periods: Bools) -> Sequence[PathClause]:
    applies = season.is_live[rows] & periods
    if isinstance(rule, SumRule | Gap):
        if isinstance(rule, Count | Gap):  # These compare prices that are on the shelf together.
            rule = rule.model_copy(update={"per": (*rule.per, "date"), "name": rule.label})
        cells = (rows[:, None] * len(periods) + np.arange(len(periods)))[applies]
        if not len(cells):
            return []
        shelf = season.cells
        if isinstance(rule, Gap):
            shelf = replace(shelf, allows_unknown_names=True)
            season.shelf.select(rule.than)  # Raises if `than` names something unknown.
        shelf = _at_regular_prices(shelf) if isinstance(rule, Budget) else shelf
        found = rule.clauses(shelf, cells)
        live = season.is_live.ravel()
        return [each for each in found if isinstance(each, Sum) and live[each.rows].all()]
    limits = step_limits(rule, season.shelf, rows)
    if (limits or isinstance(rule, Ladder | SamePrice)) and any(
        name.lower() in TIME_COLUMNS for name in rule.where
    ):
        raise InputError(
            f"the kind '{rule.kind}' holds for the whole of a markdown, so `where` cannot name a "
            "date or period. Remove it, or use a price, change or lock rule for those periods."
        )
    if limits:
        return [limits]
    shelf = _at_regular_prices(season.shelf) if isinstance(rule, Change) else season.shelf
    return [
        PathBounds(each, season.is_live[each.rows] & periods) if isinstance(each, Bounds) else each
        for each in rule.undated().clauses(shelf, rows)
        if isinstance(each, Bounds | EqualityGroup | Sum) and len(each.rows)
    ]


def _with_ladders(
    policy: PathPolicy, season: SeasonShelf, ladders: list[tuple[Ladder, Ints]]
) -> PathPolicy:
    shelf, rows = _at_regular_prices(season.shelf), np.arange(len(season.shelf))
    ties = [each for each in policy.clauses if isinstance(each, EqualityGroup)]
    tied = linked(len(rows), [tie.rows for tie in ties if tie.rule not in policy.priority])
    in_force, is_default = season.shelf.current, np.ones(len(rows), dtype=bool)
    for _, own in ladders:
        is_default[own] = False
    # Tied series without a ladder share one: the user's for any of them, or the cheapest one's.
    regular = np.where(is_default, lowest_of(tied, shelf.current)[tied], shelf.current)
    shelf = replace(shelf, frame=shelf.frame.with_columns(current_price=regular))
    has_default = lowest_of(tied, is_default.astype(float))[tied] > 0
    always = [
        each.bounds
        for each in policy.clauses
        if isinstance(each, PathBounds) and (each.applies == season.is_live[each.rows]).all()
    ]
    low, high = price_limits(len(rows), always)
    high = np.minimum(high, in_force)
    reach = Bounds("", rows, np.where(low > 0, 0, np.minimum(regular / 3, 0.6 * high)), high)
    found = build_candidates(
        shelf,
        [(DEPTHS, rows[has_default]), *ladders],
        [*always, reach, *ties],
        rows[:0],
        policy.priority,
    )
    is_slight = has_default[:, None] & (found.prices > (1 - SLIGHTEST) * in_force[:, None])
    may_tie = tied_rows(len(rows), ties)
    exempt = np.column_stack([in_force, *(lowest_of(x, in_force)[x] for x in (tied, may_tie))])
    on_ladders = [
        PathBounds(each, season.is_live[each.rows], exempt[each.rows])
        for each in found.clauses
        if each.rule != DEFAULT_LADDER
    ]
    return replace(
        policy,
        candidates=np.where(is_slight, np.nan, found.prices),
        ladder=found.source,
        clauses=[*policy.clauses, *(each for each in on_ladders if each.rule in policy.priority)],
        on_ladders=on_ladders,
        warnings=[*policy.warnings, *found.warnings],
    )


def lowest_of(labels: Ints, values: Floats) -> Floats:
    """For each label, the least of the values that have it."""
    lowest = np.full((labels.max() + 1, *values.shape[1:]), np.inf)
    np.minimum.at(lowest, labels, values)
    return lowest
