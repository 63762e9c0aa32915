"""The time and gap of a large offer calendar, beside a mixed-integer programme on HiGHS.

    python benchmarks/calendars.py [--seeds 3]

Demand is fitted to a simulated market of 50 items. The MIP is that of Cohen et al.: it adds up the
effects of single offers. Its calendar is scored on the exact demand.
"""

import argparse
import time
from functools import cache

import numpy as np
from scipy import sparse

import shelfprice
from shelfprice.planning.offers.context import calendar_shelf
from shelfprice.planning.offers.terms import OfferTerms
from shelfprice.rules import Budget, Count, Ladder, Rules, SameOffer, Spacing
from shelfprice.simulate import habit, market
from shelfprice.solvers.lp.highs import Highs
from shelfprice.solvers.methods.calendars.paths import Paths
from shelfprice.support import clock

FIRST_SEED = 5_000
SPACING, BUDGET = 2, 0.025  # The budget is a share of the revenue with no offer.
CASES = {
    "1 zone": (1, False),
    "40 zones, one calendar": (40, True),
    "40 zones, a calendar each": (40, False),
}


@cache
def fitted(kind, zones, seed):
    return shelfprice.fit(
        market(kind, items=50, zones=zones, conditions=habit("stockpiling"), seed=seed).sales
    )


def rules_for(model, is_tied):
    shelf = calendar_shelf(model, Rules(), OfferTerms()).shelf
    revenue = shelf.total("revenue", shelf.select({})).terms(shelf.current, shelf.units).sum()
    rules = [
        Ladder(changes=(-0.1, -0.15, -0.2, -0.3)),
        Count(of="discounts", max=8, per=("zone", "date")),
        Count(of="discounts", max=3, per=("item", "zone")),
        Spacing(min=SPACING),
        Budget(max=BUDGET * revenue),
    ]
    return Rules(rules=(*rules, *[SameOffer(per=("item", "date"))] * is_tied), avoid_losses=False)


def linear_mip(problem, seconds):
    """The exact value of the MIP's calendar, or None if that breaks a rule."""
    paths = Paths.of(problem)
    count, periods, width = paths.domain.shape
    matrix, constant = paths.linearised(np.zeros((count, periods), np.int64))
    highs = Highs(presolve="on")
    highs.add_columns(paths.domain.ravel().astype(float), whole=True)
    highs.set_values(np.arange(paths.domain.size), matrix[[0]].toarray()[0])
    terms, cells = paths.expressions, sparse.eye_array(count * periods)
    highs.add_rows(matrix[1:], (terms.low - constant)[1:], (terms.high - constant)[1:])
    highs.add_rows(sparse.kron(cells, np.ones((1, width))), 1, 1)
    windows = sum(sparse.eye_array(periods, k=lag) for lag in range(SPACING + 1))
    offers = sparse.kron(windows, (np.arange(width) > 0)[None])
    highs.add_rows(sparse.kron(sparse.eye_array(count), offers), 0, 1)
    highs.set_most(
        np.arange(paths.domain.size),
        (paths.domain & ((paths.limits[..., 2:] > 0) | (np.arange(width) == 0)))
        .ravel()
        .astype(float),
    )
    columns, _ = highs.solve_mip(1e-4, 0, clock.now() + seconds)
    if columns is None:
        return None
    totals = paths.totals(columns.reshape(paths.domain.shape).argmax(axis=2))
    return None if terms.excess(totals).any() else totals[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--no-mip", action="store_true")
    args = parser.parse_args()
    shelfprice.promote(market(items=3, zones=2).sales)  # Compiles the kernels, outside the timing.
    print("| Shoppers | Case | Gain | Gap | Search, s | Whole call, s | MIP's gain | MIP, s |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for kind in ("logit", "constant-elasticity"):
        for name, (zones, is_tied) in CASES.items():
            for seed in range(args.first_seed, args.first_seed + args.seeds):
                model = fitted(kind, zones, seed)
                rules, started = rules_for(model, is_tied), time.perf_counter()
                plan = shelfprice.promote(model, rules, time_limit=14)
                cells = [
                    f"{plan.lift.model:+.2%}",
                    f"{plan.gap:.2%}",
                    f"{plan.seconds['solve']:.1f}",
                ]
                cells.append(f"{time.perf_counter() - started:.1f}")
                if not args.no_mip:
                    context = calendar_shelf(model, rules, OfferTerms()).context()
                    clauses, started = context.policy.clauses, time.perf_counter()
                    grid = context.builder.grid(clauses)
                    value = linear_mip(
                        grid.problem(clauses, context.objective, context.shelf.current), 10
                    )
                    gain = "none" if value is None else f"{value / plan.baseline.profit - 1:+.2%}"
                    cells += [gain, f"{time.perf_counter() - started:.1f}"]
                print(f"| {kind} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
