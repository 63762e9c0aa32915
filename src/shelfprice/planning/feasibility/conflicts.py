"""When no prices obey the rules: a minimal set to blame, the items, and the smallest mend."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from shelfprice.errors import RuleConflict, plural
from shelfprice.planning.builder import NO_OBJECTIVE, ProblemBuilder
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.feasibility.soft_rules import SoftRuleRelaxer
from shelfprice.rules.candidates import edge_prices, price_limits
from shelfprice.rules.clauses import EPSILON, Bounds, Clause, EqualityGroup, Sum
from shelfprice.rules.policy import find_violations, show_amount
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats, Ints, linked, padded

Member = TypeVar("Member")
WIDER = np.array([0.5, 0.65, 0.8, 0.9, 0.95, 1.05, 1.1, 1.25, 1.5, 2.0])
MOST_MENDED = 300  # Clauses. Beyond that, only the named groups are mended.


def explain_conflict(
    context: PlanningContext, builder: ProblemBuilder, limits: SolverLimits
) -> RuleConflict:
    """The hard clauses must be known to be infeasible."""
    return _crossed_limits(context) or _joint_conflict(context, builder, limits)


def _crossed_limits(context: PlanningContext) -> RuleConflict | None:
    """A floor above a ceiling, which no ladder could mend."""
    hard, count = context.policy.hard, len(context.shelf)
    ties = [clause for clause in hard if isinstance(clause, EqualityGroup)]
    low, high = price_limits(count, hard)
    for used in ([], ties):
        labels = linked(count, [tie.rows for tie in used])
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

    tying = _minimal(list(dict.fromkeys(tie.rule for tie in used)), joins)
    if not used:  # Name only the rows that these two rules squeeze.
        apart = np.subtract(*price_limits(count, [raises, lowers]))
    squeezed, by = np.flatnonzero(apart > EPSILON), float(low[under] - high[over])
    rules, names = [raises.rule, lowers.rule, *tying], context.shelf.labels
    lines = [
        _heading(rules),
        f"  '{raises.rule}' needs {names[under]} at {_price(low[under])} or more.",
        f"  '{lowers.rule}' allows {names[over]} at most {_price(high[over])}.",
        *(f"  '{name}' gives them one price." for name in tying),
        f"Items: {context.shelf.names(squeezed)}.",
        f"Smallest change: relax either limit by {show_amount(by, 'price')}, leave these items "
        "out with `where`, or give one rule a `priority` so that it may bend.",
    ]
    return _conflict(context, lines, rules, squeezed, {raises.rule: by, lowers.rule: by})


def _joint_conflict(
    context: PlanningContext, builder: ProblemBuilder, limits: SolverLimits
) -> RuleConflict:
    hard, undecided = context.policy.hard, []

    def impossible(clauses: list[Clause]) -> bool:
        status = builder.best(clauses, NO_OBJECTIVE, limits).solution.status
        undecided.append(status == "unknown")
        return status == "infeasible"

    def of(names: list[str]) -> list[Clause]:
        return [clause for clause in hard if clause.rule in names]

    rules = _minimal(list(dict.fromkeys(each.rule for each in hard)), lambda ns: impossible(of(ns)))
    core = _minimal(of(rules), impossible)
    rows = _rows_at_stake(builder, core)
    lines = [f"Items: {context.shelf.names(rows)}."]
    if groups := dict.fromkeys(c.group for c in core if not isinstance(c, Bounds) and c.group):
        lines.append(f"First found in: {'; '.join(list(groups)[:4])}.")
    lines.append("Smallest change that mends it, any one of:")
    mends = {}
    for name in rules:
        clauses = of(rules) if len(of(rules)) <= MOST_MENDED else core
        if mend := _mend(context, builder, limits, clauses, name):
            mends[name] = mend[0]
            lines.append(f"  relax '{name}' by {mend[1]}")
    if (wider := _on_wider_ladders(context, builder, limits, core)) is not None:
        row = rows[wider[1][rows].argmax()]
        ladders = list(dict.fromkeys(context.policy.candidates.source[each] for each in rows))
        lines.append(
            f"  give a ladder with more prices, such as {_price(wider[0][row])} for "
            f"{context.shelf.labels[row]}"
        )
        rules = rules + ladders
    lines.append("Or give a rule a `priority`, so that it may bend.")
    if any(undecided):
        lines.append("Time ran out on some checks, so fewer of these rules may already conflict.")
    return _conflict(context, [_heading(rules), *lines], rules, rows, mends)


def _minimal(members: list[Member], fails: Callable[[list[Member]], bool]) -> list[Member]:
    """A subset that still fails, from which no member can go (Junker's QuickXplain)."""

    def search(kept: list[Member], rest: list[Member], grown: bool) -> list[Member]:
        if not rest or (grown and fails(kept)):
            return []
        if len(rest) == 1:
            return rest
        left, right = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        from_right = search(kept + left, right, True)
        return search(kept + from_right, left, bool(from_right)) + from_right

    return search([], members, True)


def _rows_at_stake(builder: ProblemBuilder, core: Sequence[Clause]) -> Ints:
    if sums := [clause.rows for clause in core if isinstance(clause, Sum)]:
        return np.unique(np.concatenate(sums))
    grid = builder.grid(core)
    return np.flatnonzero(~grid.open_rungs(core)[grid.variable].any(axis=1))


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
    violations = find_violations(
        bent, context.shelf, relaxer.prices, context.response.units(relaxer.prices)
    )
    if violations.is_empty():
        return None
    _, where, by, unit = violations.sort("by", descending=True, maintain_order=True).row(0)
    more = f", and by no more in {plural(violations.height - 1, 'other place')}"
    return by, f"{show_amount(by, unit)} for {where}{more if violations.height > 1 else ''}"


def _on_wider_ladders(
    context: PlanningContext, builder: ProblemBuilder, limits: SolverLimits, core: list[Clause]
) -> tuple[Floats, Floats] | None:
    """Prices that obey the clauses just off the ladders, and how far off. None if none is found."""
    own, shelf = builder.candidates, context.shelf
    extra = np.hstack([edge_prices(shelf, core), np.round(shelf.current[:, None] * WIDER, 2)])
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


def _heading(rules: Sequence[str]) -> str:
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
