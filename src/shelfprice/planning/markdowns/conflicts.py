"""When no paths obey the rules: a minimal set to blame, the items, and the smallest mend."""

import numpy as np

from shelfprice.errors import InputError, RuleConflict, plural
from shelfprice.planning.feasibility.conflicts import UNDECIDED, conflict_heading
from shelfprice.planning.feasibility.irreducible import rules_to_blame
from shelfprice.planning.markdowns.choosing import admit, hard_attempt
from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.rules.path_checks import NEVER_RISE, path_violations
from shelfprice.rules.policy import worst_violation
from shelfprice.solvers.problem import SolverLimits


def explain_path_conflict(context: MarkdownContext, limits: SolverLimits) -> RuleConflict:
    """The hard rules must be known to be infeasible."""
    policy, statuses = context.policy, set()

    def under(names: list[str]) -> MarkdownContext:
        return context.under([rule for rule in policy.rules if rule.label in names])

    def fails(names: list[str]) -> bool:
        try:
            status = hard_attempt(under(names), limits.share(1 / 4)).solution.status
        except InputError:  # Such as endings that are too many to list without a bound.
            return False
        statuses.add(status)
        return status == "infeasible"

    ladders = policy.ladder_rules
    others = [r.label for r in policy.rules if r.label not in (*ladders, *policy.priority)]
    names, needed = rules_to_blame(others, ladders, fails)
    blamed = under([*names, *ladders])
    found = hard_attempt(blamed, limits.share(1 / 4))
    rows, shelf = np.flatnonzero(found.stuck), context.shelf
    rules = [*names, *needed] or [NEVER_RISE]
    lines, mends = [conflict_heading(rules)], {}
    if len(rows):
        first = shelf.frame.row(int(rows[0]), named=True)
        lines.append(
            f"Items: {shelf.names(rows)}.\nPrices never rise. {shelf.labels[rows[0]]} is at "
            f"{first['current_price']:,.2f} after {plural(int(first['steps']), 'step')}, has "
            f"{plural(first['periods_left'], context.period_name)} left, and takes its rungs from "
            f"'{blamed.policy.ladder[rows[0]]}'."
        )
    lines.append("Smallest change that mends it, any one of:")
    for name in names:
        wanted = [clause for clause in blamed.policy.hard if clause.rule == name]
        rest = hard_attempt(under([*{*names, *ladders} - {name}]), limits.share(1 / 4))
        if rest.has_paths:
            prices = admit(rest, wanted, limits.share(1 / 2)).prices
            missed = path_violations(wanted, context.season, prices, context.units(prices))
            if missed.height:
                mends[name] = float(missed["by"].to_numpy().max())
                lines.append(f"  relax '{name}' by {worst_violation(missed)}")
    lines.append("  leave these items out of a rule with `where`")
    lines.append("Or give a rule a `priority`, so that it may bend.")
    lines += [UNDECIDED] * ("unknown" in statuses)
    items = shelf.frame["item"][rows].unique(maintain_order=True)
    return RuleConflict("\n".join(lines), rules, items, mends)
