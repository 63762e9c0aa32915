"""A planning problem in which some prices are locked, at any value, and the rest are chosen."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from shelfprice.planning.context import PlanningContext
from shelfprice.rules.clauses import tied_rows
from shelfprice.rules.policy import HELD, HeldPrices, Policy, with_held_prices
from shelfprice.support.arrays import Floats

LOCKED = "locked prices"  # Stands where a rule's name would, in reasons and conflicts.


@dataclass(frozen=True)
class LockedContext(PlanningContext):
    """Rules on locked rows alone no longer apply. Rules that they share with others still do."""

    locked: Floats = field(kw_only=True)  # NaN where the price is free.

    @cached_property
    def policy(self) -> Policy:
        free = super().policy
        prices = _spread_over_ties(self.locked, free)
        is_locked = np.isfinite(prices)
        held = with_held_prices(
            free, HeldPrices(np.where(is_locked, prices, self.shelf.current), is_locked)
        )
        clauses = [replace(c, rule=LOCKED) if c.rule == HELD else c for c in held.clauses]
        return replace(held, clauses=clauses)


def with_locks(context: PlanningContext, locked: Floats) -> PlanningContext:
    if np.isnan(locked).all():
        return context
    own = {each.name: getattr(context, each.name) for each in fields(context)}
    return LockedContext(**own, locked=locked)


def _spread_over_ties(locked: Floats, policy: Policy) -> Floats:
    """A row that is tied to locked ones takes their price, if they agree, whatever its ladder."""
    group = tied_rows(len(locked), policy.hard)
    lowest, highest = np.full((2, len(locked)), np.nan)
    np.fmin.at(lowest, group, locked)
    np.fmax.at(highest, group, locked)
    return np.where((lowest == highest)[group], lowest[group], locked)
