"""Rules applied to a calendar, where every row may also keep its regular price."""

from dataclasses import replace

import numpy as np

from shelfprice.rules.clauses import EPSILON, Bounds, Clause, EqualityGroup, OfferGroup, PairGap
from shelfprice.rules.ladder import Ladder
from shelfprice.rules.offers import UNLIMITED, AgreedOffer, Duration, run_limits
from shelfprice.rules.policy import Policy, apply_rules
from shelfprice.rules.rule_set import Rules
from shelfprice.rules.shelf import Shelf
from shelfprice.support.arrays import Bools, Floats
from shelfprice.support.vehicles import DECIMALS

DEFAULT_DEPTHS = Ladder(name="default depths", changes=(0, -0.1, -0.2, -0.3))
DEFAULT_DURATION = "default duration of one period"


def calendar_policy(rule_set: Rules, shelf: Shelf) -> Policy:
    own = [rule for rule in rule_set.rules if rule.name != DEFAULT_DEPTHS.name]
    policy = apply_rules(rule_set.model_copy(update={"rules": (DEFAULT_DEPTHS, *own)}), shelf)
    agreed, is_timed = np.full(len(shelf), np.nan), np.zeros(len(shelf), dtype=bool)
    for rule in policy.rules:
        if isinstance(rule, AgreedOffer):
            rows = shelf.select(rule.where)
            agreed[rows] = rule.prices(shelf, rows)
        if isinstance(rule, Duration):
            is_timed[shelf.select(rule.where)] = True
    always = np.column_stack([shelf.current, agreed])
    ladders: dict[Clause, Bounds] = {
        each: replace(each, exempt=always[each.rows]) for each in policy.candidates.clauses
    }
    prices = offer_prices(shelf, np.column_stack([policy.candidates.prices, agreed]))
    candidates = replace(policy.candidates, prices=prices, clauses=list(ladders.values()))
    clauses = [ladders.get(each, each) for each in policy.clauses]
    clauses.append(_default_duration(shelf, is_timed, np.isfinite(agreed)))
    warnings = [*policy.warnings, *_warnings(policy, shelf)]
    return replace(policy, candidates=candidates, clauses=clauses, warnings=warnings)


def offer_prices(shelf: Shelf, prices: Floats) -> Floats:
    """(R, K): those of the prices that are offers, and the regular one. The rest are NaN."""
    is_offer = prices < shelf.current[:, None] - EPSILON
    is_offer &= (np.arange(len(shelf)) % shelf.periods < shelf.periods - shelf.after)[:, None]
    offers = np.where(is_offer, np.round(prices, DECIMALS), np.nan)
    offers = np.sort(np.column_stack([offers, shelf.current]), axis=1)
    return offers[:, : np.isfinite(offers).sum(axis=1).max()]


def _default_duration(shelf: Shelf, is_timed: Bools, is_agreed: Bools) -> Clause:
    """An agreed offer lasts as long as was agreed."""
    runs = run_limits(DEFAULT_DURATION, shelf, shelf.select({}))
    agreed = is_agreed[runs.cells].astype(np.int64)
    for period in reversed(range(agreed.shape[1] - 1)):
        agreed[:, period] *= 1 + agreed[:, period + 1]
    return replace(runs, longest=np.where(is_timed[runs.cells], UNLIMITED, np.maximum(agreed, 1)))


def _warnings(policy: Policy, shelf: Shelf) -> list[str]:
    rising = [
        rule.label for rule in policy.rules if isinstance(rule, Ladder) and rule.largest_rise > 0
    ]
    undated = dict.fromkeys(
        clause.rule
        for clause in policy.clauses
        if isinstance(clause, EqualityGroup | OfferGroup | PairGap)
        and np.ptp(clause.rows % shelf.periods)
    )
    return [
        *(f"Rule '{name}' has rises, which a calendar of offers does not use." for name in rising),
        *(
            f"Rule '{name}' ties prices on different dates, which leaves little room for offers. "
            'To tie them within each period, add "date" to its `per`.'
            for name in undated
        ),
    ]
