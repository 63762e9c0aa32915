"""A category whose changes are expected to lose keeps its prices, where the rules allow."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shelfprice.errors import some
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.gain.lift import CategoryGain
from shelfprice.rules.clauses import Clause, Sum
from shelfprice.support.arrays import Bools, Floats

KEPT = "Unchanged. Kept, because the category's changes were expected to lose."


def losing_rows(
    context: PlanningContext,
    clauses: Sequence[Clause],
    prices: Floats,
    gains: Sequence[CategoryGain],
) -> Bools:
    """The rows of those categories. The worst goes first, as rules may not allow them all."""
    kept = np.zeros(len(prices), dtype=bool)
    if not context.rule_set.avoid_losses:
        return kept
    firm = [each for each in context.checks if each.rule not in context.policy.priority]
    asked = [*firm, *clauses, *_unspent(context, prices)]
    expected = np.array([gain.expected for gain in gains])
    losers = np.argsort(expected)[: (expected < 0).sum()].tolist()
    changed = set(range(len(gains)))
    # A rule across categories may let them keep their prices only together.
    for group in (losers, *([at] for at in losers), list(changed)):
        if expected[list(changed.intersection(group))].sum() >= 0:
            continue
        more = kept.copy()
        for at in group:
            more[context.categories[at][0]] = True
        if context.violations(asked, np.where(more, context.shelf.current, prices)).is_empty():
            kept, changed = more, changed.difference(group)
    return kept


def _unspent(context: PlanningContext, prices: Floats) -> Iterator[Sum]:
    """Other groups may keep their prices too, so none may use up the slack of a shared sum."""
    units = context.response.units(prices)
    for key, part in context.shared_sums.items():
        if ends := context.rest.allocation[key]:
            low, high = np.where(np.isfinite(ends), part.terms(prices, units).sum(), ends)
            yield replace(part, low=low, high=high)


def losing_warnings(context: PlanningContext, kept: Bools) -> list[str]:
    if not kept.any():
        return []
    names = context.shelf.frame["category"].filter(kept).unique(maintain_order=True)
    return [
        f"Prices are kept in the category {some(names)}: the best changes that the model found "
        "were expected to lose, once its errors are allowed for. Set avoid_losses = false in the "
        "rules to see them."
    ]
