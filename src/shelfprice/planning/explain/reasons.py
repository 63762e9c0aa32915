"""A reason for each price: why it moved, and the rule or effect that holds it there."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.sensitivity import Sensitivity
from shelfprice.rules.clauses import Bounds, Clause, EqualityGroup, breaking_rows
from shelfprice.rules.ladder import DEFAULT_LADDER
from shelfprice.support.arrays import Bools, Floats

NOISE = 1e-9  # Gains below this share of the objective are rounding.


def describe_moves(context: PlanningContext, prices: Floats) -> list[str]:
    shelf, texts = context.shelf, []
    moves = zip(
        prices / shelf.current - 1, shelf.units, context.response.units(prices), strict=True
    )
    for change, before, after in moves:
        units = f", units {after / before - 1:+z.0%}" if before > 0 else ""
        way = "Up" if change > 0 else "Down"
        texts.append(f"{way} {abs(change):.1%}{units}." if change else "Unchanged.")
    return texts


def given_reasons(context: PlanningContext, prices: Floats) -> list[str]:
    """For prices that the user chose: each one's move, and the rules that it breaks."""
    moves = zip(describe_moves(context, prices), broken_rules(context, prices), strict=True)
    return [f"Your price. {move} {rules}".strip() for move, rules in moves]


def broken_rules(context: PlanningContext, prices: Floats) -> list[str]:
    units, broken = context.response.units(prices), [dict[str, None]() for _ in prices]
    for clause in context.checks:
        for row in breaking_rows(clause, prices) if clause.violation(prices, units) else ():
            broken[row][f"Breaks '{clause.rule}'."] = None
    return [" ".join(rules) for rules in broken]


@dataclass(frozen=True)
class Explainer:
    """Words the sensitivity of chosen prices."""

    context: PlanningContext
    clauses: Sequence[Clause]
    prices: Floats
    sensitivity: Sensitivity
    restraint: str  # Why a better, allowed price was passed over.

    def reasons(self) -> tuple[list[str], Bools]:
        """The text of each row, and the rows that moved and are held by nothing but a bound."""
        first = np.unique(self.sensitivity.variable, return_index=True)[1]
        held = [self._held(variable, row) for variable, row in enumerate(first)]
        ties = {
            row: f" Tied to {len(clause.rows) - 1:,} more by '{clause.rule}'."
            for clause in self.clauses
            if isinstance(clause, EqualityGroup)
            for row in clause.rows
        }
        moves = describe_moves(self.context, self.prices)
        texts = [
            f"{moves[row]} {held[variable][0]}{ties.get(row, '')}"
            for row, variable in enumerate(self.sensitivity.variable)
        ]
        at_bound = np.array([flag for _, flag in held])[self.sensitivity.variable]
        return texts, at_bound & (self.prices != self.context.shelf.current)

    @cached_property
    def _noise(self) -> float:
        return NOISE * float(np.abs(self.context.earnings(self.prices)).sum())

    @cached_property
    def _is_confounded(self) -> Bools:
        return self.context.model.is_confounded(self.context.shelf.frame["item"])

    @cached_property
    def _locks(self) -> dict[int, str]:
        return {
            int(self.sensitivity.variable[row]): clause.rule
            for clause in self.clauses
            if isinstance(clause, Bounds)
            for row in clause.rows[(clause.low == clause.high) & (clause.slack == 0)]
        }

    def _held(self, variable: int, row: int) -> tuple[str, bool]:
        if variable in self._locks:
            return f"Fixed by '{self._locks[variable]}'.", False
        probe = self._first_better[variable]
        if probe < 0:
            return self._linked(variable, row) or self._at_peak, False
        obstacle, at_bound = self._obstacle(variable, row, probe)
        return f"{obstacle} {self._linked(variable, row)}".strip(), at_bound

    @cached_property
    def _first_better(self) -> list[int]:
        """Each variable's nearest better price, or -1. It shows the first obstacle in the way."""
        found, chosen = self.sensitivity, np.empty(len(self.sensitivity.prices))
        chosen[found.variable] = self.prices
        past_end = found.prices > found.prices.max(1, where=found.on_ladder, initial=0)[:, None]
        past_end |= (
            found.prices < found.prices.min(1, where=found.on_ladder, initial=np.inf)[:, None]
        )
        is_better = (found.gain > self._noise) & (found.on_ladder | past_end)
        nearest = np.lexsort((np.abs(found.prices - chosen[:, None]), past_end, ~is_better))[:, 0]
        return np.where(is_better.any(axis=1), nearest, -1).tolist()

    @cached_property
    def _best_alone(self) -> list[int]:
        """Each variable's best price for its own rows, or -1 where the others are no matter."""
        own = np.where(self.sensitivity.on_ladder, self.sensitivity.own, -np.inf)
        best = np.arange(len(own)), own.argmax(axis=1)
        matters = (own[best] > self._noise) & ~(self.sensitivity.gain[best] > self._noise)
        return np.where(matters, best[1], -1).tolist()

    def _obstacle(self, variable: int, row: int, probe: int) -> tuple[str, bool]:
        prices, gain = self.sensitivity.prices[variable], self.sensitivity.gain[variable]
        on_ladder = self.sensitivity.on_ladder[variable]
        offer = f"{prices[probe]:,.2f} would add {self._amount(gain[probe])}"
        if (number := self.sensitivity.barred_by[variable, probe]) >= 0:
            clause = self.clauses[number]
            return f"Held by '{clause.rule}': {offer}.", isinstance(clause, Bounds)
        if on_ladder[probe]:
            return f"{offer}, {self.restraint}.", False
        source = self.context.policy.candidates.source[row]
        if source == DEFAULT_LADDER and on_ladder.sum() == 1:
            if self._is_confounded[row]:
                return "Kept: its sales do not show how it responds to price. Test it.", False
            return "The default ladder has no other safe price with this ending.", False
        end = "top" if prices[probe] > self.prices[row] else "bottom"
        name = f"the {source}" if source == DEFAULT_LADDER else f"'{source}'"
        return f"Held at the {end} of {name}: {offer}.", True

    @property
    def _at_peak(self) -> str:
        if self.context.rule_set.objective == "units":
            return "No other price sells more."
        return "Best on its ladder: higher loses too many sales, lower too much on each."

    def _linked(self, variable: int, row: int) -> str:
        """Why not the price that would be best for this row alone. Empty if that is no matter."""
        if (probe := self._best_alone[variable]) < 0:
            return ""
        own = self.sensitivity.own[variable]
        price = self.sensitivity.prices[variable, probe]
        loss = own[probe] - self.sensitivity.gain[variable, probe]
        loser = self.context.shelf.labels[self.sensitivity.loser[variable, probe]]
        effect = "Cannibalisation" if price < self.prices[row] else "Linked sales"
        return (
            f"{effect}: {price:,.2f} would add {self._amount(own[probe])} here but cost others "
            f"{loss:,.2f}, most of all {loser}."
        )

    def _amount(self, amount: float) -> str:
        size = f"{amount:,.2f}" if amount >= 0.005 else "under 0.01"
        goal = self.context.rule_set.objective
        return f"{size} units" if goal == "units" else f"{size} {goal}"
