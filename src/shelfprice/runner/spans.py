"""Which categories the rules tie together, found by applying the rules to the whole shelf."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from shelfprice.data.panel import group_codes
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError
from shelfprice.rules.base import Grouped, Rule
from shelfprice.rules.clauses import Bounds
from shelfprice.rules.policy import online_rows
from shelfprice.rules.rule_set import Rules, blaming
from shelfprice.rules.shelf import Shelf, Where
from shelfprice.rules.totals import SumRule
from shelfprice.support.arrays import Ints, linked, members_of

Key = tuple[
    int, str
]  # One sum: its rule's place in the rule set, and the label of its `per` group.


@dataclass(frozen=True)
class ChainShelf(Shelf):
    """Some of a chain's rows. It notes which columns the rules pick rows by."""

    is_forgiving: bool = False  # A category is unread, so an unknown name may well be in it.
    named: set[str] = field(default_factory=set)
    unknown: dict[str, None] = field(default_factory=dict)

    @property
    def is_whole(self) -> bool:
        return False

    def select(self, where: Where) -> Ints:
        self.named.update(map(self.column, where))
        try:
            return super().select(where)
        except InputError:
            if not self.is_forgiving:
                raise
        rows = np.arange(len(self))
        for name, wanted in where.items():
            listed = [wanted] if isinstance(wanted, str | int | float) else wanted
            found = [self._if_known({name: value}) for value in listed]
            rows = np.intersect1d(rows, np.concatenate([rows[:0], *found]))
        return rows

    def _if_known(self, where: Where) -> Ints:
        try:
            return super().select(where)
        except InputError:
            self.unknown.update(dict.fromkeys(f"{name} = '{where[name]}'" for name in where))
            return np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class Spans:
    names: list[str]  # The categories on sale. The arrays below count them.
    rows: Ints  # Of each.
    ties: list[Ints]  # Categories whose prices are compared with each other.
    sums: dict[Key, Ints]  # Sums over several categories.
    others: pl.DataFrame | None  # Each combination of the values that rules pick rows by.
    warnings: list[str]

    def grouped(self, most_rows: float) -> tuple[list[list[str]], list[Key]]:
        """Categories to solve together, and the sums that would make that more than `most_rows`."""
        count = len(self.names)
        whole = linked(count, [*self.ties, *self.sums.values()])
        fits = np.bincount(whole, self.rows)[whole] <= most_rows
        labels = linked(
            count, [*self.ties, *(each for each in self.sums.values() if fits[each[0]])]
        )
        shared = [key for key, each in self.sums.items() if np.ptp(labels[each])]
        return [[self.names[at] for at in members] for members in members_of(labels)], shared


def find_spans(
    model: FittedModel, rule_set: Rules, names: Collection[str], forgiving: bool
) -> Spans:
    """Among the named categories. The rules may still speak of the rest."""
    priced = pl.col("active") & pl.col("category").is_in(list(names))
    # A lacking cost or size is for its own category to report.
    frame = model.shelf.filter(priced).with_columns(
        pl.col(name).fill_null(1.0) for name in ("cost", "size") if name in model.shelf.columns
    )
    others = model.shelf.filter(~priced)
    shelf = ChainShelf(
        frame, np.ones(len(frame)), rule_set.tax, model.layout.headers, others, forgiving
    )
    category = group_codes(frame, "category")
    ties, sums, warnings = {}, {}, []
    online_rows(rule_set, shelf)
    for number, rule in enumerate(rule_set.rules):
        with blaming(": ".join(filter(None, [rule_set.source, f"rule '{rule.label}'"]))):
            if not len(rows := shelf.select(rule.where)):
                warnings.append(f"Rule '{rule.label}' matches no row that is priced.")
            for label, members in _sets(rule, shelf, rows):
                if np.ptp(category[members]):
                    touched = np.unique(category[members])
                    if isinstance(rule, SumRule):
                        sums[number, label] = touched
                    else:
                        ties[touched.tobytes()] = touched
    warnings += [
        f"The rules name {name}, which no row has. It may be in a category that failed."
        for name in shelf.unknown
    ]
    named = sorted(shelf.named)
    return Spans(
        frame["category"].unique(maintain_order=True).to_list(),
        np.bincount(category),
        list(ties.values()),
        sums,
        model.shelf.select(named).unique(maintain_order=True) if named else None,
        warnings,
    )


def _sets(rule: Rule, shelf: Shelf, rows: Ints) -> Iterator[tuple[str, Ints]]:
    """The sets of rows that the rule binds together, unless each plainly lies in one category."""
    rule.skipped(shelf, rows)  # For the columns that it names, as below.
    if isinstance(rule, SumRule):
        rule.summed(shelf, rows[:0])
    if isinstance(rule, Grouped) and {"category", "item"} & set(map(shelf.column, rule.per)):
        return
    if isinstance(rule, SumRule):
        yield from shelf.groups(rows, rule.per).items()
        return
    for clause in rule.clauses(shelf, rows):
        if len(clause.rows) and not isinstance(clause, Bounds):
            yield "", clause.rows
