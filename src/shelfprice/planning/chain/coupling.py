"""The coupling constraints of a chain, found by applying the rules to its whole shelf.

A category that failed keeps its current prices, and counts at those in every rule that reaches it.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from shelfprice.data.panel import group_codes
from shelfprice.data.sales import KEYS
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError
from shelfprice.planning.context import Key, RestOfChain
from shelfprice.rules.base import Rule
from shelfprice.rules.clauses import Bounds, EqualityGroup, PairGap, Sum
from shelfprice.rules.policy import online_rows, with_distinct_labels
from shelfprice.rules.rule_set import Rules, error_context
from shelfprice.rules.shelf import Shelf, Value, Where
from shelfprice.support.arrays import Ints, linked, members_of

BASELINE = "baseline units"  # With a space, it is no column of a user's.


@dataclass(frozen=True)
class CoupledSum:
    """A sum over several categories."""

    limits: Sum  # Without rows, and so without a baseline.
    priority: int | None
    categories: Ints


@dataclass(frozen=True)
class Coupling:
    """How the rules join the categories that are to be priced."""

    names: list[str]  # The arrays below count these.
    rows: Ints  # Of each.
    ties: list[Ints]  # Categories whose prices are compared with each other.
    sums: dict[Key, CoupledSum]
    rest: RestOfChain  # What every group needs to know of the others.
    reaching_failed: set[str]  # Rules that join a failed category to one that is priced.
    warnings: list[str]

    def grouped(self, most_rows: float) -> tuple[list[list[str]], list[Key]]:
        """Categories to solve together, and the sums that would make that more than `most_rows`."""
        count, spans = len(self.names), {key: each.categories for key, each in self.sums.items()}
        whole = linked(count, [*self.ties, *spans.values()])
        fits = np.bincount(whole, self.rows)[whole] <= most_rows
        labels = linked(count, [*self.ties, *(each for each in spans.values() if fits[each[0]])])
        shared = [key for key, each in spans.items() if np.ptp(labels[each])]
        return [[self.names[at] for at in members] for members in members_of(labels)], shared


@dataclass(frozen=True)
class _RecordingShelf(Shelf):
    """Notes the columns that rules pick rows by, and the values that no row has."""

    named: set[str] = field(default_factory=set)
    unknown: dict[str, None] = field(default_factory=dict)

    def select(self, where: Where) -> Ints:
        self.named.update(map(self.column, where))
        return super().select(where)

    def _matching(self, values: pl.Series, name: str, wanted: Value) -> list[object]:
        if not (found := super()._matching(values, name, wanted)):
            self.unknown[f"{name} = '{wanted}'"] = None
        return found


def find_coupling(
    model: FittedModel, rule_set: Rules, names: Collection[str], failed: pl.DataFrame | None = None
) -> Coupling:
    """Among the named categories. `failed` has the rows of others, with a column `BASELINE`."""
    shelf, count = _whole_shelf(model, rule_set, names, failed)
    category = group_codes(shelf.frame[:count], "category")
    ties, sums, fixed, bounds, warnings = {}, {}, {}, [], []
    online_rows(rule_set, shelf)
    is_failed = np.arange(len(shelf)) >= count
    for rule in with_distinct_labels(rule_set.rules):
        with error_context(rule_set.source, f"rule '{rule.label}'"):
            if not len(rows := shelf.select(rule.where)):
                warnings.append(f"Rule '{rule.label}' matches no row that is priced.")
            rule.skipped(shelf, rows)  # It records the columns that the rule names.
            clauses = rule.coupling(shelf, rows)
        for clause in clauses:
            touched = np.unique(category[clause.rows[~is_failed[clause.rows]]])
            if isinstance(clause, EqualityGroup | PairGap):
                bounds.append(clause.given(is_failed, shelf.current))
                if len(touched) > 1:
                    ties[touched.tobytes()] = touched
            elif isinstance(clause, Sum) and len(touched):
                key = clause.rule, clause.group
                if len(held := clause.rows[is_failed[clause.rows]]):
                    fixed[key] = _at_current_prices(rule, shelf, held)
                if len(touched) > 1:
                    sums[key] = CoupledSum(replace(clause, rows=rows[:0]), rule.priority, touched)
    warnings += [
        f"The rules name {name}, which no row has. It may be in a category that failed."
        for name in shelf.unknown
    ]
    asked = [each for each in bounds if each]
    values = model.shelf.select(sorted(shelf.named)).unique(maintain_order=True)
    rest = RestOfChain(
        is_present=True,
        allows_unknown_names=shelf.allows_unknown_names,
        values=values if shelf.named else None,
        fixed=fixed,
        bounds=pl.concat(_bounds_table(shelf, each) for each in asked) if asked else None,
    )
    return Coupling(
        shelf.frame["category"][:count].unique(maintain_order=True).to_list(),
        np.bincount(category),
        list(ties.values()),
        sums,
        rest,
        {rule for rule, _ in fixed} | {each.rule for each in asked},
        warnings,
    )


def _whole_shelf(
    model: FittedModel, rule_set: Rules, names: Collection[str], failed: pl.DataFrame | None
) -> tuple[_RecordingShelf, int]:
    """The rows to price and then the failed ones, and the number of the former."""
    priced = pl.col("active") & pl.col("category").is_in(list(names))
    frame = model.shelf.filter(priced)
    count, units = len(frame), np.ones(len(frame))
    if failed is not None:
        frame = pl.concat([frame, failed.select(frame.columns)], how="vertical_relaxed")
        units = np.r_[units, failed[BASELINE].to_numpy()]
    # A cost or size that is missing is for its own category to report.
    stand_ins = {"cost": pl.col("current_price") / (1 + rule_set.tax), "size": pl.lit(1.0)}
    frame = frame.with_columns(
        pl.col(name).fill_null(value) for name, value in stand_ins.items() if name in frame.columns
    )
    others, headers = model.shelf.filter(~priced), model.layout.headers
    forgiving = bool(model.failures)
    return _RecordingShelf(frame, units, rule_set.tax, headers, others, False, forgiving), count


def _at_current_prices(rule: Rule, shelf: Shelf, rows: Ints) -> tuple[float, float]:
    """What the rows add to the rule's sum, and to its baseline."""
    try:
        (part,) = rule.clauses(shelf, rows)
    except InputError:  # The rule lacks a figure for these rows, which is why they failed.
        return 0.0, 0.0
    assert isinstance(part, Sum)
    return float(part.terms(shelf.current, shelf.units).sum()), part.baseline


def _bounds_table(shelf: Shelf, bounds: Bounds) -> pl.DataFrame:
    rows = shelf.frame.select(KEYS)[bounds.rows]
    return rows.with_columns(rule=pl.lit(bounds.rule), low=bounds.low, high=bounds.high)
