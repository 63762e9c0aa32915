"""Honour sums that span more categories than can be solved at once.

Each sum gets a multiplier, and each group proposes its best prices under them. Whatever the
multipliers, the groups' own bounds then add up to a bound for the chain (Lagrange). The plan is one
proposal for each group, checked against the sums themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from shelfprice.errors import InputError, RuleConflict, ShelfpriceError, some
from shelfprice.rules.totals import AveragePrice, SumRule, Total
from shelfprice.runner.cache import Writer, kept
from shelfprice.runner.executor import Executor
from shelfprice.runner.groups import Group
from shelfprice.runner.menu import Menu
from shelfprice.runner.proposals import Column, Explain, Propose
from shelfprice.runner.spans import Key
from shelfprice.solvers.problem import TOLERANCE
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.exhibits import Exhibit

Answer = TypeVar("Answer")
ROUNDS = 30
# With many sums and few groups the multipliers swing, so they are held near the best (Wentges).
STEADINESS = 0.8
REPAIRS, REPAIRERS = 4, 8  # Passes, and the groups that are offered what is left in each.
NOISE = 1e-7  # Of a sum's size.


class GroupsFailed(Exception):
    def __init__(self, errors: list[tuple[Group, ShelfpriceError]]) -> None:
        self.errors = errors


def finished(
    groups: Sequence[Group], tasks: Sequence[Writer], executor: Executor, label: str
) -> list[Path]:
    results = kept(tasks, executor, label)
    pairs = zip(groups, results, strict=True)
    if errors := [(group, each) for group, each in pairs if isinstance(each, ShelfpriceError)]:
        raise GroupsFailed(errors)
    return [each for each in results if isinstance(each, Path)]


@dataclass(frozen=True)
class Shared:
    folders: list[Path]  # Each group's plan.
    bound: float
    exhibit: Exhibit
    bent: pl.DataFrame  # As `find_violations` would give it.


class Sharing:
    def __init__(self, groups: list[Group], keys: list[Key], executor: Executor) -> None:
        self.groups, self.keys, self.executor = groups, keys, executor
        self.rule_set, self.limits = groups[0].terms.rule_set, groups[0].terms.search.limits
        self.rules = [rule for n, _ in keys if isinstance(rule := self.rule_set.rules[n], SumRule)]
        self.levels = np.array([rule.priority or 0 for rule in self.rules])
        first = self._propose(np.zeros(len(keys)), 1.0)
        self.baseline = np.sum([each.baseline for each in first], axis=0)
        self.wanted = np.array(list(map(_limits, self.rules, self.baseline))).T
        sizes = [self.baseline, np.sum([each.use for each in first], axis=0), *self.wanted]
        scale = np.abs(np.nan_to_num(sizes, posinf=0, neginf=0)).max(axis=0).clip(1e-6)
        worth = sum(abs(each.value) for each in first) or 1.0
        self.menu = Menu(self.wanted[0].copy(), self.wanted[1].copy(), scale, worth)
        self._add(first)
        # Multipliers, and the groups' bounds under them. They hold whatever the sums' limits.
        self.proofs = [(np.zeros(len(keys)), sum(each.bound for each in first))]

    def solve(self) -> Shared:
        for level in np.unique(self.levels):
            self._reach(self.levels <= level, self.levels == level)
        self._improve()
        chosen = self._choose()
        uses = self.menu.uses[chosen]
        room = max(self.bound - self.menu.values[chosen].sum(), 0.0)
        tasks = [
            Explain(group, self._left(uses, at, stretch=True), self.menu.proposals[n].prices, room)
            for at, (group, n) in enumerate(zip(self.groups, chosen, strict=True))
        ]
        folders = finished(self.groups, tasks, self.executor, "Explaining prices")
        return Shared(folders, self.bound, *self._tables(uses.sum(axis=0)))

    @property
    def bound(self) -> float:
        return min(total - self.menu.least(multipliers) for multipliers, total in self.proofs)

    def _propose(self, multipliers: Floats, weight: float) -> list[Column]:
        free = dict.fromkeys(self.keys)
        tasks = [Propose(group, free, multipliers, weight) for group in self.groups]
        folders = finished(self.groups, tasks, self.executor, "Sharing out the chain's goals")
        return list(map(Column.read, folders))

    def _add(self, proposals: list[Column]) -> bool:
        return sum(self.menu.add(at, each) for at, each in enumerate(proposals)) > 0

    def _reach(self, held: Bools, new: Bools) -> None:
        """Gather proposals until a blend of them meets the new sums. Those that may bend, do."""
        for turn in range(ROUNDS + 1):
            mix = self._found(self.menu.mix(held, new))
            if not self.menu.misses(mix.use)[new].any():
                return
            if turn == ROUNDS:
                break
            # The same direction in the objective's units, which the solvers' tolerances suit.
            multipliers = mix.multipliers * self.menu.worth
            proposals = self._propose(multipliers, 0.0)
            short = self.menu.least(multipliers) - sum(each.bound for each in proposals)
            if short > NOISE * self.menu.worth and not self.levels[new].any():
                raise self._conflict(multipliers != 0, short / self.menu.worth)
            if not self._add(proposals):
                break
        if self.levels[new].any():
            self._bend(mix.use, new)

    def _bend(self, use: Floats, sums: Bools) -> None:
        menu, sums = self.menu, sums & (self.menu.misses(use) > 0)
        menu.low[sums] = np.minimum(menu.low, use - NOISE * menu.scale)[sums]
        menu.high[sums] = np.maximum(menu.high, use + NOISE * menu.scale)[sums]

    def _improve(self) -> None:
        steadiness = STEADINESS if len(self.keys) > max(2, len(self.groups) / 4) else 0.0
        for _ in range(ROUNDS):
            mix = self.menu.mix(self.levels >= 0)
            if mix is None or self._is_close(mix.value, 0.5):
                return
            best = min(self.proofs, key=lambda proof: proof[1] - self.menu.least(proof[0]))[0]
            multipliers = steadiness * best + (1 - steadiness) * mix.multipliers
            proposals = self._propose(multipliers, 1.0)
            self.proofs.append((multipliers, sum(each.bound for each in proposals)))
            found = sum(each.value + multipliers @ each.use for each in proposals)
            gain = found - self.menu.least(multipliers) - mix.value
            is_new = self._add(proposals)
            if gain <= self.limits.gap * abs(mix.value) / 4 or not (is_new or steadiness):
                return
            steadiness *= is_new

    def _is_close(self, value: float, share: float) -> bool:
        return self.bound - value <= share * self.limits.gap * abs(value)

    def _choose(self) -> Ints:
        """Where whole proposals miss a sum or waste its room, some groups are offered the rest."""
        menu, terms = self.menu, (self.limits.gap / 4, self.limits.seconds)
        ranks = np.unique(self.levels, return_inverse=True)[1]
        weights = 1e3 ** np.minimum(ranks.max() - ranks, 3).astype(float)
        for turn in range(REPAIRS + 1):
            best = menu.pick(*terms)
            chosen = self._found(menu.pick(*terms, weights) if best is None else best)
            use = menu.uses[chosen].sum(axis=0)
            is_done = not menu.misses(use).any() and self._is_close(menu.values[chosen].sum(), 1)
            if is_done or turn == REPAIRS or not self._repair(menu.uses[chosen]):
                break
        self._bend(use, self.levels > 0)
        if menu.misses(use).any():
            raise self._not_found()
        return chosen

    def _repair(self, uses: Floats) -> bool:
        listed, owners = self.menu.uses / self.menu.scale, np.array(self.menu.groups)
        missed = self.menu.misses(uses.sum(axis=0)) > 0
        sway = [
            np.ptp(listed[owners == at], axis=0) @ (missed + NOISE)
            for at in range(len(self.groups))
        ]
        able = np.argsort(sway, kind="stable")[::-1][:REPAIRERS].tolist()
        none = np.zeros(len(self.keys))
        tasks = [Propose(self.groups[at], self._left(uses, at), none) for at in able]
        results = zip(able, kept(tasks, self.executor, "Closing the chain's gap"), strict=True)
        found = [(at, Column.read(each)) for at, each in results if isinstance(each, Path)]
        return sum(self.menu.add(at, proposal) for at, proposal in found) > 0

    def _left(self, uses: Floats, at: int, stretch: bool = False) -> dict[Key, tuple[float, float]]:
        """The limits on one group while the others stay. `stretch` covers rounding in the sum."""
        others = uses.sum(axis=0) - uses[at]
        low, high = self.menu.low - others, self.menu.high - others
        if stretch:
            low, high = np.minimum(low, uses[at]), np.maximum(high, uses[at])
        return dict(zip(self.keys, zip(low.tolist(), high.tolist(), strict=True), strict=True))

    def _conflict(self, involved: Bools, short: float) -> ShelfpriceError:
        names = dict.fromkeys(self.rules[at].label for at in np.flatnonzero(involved))
        facts = (
            f"No prices within the categories' own ladders and rules meet {_quoted(names)} across "
            f"the chain. The best miss by at least {short:.2%}."
        )
        if any(rule.priority and rule not in self.rules for rule in self.rule_set.rules):
            facts += " In a chain this large, a rule within a category does not bend for that."
        remedy = "Ease the limit, widen the ladders, or give the rule a `priority`."
        return RuleConflict(f"{facts} {remedy}", names)

    def _found(self, answer: Answer | None) -> Answer:
        if answer is None:
            raise self._not_found()
        return answer

    def _not_found(self) -> InputError:
        names = dict.fromkeys(rule.label for rule in self.rules)
        return InputError(
            f"No prices were found that meet {_quoted(names)} across the chain, and no proof that "
            "none exist. Leave more room between min and max, or give a `priority`."
        )

    def _tables(self, use: Floats) -> tuple[Exhibit, pl.DataFrame]:
        is_ratio = np.array([isinstance(rule, Total | AveragePrice) for rule in self.rules])
        size = np.where(is_ratio & (self.baseline != 0), np.abs(self.baseline), 1.0)
        miss = np.maximum(self.wanted[0] - use, use - self.wanted[1])
        table = pl.DataFrame(
            {
                "rule": [rule.label for rule in self.rules],
                "where": [label or "all its rows" for _, label in self.keys],
                "min": pl.Series([rule.min for rule in self.rules], dtype=pl.Float64),
                "max": pl.Series([rule.max for rule in self.rules], dtype=pl.Float64),
                "reached": np.where(is_ratio, 1 + (use - self.baseline) / size, use),
            }
        )
        units = ["ratio" if ratio else "number" for ratio in is_ratio]
        bent = table.select("rule", "where", by=pl.Series(miss / size), unit=pl.Series(units))
        text = "Each sum across categories, in the terms of its rule, and what the plan reaches."
        is_bent = miss > 2 * TOLERANCE * np.maximum(np.abs(use), 1)
        return Exhibit("chain_rules", "Rules across categories", text, table), bent.filter(is_bent)


def _limits(rule: SumRule, baseline: float) -> tuple[float, float]:
    if not isinstance(rule, Total | AveragePrice):
        return rule.low, rule.high
    whole = rule.ratio_to(baseline, np.empty(0, dtype=np.int64))
    return whole.low, whole.high


def _quoted(names: dict[str, None]) -> str:
    return some(f"'{name}'" for name in names)
