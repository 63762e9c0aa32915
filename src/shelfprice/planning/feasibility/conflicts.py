"""When no prices obey the rules: a minimal set to blame, the items, and the smallest mend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shelfprice.errors import InputError, RuleConflict
from shelfprice.planning.builder import NO_OBJECTIVE, ProblemBuilder
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.feasibility.irreducible import minimal_subset, rules_to_blame
from shelfprice.planning.feasibility.soft_rules import SoftRuleRelaxer
from shelfprice.rules.candidates import edge_prices, price_limits
from shelfprice.rules.clauses import EPSILON, Bounds, Clause, EqualityGroup, Sum, tied_rows
from shelfprice.rules.currency import to_tick
from shelfprice.rules.ladder import DEFAULT_LADDER
from shelfprice.rules.policy import show_amount, worst_violation
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats, Ints, linked, padded

WIDER = np.array([0.5, 0.65, 0.8, 0.9, 0.95, 1.05, 1.1, 1.25, 1.5, 2.0])
UNDECIDED = "Time ran out on some checks, so fewer of these rules may already conflict."
MOST_MENDED = 300  # Clauses. Beyond that, only the named groups are mended.


def explain_conflict(context: PlanningContext, limits: SolverLimits) -> RuleConflict:
    """The hard clauses must be known to be infeasible."""
    # A floor above a ceiling is the plainest cause, as no ladder could mend it. But a lock
    # crosses any limit that moves a price, even one that no rung could meet.
    locks = {
        c.rule for c in context.policy.hard if isinstance(c, Bounds) and (c.low == c.high).all()
    }
    if (crossed := _crossed_limits(context, [])) and locks.isdisjoint(crossed.rules):
        return crossed
    search = _RuleSearch(context, limits)
    blamed, names = search.minimal()
    conflict = _crossed_limits(blamed, names) or _joint_conflict(blamed, names, limits)
    if search.undecided:
        conflict.args = (f"{conflict.message}\n{UNDECIDED}",)
    return conflict


@dataclass
class _RuleSearch:
    """Finds an irreducible set of rules.

    Ties, locks and bounds all shape the ladders, so each subset is applied to the shelf afresh.
    """

    context: PlanningContext
    limits: SolverLimits
    undecided: bool = False

    def minimal(self) -> tuple[PlanningContext, list[str]]:
        """The problem under those rules and the user's ladders, and the names to blame."""
        policy = self.context.policy
        ladders = policy.ladder_rules
        others = [rule.label for rule in policy.rules if rule.label not in ladders]
        names, needed = rules_to_blame(others, ladders, self._conflicts)
        return self._under([*names, *ladders]), [*names, *needed]

    def _under(self, names: list[str]) -> PlanningContext:
        return self.context.under([r for r in self.context.policy.rules if r.label in names])

    def _conflicts(self, names: list[str]) -> bool:
        try:
            context = self._under(names)
            hard = context.policy.hard
        except InputError:  # Such as endings that are too many to list without a bound.
            return False
        if _crossed_limits(context, names):
            return True
        status = context.builder.best(hard, NO_OBJECTIVE, self.limits).solution.status
        self.undecided |= status == "unknown"
        return status == "infeasible"


def _crossed_limits(context: PlanningContext, blamed: list[str]) -> RuleConflict | None:
    """A floor above a ceiling, which no ladder could mend."""
    hard, count = context.policy.hard, len(context.shelf)
    ties = [clause for clause in hard if isinstance(clause, EqualityGroup)]
    low, high = price_limits(count, hard)
    for used in ([], ties):
        labels = tied_rows(count, used)
        floor, ceiling = np.full(count, -np.inf), np.full(count, np.inf)
        np.maximum.at(floor, labels, low)
        np.minimum.at(ceiling, labels, high)
        apart = (floor - ceiling)[labels]
        if apart.max() > EPSILON:
            break
    else:
        return None
    rows = np.flatnonzero(labels == labels[apart.argmax()])
    under, over = rows[low[rows].argmax()], rows[high[rows].argmin()]
    all_bounds = [clause for clause in hard if isinstance(clause, Bounds)]
    raises = next(w for w in all_bounds if (w.low[w.rows == under] == low[under]).any())
    lowers = next(w for w in all_bounds if (w.high[w.rows == over] == high[over]).any())

    def joins(names: list[str]) -> bool:
        joined = linked(count, [tie.rows for tie in used if tie.rule in names])
        return bool(joined[under] == joined[over])

    tying = minimal_subset(list(dict.fromkeys(tie.rule for tie in used)), joins)
    if not used:  # Name only the rows that these two rules squeeze.
        apart = np.subtract(*price_limits(count, [raises, lowers]))
    squeezed, by = np.flatnonzero(apart > EPSILON), float(low[under] - high[over])
    rules, names = [raises.rule, lowers.rule, *tying, *blamed], context.shelf.labels
    lines = [
        conflict_heading(rules),
        f"  '{raises.rule}' needs {names[under]} at {_price(low[under])} or more.",
        f"  '{lowers.rule}' allows {names[over]} at most {_price(high[over])}.",
        *(f"  '{name}' gives them one price." for name in tying),
        f"Items: {context.shelf.names(squeezed)}.",
        f"Smallest change: relax either limit by {show_amount(by, 'price')}, leave these items "
        "out with `where`, or give one rule a `priority` so that it may bend.",
    ]
    return _conflict(context, lines, rules, squeezed, {raises.rule: by, lowers.rule: by})


def _joint_conflict(
    context: PlanningContext, rules: list[str], limits: SolverLimits
) -> RuleConflict:
    hard, builder = context.policy.hard, context.builder

    def impossible(clauses: list[Clause]) -> bool:
        return builder.best(clauses, NO_OBJECTIVE, limits).solution.status == "infeasible"

    core = minimal_subset(hard, impossible)
    rules = list(dict.fromkeys([*rules, *(clause.rule for clause in core)]))
    rows = _rows_at_stake(builder, core)
    lines = [f"Items: {context.shelf.names(rows)}."]
    if groups := dict.fromkeys(c.group for c in core if not isinstance(c, Bounds) and c.group):
        lines.append(f"First found in: {'; '.join(list(groups)[:4])}.")
    lines += context.implied_rules
    lines.append("Smallest change that mends it, any one of:")
    mends = {}
    clauses = hard if len(hard) <= MOST_MENDED else core
    for name in dict.fromkeys(clause.rule for clause in core):
        if mend := _mend(context, builder, limits, clauses, name):
            mends[name] = mend[0]
            lines.append(f"  relax '{name}' by {mend[1]}")
    if (wider := _on_wider_ladders(context, builder, limits, core)) is not None:
        row = rows[wider[1][rows].argmax()]
        ladder = context.policy.candidates.source[row]
        which = "a ladder with" if ladder == DEFAULT_LADDER else f"the ladder '{ladder}'"
        lines.append(
            f"  give {which} more prices, such as {_price(wider[0][row])} for "
            f"{context.shelf.labels[row]}"
        )
        if any(context.policy.candidates.source[each] == DEFAULT_LADDER for each in rows):
            rules.append(DEFAULT_LADDER)
    lines.append("Or give a rule a `priority`, so that it may bend.")
    return _conflict(context, [conflict_heading(rules), *lines], rules, rows, mends)


def _rows_at_stake(builder: ProblemBuilder, core: Sequence[Clause]) -> Ints:
    if sums := [clause.rows for clause in core if isinstance(clause, Sum)]:
        return np.unique(np.concatenate(sums))
    grid = builder.grid(core)
    allowed = grid.open_rungs(core)[grid.variable]
    stuck = ~allowed.any(axis=1)
    # In a calendar, rows that must be on offer can also be too near each other.
    rows = np.flatnonzero(stuck if stuck.any() else ~allowed[:, 0])
    return rows if len(rows) else np.unique(np.concatenate([clause.rows for clause in core]))


def _mend(
    context: PlanningContext,
    builder: ProblemBuilder,
    limits: SolverLimits,
    clauses: list[Clause],
    name: str,
) -> tuple[float, str] | None:
    others = [clause for clause in clauses if clause.rule != name]
    bent = [clause for clause in clauses if clause.rule == name]
    if (start := builder.best(others, NO_OBJECTIVE, limits).prices) is None:
        return None
    relaxer = SoftRuleRelaxer(builder, limits, others, start)
    relaxer.admit(bent)
    if (violations := context.violations(bent, relaxer.prices)).is_empty():
        return None
    return float(violations["by"].to_numpy().max()), worst_violation(violations)


def _on_wider_ladders(
    context: PlanningContext, builder: ProblemBuilder, limits: SolverLimits, core: list[Clause]
) -> tuple[Floats, Floats] | None:
    """Prices that obey the clauses just off the ladders, and how far off. None if none is found."""
    own, shelf = builder.candidates, context.shelf
    wider = to_tick(shelf.current[:, None] * WIDER, shelf.tick[:, None])
    extra = np.hstack([edge_prices(shelf, core), wider])
    rungs = [np.unique(row[row > 0]) for row in np.hstack([own, extra])]
    for clause in core:
        if isinstance(clause, EqualityGroup):
            shared = np.unique(extra[clause.rows, :3])
            for row in clause.rows:
                rungs[row] = np.union1d(rungs[row], shared)

    def distance(prices: Floats) -> Floats:
        return np.nanmin(np.abs(prices[:, :, None] - own[:, None, :]), axis=2)

    nearness = Sum("ladders", context.rows, separable=lambda prices: -distance(prices))
    rough = replace(limits, gap=0.1, seconds=min(limits.seconds, 5))
    prices = replace(builder, candidates=padded(rungs)).best(core, nearness, rough).prices
    return None if prices is None else (prices, distance(prices[:, None])[:, 0])


def conflict_heading(rules: Sequence[str]) -> str:
    names = ", ".join(f"'{name}'" for name in dict.fromkeys(rules))
    return (
        f"No prices obey {'these rules together' if len(set(rules)) > 1 else 'this rule'}: {names}."
    )


def _price(price: float) -> str:
    return f"{price:,.2f}" if abs(price - round(price, 2)) < 1e-6 else f"{price:,.4f}".rstrip("0")


def _conflict(
    context: PlanningContext,
    lines: list[str],
    rules: list[str],
    rows: Ints,
    mends: dict[str, float],
) -> RuleConflict:
    items = context.shelf.frame["item"][rows].unique(maintain_order=True)
    return RuleConflict("\n".join(lines), dict.fromkeys(rules), items, mends)
