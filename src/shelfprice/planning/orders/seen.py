"""Keep prices near those that the model has seen, wherever no rule of the user's bounds them."""

import numpy as np

from shelfprice.planning.context import PlanningContext
from shelfprice.rules.base import Rule
from shelfprice.rules.candidates import price_limits
from shelfprice.rules.clauses import Bounds, Clause
from shelfprice.rules.ladder import DEFAULT_LADDER, PAST_SEEN
from shelfprice.rules.shelf import Shelf
from shelfprice.support.arrays import Bools, Floats, Ints

NEAR_SEEN = "near the prices seen"


class _Range(Rule):
    """A floor and a ceiling for every row of one shelf."""

    kind = "range"

    floors: tuple[float | None, ...]
    ceilings: tuple[float | None, ...]

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        low = np.nan_to_num(np.array(self.floors, float), nan=-np.inf)
        return [self.bounds(rows, low, np.nan_to_num(np.array(self.ceilings, float), nan=np.inf))]


def near_prices_seen(context: PlanningContext) -> PlanningContext:
    """With one more soft rule, which gives way before any of the user's."""
    shelf, candidates = context.shelf, context.policy.candidates
    low, high = price_limits(len(shelf), context.policy.clauses)
    lowest, highest = (
        shelf.numbers(name, context.rows) for name in ("lowest_seen", "highest_seen")
    )
    unlisted = np.array(candidates.source) == DEFAULT_LADDER
    unlisted |= np.array(list(map(bool, candidates.endings)))
    floor = np.minimum(np.minimum(lowest, shelf.current), high) * (1 - PAST_SEEN)
    ceiling = np.maximum(np.maximum(highest, shelf.current), low) * (1 + PAST_SEEN)
    floor, ceiling = np.floor(floor * 100) / 100, np.ceil(ceiling * 100) / 100
    floors = _where(unlisted & np.isinf(low), floor)
    ceilings = _where(unlisted & np.isinf(high), ceiling)
    if not any(floors) and not any(ceilings):
        return context
    last = max(context.policy.priority.values(), default=0) + 1
    rule = _Range(name=NEAR_SEEN, priority=last, floors=floors, ceilings=ceilings)
    return context.under([*context.rule_set.rules, rule])


def held_near_seen(context: PlanningContext, prices: Floats) -> Bools:
    """The rows at the edge of that rule."""
    own = [c for c in context.policy.clauses if isinstance(c, Bounds) and c.rule == NEAR_SEEN]
    low, high = price_limits(len(prices), own)
    return (prices < low + 0.005) | (prices > high - 0.005)


def _where(wanted: Bools, values: Floats) -> tuple[float | None, ...]:
    pairs = zip(wanted & np.isfinite(values), values.tolist(), strict=True)
    return tuple(value if is_wanted else None for is_wanted, value in pairs)
