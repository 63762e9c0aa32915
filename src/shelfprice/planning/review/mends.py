"""Turn a conflict into changed rules, each of which ends it.

A rule of the conflict is made soft, which gives the prices that bend it least. Its limits are then
moved, by bisection, just far enough to admit those prices.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from shelfprice.errors import InputError, RuleConflict, ShelfpriceError
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.optimize import choose
from shelfprice.rules.base import Rule
from shelfprice.rules.ladder import DEFAULT_LADDER, Ladder
from shelfprice.rules.policy import with_distinct_labels
from shelfprice.rules.rule_set import Rules
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats

LOOSER = {"min": -1, "smallest": -1, "max": 1}  # The way in which each limit gives.
STEP = 1e-4  # Of a limit that is no whole number.
FURTHEST = 2**50  # Steps.

RuleTest = Callable[[Rule], bool]  # Whether some prices obey a rule.


@dataclass(frozen=True)
class Mend:
    """One change that ends a conflict. `rules` is the whole set after it."""

    rule: str  # The label of the rule that is changed or added.
    limits: dict[str, tuple[float, float]]  # Each moved limit, before and after.
    text: str
    rules: Rules

    @property
    def size(self) -> float:
        """How far the limits move: as a fraction of each, or by itself where it is below 1."""
        moves = (abs(new - old) / max(abs(old), 1) for old, new in self.limits.values())
        return max(moves, default=float("inf"))


class Feasibility(Protocol):
    """Solves a problem under other rules, and gives the test of the prices that it found."""

    def __call__(self, rules: Sequence[Rule]) -> RuleTest: ...


@dataclass(frozen=True)
class ShelfFeasibility:
    """For regular prices and calendars. `fixed` are the rules that are not the user's to mend."""

    context: PlanningContext
    limits: SolverLimits
    fixed: Sequence[Rule] = ()

    def __call__(self, rules: Sequence[Rule]) -> RuleTest:
        context = self.context.under([*rules, *self.fixed])
        prices: Floats = choose(context, "default", self.limits.share(1 / 3)).prices
        shelf, units = context.shelf, context.response.units(prices)
        return lambda rule: (
            not any(
                each.violation(prices, units)
                for each in rule.clauses(shelf, shelf.select(rule.where))
            )
        )


def mends_of(rule_set: Rules, conflict: RuleConflict, feasibility: Feasibility) -> list[Mend]:
    """The smallest comes first. A rule without limits to move is made soft instead."""
    rules, found = with_distinct_labels(rule_set.rules), []
    for at, rule in enumerate(rules):
        if rule.label not in conflict.rules or rule.priority is not None:
            continue
        soft = rule.model_copy(update={"priority": 1})
        if obeys := _least_bent(conflict, _swapped(rules, at, soft), soft, feasibility):
            found.append(_loosened(rule_set, at, rule.label, obeys))
    return sorted(found, key=lambda mend: mend.size)


def _least_bent(
    conflict: RuleConflict, rules: Sequence[Rule], changed: Rule, feasibility: Feasibility
) -> RuleTest | None:
    """Under all the hard rules, or if those hold a second conflict, under this one's alone."""
    kept = [rule for rule in rules if rule is changed or rule.kind == Ladder.kind]
    hard = [rule for rule in rules if rule in kept or rule.priority is None]
    blamed = [rule for rule in hard if rule in kept or rule.label in conflict.rules]
    for tried in [hard] if len(blamed) == len(hard) else [hard, blamed]:
        try:
            return feasibility(tried)
        except ShelfpriceError:
            continue
    return None


def _loosened(rule_set: Rules, at: int, label: str, obeys: RuleTest) -> Mend:
    rule = rule_set.rules[at]
    try:
        moved = _moved_limits(rule, obeys)
        given = rule.model_dump(exclude_unset=True)
        given.update({name: new for name, (_, new) in moved.items()} or {"priority": 1})
        mended = type(rule)(**given)
    except InputError:  # No valid limit is loose enough.
        moved, mended = {}, rule.model_copy(update={"priority": 1})
    said = " and ".join(f"{name} from {old:g} to {new:g}" for name, (old, new) in moved.items())
    text = f"Change '{label}': {said}" if moved else f"Let '{label}' bend as little as it must"
    return Mend(label, moved, text, _with_rules(rule_set, _swapped(rule_set.rules, at, mended)))


def _moved_limits(rule: Rule, obeys: RuleTest) -> dict[str, tuple[float, float]]:
    """Each limit is tried with the others taken off. Empty if moving them is not enough."""
    own = {name: value for name in LOOSER if (value := getattr(rule, name, None)) is not None}

    def admitting(name: str) -> Callable[[float], bool]:
        return lambda value: obeys(rule.model_copy(update=dict.fromkeys(own) | {name: value}))

    moved = {}
    for name, old in own.items():
        if (new := _nearest(old, LOOSER[name], admitting(name))) is None:
            return {}
        if new != old:
            moved[name] = (old, new)
    return moved


def _nearest(start: float, way: int, admits: Callable[[float], bool]) -> float | None:
    """The first admitted value from `start`, in whole steps. Admission must be monotone."""

    def value(steps: int) -> float:
        if isinstance(start, int):
            return start + way * steps
        return round(start + way * steps * STEP, 8) if steps else start

    refused, taken = -1, 0
    while not admits(value(taken)):
        refused, taken = taken, 2 * taken + 1
        if taken > FURTHEST:
            return None
    while taken - refused > 1:
        middle = (taken + refused) // 2
        refused, taken = (refused, middle) if admits(value(middle)) else (middle, taken)
    return value(taken)


def wider_ladder(conflict: RuleConflict, feasibility: ShelfFeasibility) -> list[Mend]:
    """Endings reach as far as the rules ask. It goes first, so that the user's ladders win."""
    if DEFAULT_LADDER not in conflict.rules:
        return []
    shelf, rule_set = feasibility.context.shelf, feasibility.context.rule_set
    endings = [round(0.09 + tens / 10, 2) for tens in range(10)] if shelf.tick.min() < 1 else [9.0]
    ladder = Ladder(name="wider ladder", endings=endings)
    if len(conflict.items) < shelf.frame["item"].n_unique():
        ladder = Ladder(name=ladder.name, endings=endings, where={"item": list(conflict.items)})
    if not _least_bent(
        conflict, [ladder, *with_distinct_labels(rule_set.rules)], ladder, feasibility
    ):
        return []
    text = "Let these items take any price that ends in 9, beyond the default ladder"
    return [Mend(ladder.label, {}, text, _with_rules(rule_set, [ladder, *rule_set.rules]))]


def _swapped(rules: Sequence[Rule], at: int, rule: Rule) -> list[Rule]:
    return [*rules[:at], rule, *rules[at + 1 :]]


def _with_rules(rule_set: Rules, rules: Sequence[Rule]) -> Rules:
    return rule_set.model_copy(update={"rules": tuple(rules)})
