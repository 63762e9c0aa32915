"""A reason for each row of a calendar: what its offer adds, or why it has none."""

from collections.abc import Sequence

import numpy as np

from shelfprice.planning.builder import PriceGrid
from shelfprice.planning.explain.reasons import NOISE
from shelfprice.planning.offers.context import OfferContext
from shelfprice.rules.clauses import Bounds, Clause, EqualityGroup, OfferGroup, Runs, Sum
from shelfprice.solvers.structures import Promotions
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.vehicles import vehicle_of


def describe_offer(context: OfferContext, offer: float, regular: float) -> str:
    """Such as '20% off with display'."""
    name = context.terms.vehicles[int(vehicle_of(np.array(offer), np.array(regular)))].name
    return f"{1 - offer / regular:.0%} off" + (f" with {name}" if name else "")


class OfferExplainer:
    """Tries each row's other options, with the rows that are tied to it."""

    def __init__(self, context: OfferContext, clauses: Sequence[Clause], offers: Floats) -> None:
        self.context, self.clauses, self.offers = context, clauses, offers
        self.grid: PriceGrid = context.builder.grid(clauses)
        self.choice, self.each = self.grid.nearest(offers), np.arange(len(self.grid.ladders))
        self.structure: Promotions = context.multiplied.tabulate(self.grid.row_rungs)
        own, others, later = np.zeros((3, *self.grid.ladders.shape))
        for table, (_, rows, change) in zip(
            (own, others, later), self._changes([context.objective]), strict=True
        ):
            np.add.at(table, self.grid.variable[rows], change)
        gain = own + others + later
        gain = np.where(
            np.isfinite(self.grid.ladders), gain - gain[self.each, self.choice, None], -np.inf
        )
        gain[self.each, self.choice] = -np.inf
        self.best = gain.argmax(axis=1)
        self.gain, self.others, self.later = (
            each[self.each, self.best] for each in (gain, others, later)
        )

    def reasons(self) -> list[str]:
        """For a row on offer, this follows what the offer adds."""
        first = np.unique(self.grid.variable, return_index=True)[1]
        barred, noise = self._barred_by(), NOISE * np.abs(self.context.earnings(self.offers)).sum()
        fixed = {
            int(self.grid.variable[row]): f"Fixed by '{clause.rule}'."
            for clause in self.clauses
            if isinstance(clause, Bounds)
            for row in clause.rows[(clause.low == clause.high) & (clause.slack == 0)]
        }
        texts = [
            fixed.get(variable) or self._reason(variable, row, barred[variable], noise)
            if self.context.is_planned[row]
            else ""
            for variable, row in enumerate(first.tolist())
        ]
        ties = {
            row: f" Tied to {len(clause.rows) - 1:,} more by '{clause.rule}'."
            for clause in self.clauses
            if isinstance(clause, EqualityGroup | OfferGroup)
            for row in clause.rows.tolist()
        }
        return [texts[at] + ties.get(row, "") for row, at in enumerate(self.grid.variable.tolist())]

    def _reason(self, variable: int, row: int, barred: int, noise: float) -> str:
        gain, option = self.gain[variable], self.best[variable]
        if gain == -np.inf:
            return "Its ladder has no offer."
        regular = self.context.shelf.current[row]
        other = (
            describe_offer(self.context, self.grid.row_rungs[row, option], regular)
            if option
            else "No offer"
        )
        if gain > noise:
            if barred < 0:
                return f"{other} might add {self._amount(gain)}, which is within the gap."
            rule, other = self.clauses[barred].rule, other if option else other.lower()
            return f"Held by '{rule}': {other} would add {self._amount(gain)}."
        if self.choice[variable]:
            return "No other offer does better."
        parts = {"other items": -self.others[variable], "later periods": -self.later[variable]}
        losses = " and ".join(
            f"{amount:,.2f} on {name}" for name, amount in parts.items() if amount >= 0.005
        )
        counted = f", counting {losses}" if losses else ""
        return f"The best, {other}, would lose {self._amount(-gain)}{counted}."

    def _amount(self, amount: float) -> str:
        size = f"about {amount:,.2f}" if amount >= 0.005 else "under 0.01"
        return f"{size} {self.context.rule_set.objective}"

    def _changes(self, sums: Sequence[Sum]) -> list[tuple[Ints, Ints, Floats]]:
        """As `single_offers`, with the terms that do not depend on units."""
        # Imported on use, because Numba is slow to load.
        from shelfprice.solvers.methods.calendars.paths import single_offers

        expressions = [self.grid.expression(each) for each in sums]
        line = np.repeat(np.arange(len(sums)), [len(each.rows) for each in sums])
        rows, width = np.concatenate([each.rows for each in sums]), self.grid.ladders.shape[1]
        weight, separable = (
            np.vstack(
                [
                    np.zeros((len(e.rows), width)) if (t := getattr(e, name)) is None else t
                    for e in expressions
                ]
            )
            for name in ("weight", "separable")
        )
        own, *rest = single_offers(
            self.structure, self.choice[self.grid.variable], line, rows, weight
        )
        parts = zip(own, (line, rows, separable - separable[:, :1]), strict=True)
        return [tuple(map(np.concatenate, parts)), *rest]  # type: ignore[list-item]

    def _barred_by(self) -> Ints:
        """A clause that each variable's best other option would break, or −1.

        Rules on the row itself come last and so win: they are the plainest reason.
        """
        barred, variable = np.full(len(self.each), -1), self.grid.variable
        tried, periods = self.grid.prices(self.best), self.context.shelf.periods
        self._bar_by_sums(barred)
        for number, clause in enumerate(self.clauses):
            for period in range(clause.cells.shape[1]) if isinstance(clause, Runs) else ():
                assert isinstance(clause, Runs)
                moved = np.where(self.context.rows % periods == period, tried, self.offers)
                rows = clause.cells[clause.breaches(moved).any(axis=1), period]
                barred[variable[rows]] = number
        for number, clause in enumerate(self.clauses):
            if isinstance(clause, Bounds):
                rows = clause.rows[clause.misses(tried[clause.rows, None])[:, 0] > 0]
                barred[variable[rows]] = number
        return barred

    def _bar_by_sums(self, barred: Ints) -> None:
        sums = {at: each for at, each in enumerate(self.clauses) if isinstance(each, Sum)}
        if not sums:
            return
        line, rows, table = map(np.concatenate, zip(*self._changes([*sums.values()]), strict=True))
        variable, terms = self.grid.variable[rows], np.arange(len(rows))
        keys, key = np.unique(line * len(barred) + variable, return_inverse=True)
        shift = np.bincount(
            key, table[terms, self.best[variable]] - table[terms, self.choice[variable]]
        )
        line, variable = np.divmod(keys, len(barred))
        units = self.context.response.units(self.offers)
        starts = np.searchsorted(line, np.arange(len(sums) + 1))
        for at, (number, clause) in enumerate(sums.items()):
            own = slice(starts[at], starts[at + 1])
            is_broken = clause.misses(clause.terms(self.offers, units).sum() + shift[own]) > 0
            barred[variable[own][is_broken]] = number
