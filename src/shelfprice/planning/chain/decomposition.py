"""Dantzig-Wolfe decomposition, for sums over more categories than can be solved at once.

Each sum gets a multiplier, and each group offers its best prices under them as a column. Whatever
the multipliers, the groups' own bounds then add up to a Lagrangian bound for the chain. The plan is
one column for each group, checked against the sums themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Protocol, TypeVar

import numpy as np
import polars as pl

from shelfprice.errors import InputError, RuleConflict, ShelfpriceError, some
from shelfprice.planning.chain.columns import ChosenColumn, Column, Subproblem
from shelfprice.planning.chain.coupling import Coupling
from shelfprice.planning.chain.groups import Group
from shelfprice.planning.chain.master import ChainMaster
from shelfprice.planning.context import Key
from shelfprice.solvers.problem import TOLERANCE
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.exhibits import Exhibit

Found = TypeVar("Found")
ROUNDS = 30
# With many sums and few groups the multipliers swing, so they are held near the best (Wentges).
SMOOTHING = 0.8
REPAIRS, REPAIRERS = 4, 8  # Passes, and the groups that are offered what is left in each.
PATIENCE = 20  # Passes without a new column, after which the search for any plan gives up.
NOISE = 1e-7  # Of a sum's size.


class Workers(Protocol):
    """Solves subproblems, wherever that happens."""

    def solve_all(self, subproblems: Sequence[Subproblem], label: str) -> list[Column]:
        """Raises if any fails."""

    def solve_any(self, subproblems: Sequence[Subproblem], label: str) -> list[Column | None]: ...


@dataclass(frozen=True)
class Decomposed:
    """The prices of each group, and what they reach together."""

    chosen: list[ChosenColumn]
    bound: float
    exhibit: Exhibit
    violations: pl.DataFrame  # As `find_violations` would give them.


class Decomposition:
    """Column generation over the groups that share the sums `keys`."""

    def __init__(
        self, groups: list[Group], keys: list[Key], coupling: Coupling, workers: Workers
    ) -> None:
        self.groups, self.keys, self.workers = groups, keys, workers
        self.request, self.limits = groups[0].request, groups[0].request.search.limits
        self.levels = np.array([coupling.sums[key].priority or 0 for key in keys])
        first = self._price(np.zeros(len(keys)), 1.0)
        baseline = np.sum([each.baseline for each in first], axis=0)
        failed = [coupling.rest.fixed.get(key, (0.0, 0.0)) for key in keys]
        self.fixed = np.array(failed)[:, 0]
        self.sums = [
            coupling.sums[key].limits.at_baseline(own).beside(*fixed)
            for key, own, fixed in zip(keys, baseline, failed, strict=True)
        ]
        low, high = np.array([(each.low, each.high) for each in self.sums]).T
        sizes = [baseline, np.sum([each.use for each in first], axis=0), low, high]
        scale = np.abs(np.nan_to_num(sizes, posinf=0, neginf=0)).max(axis=0).clip(1e-6)
        self.master = ChainMaster(
            low.copy(), high.copy(), scale, sum(abs(each.value) for each in first) or 1.0
        )
        self._add(first)
        # Multipliers, and the groups' bounds under them. They hold whatever the sums' limits.
        self.duals = [(np.zeros(len(keys)), sum(each.bound for each in first))]

    def solve(self) -> Decomposed:
        for level in np.unique(self.levels):
            self._phase_one(self.levels <= level, self.levels == level)
        self._improve()
        picked = self._choose()
        uses = self.master.uses[picked]
        room = max(self.bound - self.master.values[picked].sum(), 0.0)
        chosen = [
            ChosenColumn(
                group,
                self._left(uses, at, stretch=True),
                self.master.columns[n].prices,
                room,
                len(picked),
            )
            for at, (group, n) in enumerate(zip(self.groups, picked, strict=True))
        ]
        return Decomposed(chosen, self.bound, *self._tables(uses.sum(axis=0)))

    @property
    def bound(self) -> float:
        return min(map(self._lagrangian, self.duals))

    def _lagrangian(self, dual: tuple[Floats, float]) -> float:
        return dual[1] + self.master.dual_constant(dual[0])

    def _price(self, multipliers: Floats, weight: float) -> list[Column]:
        free = dict.fromkeys(self.keys)
        subproblems = [Subproblem(group, free, multipliers, weight) for group in self.groups]
        return self.workers.solve_all(subproblems, "Sharing out the chain's goals")

    def _add(self, columns: list[Column]) -> bool:
        return sum(self.master.add(at, each) for at, each in enumerate(columns)) > 0

    def _phase_one(self, held: Bools, new: Bools) -> None:
        """Phase 1: add columns until a mix of them meets the new sums, or soft ones give way."""
        for turn in range(ROUNDS + 1):
            mix = self._found(self.master.solve(held, new))
            if not self.master.misses(mix.use)[new].any():
                return
            if turn == ROUNDS:
                break
            # The same direction in the objective's units, which the solvers' tolerances suit.
            multipliers = mix.multipliers * self.master.worth
            columns = self._price(multipliers, 0.0)
            short = -self._lagrangian((multipliers, sum(each.bound for each in columns)))
            if short > NOISE * self.master.worth and not self.levels[new].any():
                raise self._conflict(multipliers != 0, short / self.master.worth)
            if not self._add(columns):
                break
        if self.levels[new].any():
            self._relax(mix.use, new)

    def _relax(self, use: Floats, sums: Bools) -> None:
        master, sums = self.master, sums & (self.master.misses(use) > 0)
        master.low[sums] = np.minimum(master.low, use - NOISE * master.scale)[sums]
        master.high[sums] = np.maximum(master.high, use + NOISE * master.scale)[sums]

    def _improve(self) -> None:
        smoothing = SMOOTHING if len(self.keys) > max(2, len(self.groups) / 4) else 0.0
        for _ in range(ROUNDS):
            mix = self.master.solve(self.levels >= 0)
            if mix is None or self._is_close(mix.value, 0.5):
                return
            best = min(self.duals, key=self._lagrangian)[0]
            multipliers = smoothing * best + (1 - smoothing) * mix.multipliers
            columns = self._price(multipliers, 1.0)
            self.duals.append((multipliers, sum(each.bound for each in columns)))
            found = sum(each.value + float(multipliers @ each.use) for each in columns)
            gain = self._lagrangian((multipliers, found)) - mix.value
            is_new = self._add(columns)
            if gain <= self.limits.gap * abs(mix.value) / 4 or not (is_new or smoothing):
                return
            smoothing *= is_new

    def _is_close(self, value: float, share: float) -> bool:
        return self.bound - value <= share * self.limits.gap * abs(value)

    def _choose(self) -> Ints:
        """Where whole columns miss a sum or waste its room, some groups are offered the rest.

        While a hard sum is still missed, the search goes on for as long as the time limit allows.
        """
        master, limits, idle = self.master, self.limits.share(), 0
        ranks = np.unique(self.levels, return_inverse=True)[1]
        weights = 1e3 ** np.minimum(ranks.max() - ranks, 3).astype(float)
        random = np.random.default_rng(limits.seed)
        for turn in count():
            terms = limits.gap / 4, limits.seconds
            best = master.pick(*terms)
            picked = self._found(master.pick(*terms, weights) if best is None else best)
            uses = master.uses[picked]
            missed = master.misses(uses.sum(axis=0)) > 0
            if not missed.any() and self._is_close(master.values[picked].sum(), 1):
                break
            if missed[self.levels == 0].any():
                is_new = self._repair(uses) or self._explore(random)
                if (idle := 0 if is_new else idle + 1) == PATIENCE or not limits.seconds_left:
                    raise self._not_found()
            elif turn >= REPAIRS or not self._repair(uses):
                break
        self._relax(uses.sum(axis=0), self.levels > 0)
        return picked

    def _repair(self, uses: Floats) -> bool:
        """Offer the groups that move the missed sums most whatever the others leave of them."""
        listed, owners = self.master.uses / self.master.scale, np.array(self.master.groups)
        missed = self.master.misses(uses.sum(axis=0)) > 0
        influence = [
            np.ptp(listed[owners == at], axis=0) @ (missed + NOISE)
            for at in range(len(self.groups))
        ]
        able = np.argsort(influence, kind="stable")[::-1][:REPAIRERS].tolist()
        none = np.zeros(len(self.keys))
        return self._try(
            {at: Subproblem(self.groups[at], self._left(uses, at), none) for at in able}
        )

    def _explore(self, random: np.random.Generator) -> bool:
        """Columns that no multipliers would give, and a repair from a random pick of columns.

        Limits that lie close together may be met only by such prices.
        """
        owners, uses = np.array(self.master.groups), self.master.uses
        places = [np.flatnonzero(owners == at) for at in range(len(self.groups))]
        subproblems = {}
        for at in random.permutation(len(self.groups))[:REPAIRERS].tolist():
            own, which = uses[places[at]], int(random.integers(len(self.keys)))
            edge = random.uniform(own[:, which].min(), own[:, which].max())
            sign = random.choice([-1.0, 1.0])
            # The nearest that this group can come to the edge, from one side.
            ends = (-np.inf, edge) if sign > 0 else (edge, np.inf)
            allocation = dict.fromkeys(self.keys) | {self.keys[which]: ends}
            toward = sign * np.eye(len(self.keys))[which] * self.master.worth / self.master.scale
            subproblems[at] = Subproblem(self.groups[at], allocation, toward, 0.0)
        return self._try(subproblems) | self._repair(uses[[random.choice(p) for p in places]])

    def _try(self, subproblems: dict[int, Subproblem]) -> bool:
        found = self.workers.solve_any(list(subproblems.values()), "Closing the chain's gap")
        pairs = zip(subproblems, found, strict=True)
        return sum(self.master.add(at, column) for at, column in pairs if column) > 0

    def _left(self, uses: Floats, at: int, stretch: bool = False) -> dict[Key, tuple[float, float]]:
        """The limits on one group while the others stay. `stretch` covers rounding in the sum."""
        others = uses.sum(axis=0) - uses[at]
        low, high = self.master.low - others, self.master.high - others
        if stretch:
            low, high = np.minimum(low, uses[at]), np.maximum(high, uses[at])
        return dict(zip(self.keys, zip(low.tolist(), high.tolist(), strict=True), strict=True))

    def _conflict(self, involved: Bools, short: float) -> ShelfpriceError:
        names = dict.fromkeys(self.keys[at][0] for at in np.flatnonzero(involved))
        facts = (
            f"No prices within the categories' own ladders and rules meet {_quoted(names)} across "
            f"the chain. The best miss by at least {short:.2%}."
        )
        shared = {rule for rule, _ in self.keys}
        if any(rule.priority and rule.label not in shared for rule in self.request.rule_set.rules):
            facts += " In a chain this large, a rule within a category does not bend for that."
        remedy = "Ease the limit, widen the ladders, or give the rule a `priority`."
        return RuleConflict(f"{facts} {remedy}", names)

    def _found(self, answer: Found | None) -> Found:
        if answer is None:
            raise self._not_found()
        return answer

    def _not_found(self) -> InputError:
        names = dict.fromkeys(rule for rule, _ in self.keys)
        return InputError(
            f"No prices were found that meet {_quoted(names)} across the chain, and no proof that "
            "none exist. Leave more room between min and max, or give a `priority`."
        )

    def _tables(self, use: Floats) -> tuple[Exhibit, pl.DataFrame]:
        rows = []
        for each, own, fixed in zip(self.sums, use.tolist(), self.fixed.tolist(), strict=True):
            low, high = each.relative or (each.low + fixed, each.high + fixed)
            whole, miss = own + fixed, max(each.low - own, own - each.high)
            reached = 1 + (whole - each.baseline) / each.scale if each.relative else whole
            by = miss / each.scale if miss > 2 * TOLERANCE * max(abs(own), 1) else 0.0
            ends = (float(end) if np.isfinite(end) else None for end in (low, high))
            rows.append((each.rule, each.group or "all its rows", *ends, reached, by, each.unit))
        numbers = dict.fromkeys(["min", "max", "reached", "by"], pl.Float64)
        schema = {"rule": pl.String, "where": pl.String, **numbers, "unit": pl.String}
        table = pl.DataFrame(rows, schema, orient="row")
        text = "Each sum across categories, in the terms of its rule, and what the plan reaches."
        exhibit = Exhibit("chain_rules", "Rules across categories", text, table.drop("by", "unit"))
        return exhibit, table.filter(pl.col("by") > 0).select("rule", "where", "by", "unit")


def _quoted(names: dict[str, None]) -> str:
    return some(f"'{name}'" for name in names)
