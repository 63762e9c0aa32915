"""Turn a conflict into changed rules, each of which ends it.

A rule of the conflict is made soft, which gives the prices that bend it least. Its limits are then
moved, by bisection, just far enough to admit those prices.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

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


def mends_of(context: PlanningContext, conflict: RuleConflict, limits: SolverLimits) -> list[Mend]:
    """The smallest comes first. A rule without limits to move is made soft instead."""
    rules, found = context.policy.rules, []
    for at, rule in enumerate(rules):
        if rule.label not in conflict.rules or rule.priority is not None:
            continue
        soft = rule.model_copy(update={"priority": 1})
        prices = _least_bent(context, conflict, _swapped(rules, at, soft), soft, limits)
        if prices is not None:
            found.append(_loosened(context, at, prices) or softened(context.rule_set, rule.label))
    if DEFAULT_LADDER in conflict.rules:
        found += _wider_ladder(context, conflict, limits)
    return sorted(found, key=lambda mend: mend.size)


def softened(rule_set: Rules, label: str) -> Mend:
    """The rule becomes the last of the soft rules to bend."""
    at = [rule.label for rule in with_distinct_labels(rule_set.rules)].index(label)
    soft = rule_set.rules[at].model_copy(update={"priority": 1})
    text = f"Let '{label}' bend as little as it must"
    return Mend(label, {}, text, _with_rules(rule_set, _swapped(rule_set.rules, at, soft)))


def _least_bent(
    context: PlanningContext,
    conflict: RuleConflict,
    rules: Sequence[Rule],
    changed: Rule,
    limits: SolverLimits,
) -> Floats | None:
    """Under all the hard rules, or if those hold a second conflict, under this one's alone."""
    ladders = context.policy.ladder_rules
    hard = [r for r in rules if r is changed or r.priority is None or r.label in ladders]
    blamed = [r for r in hard if r is changed or r.label in (*conflict.rules, *ladders)]
    for tried in [hard] if len(blamed) == len(hard) else [hard, blamed]:
        try:
            return choose(context.under(tried), "default", limits.share(1 / 3)).prices
        except ShelfpriceError:
            continue
    return None


def _loosened(context: PlanningContext, at: int, prices: Floats) -> Mend | None:
    rule, label = context.rule_set.rules[at], context.policy.rules[at].label
    rows, units = context.shelf.select(rule.where), context.response.units(prices)
    own = {name: value for name in LOOSER if (value := getattr(rule, name, None)) is not None}

    def admits(limits: dict[str, float]) -> bool:
        alone = rule.model_copy(update=dict.fromkeys(own) | limits)
        return not any(each.violation(prices, units) for each in alone.clauses(context.shelf, rows))

    moved = {}
    for name, old in own.items():
        new = _nearest(old, LOOSER[name], lambda value, name=name: admits({name: value}))  # type: ignore[misc]
        if new is None:
            return None
        if new != old:
            moved[name] = (old, new)
    if not moved:
        return None
    try:
        given = rule.model_dump(exclude_unset=True)
        given.update((name, new) for name, (_, new) in moved.items())
        mended = type(rule)(**given)
    except InputError:  # No valid limit is loose enough.
        return None
    said = " and ".join(f"{name} from {old:g} to {new:g}" for name, (old, new) in moved.items())
    rules = _with_rules(context.rule_set, _swapped(context.rule_set.rules, at, mended))
    return Mend(label, moved, f"Change '{label}': {said}", rules)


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


def _wider_ladder(
    context: PlanningContext, conflict: RuleConflict, limits: SolverLimits
) -> list[Mend]:
    """Endings reach as far as the rules ask. It goes first, so that the user's ladders win."""
    has_cents = (context.shelf.tick < 1).any()
    endings = [round(0.09 + tens / 10, 2) for tens in range(10)] if has_cents else [9.0]
    ladder = Ladder(name="wider ladder", endings=endings)
    if len(conflict.items) < context.shelf.frame["item"].n_unique():
        ladder = Ladder(name=ladder.name, endings=endings, where={"item": list(conflict.items)})
    rules = [ladder, *context.policy.rules]
    if _least_bent(context, conflict, rules, ladder, replace(limits, gap=0.1)) is None:
        return []
    text = "Let these items take any price that ends in 9, beyond the default ladder"
    mended = _with_rules(context.rule_set, [ladder, *context.rule_set.rules])
    return [Mend(ladder.label, {}, text, mended)]


def _swapped(rules: Sequence[Rule], at: int, rule: Rule) -> list[Rule]:
    return [*rules[:at], rule, *rules[at + 1 :]]


def _with_rules(rule_set: Rules, rules: Sequence[Rule]) -> Rules:
    return rule_set.model_copy(update={"rules": tuple(rules)})
