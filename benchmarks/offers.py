"""What offer calendars really earn on simulated markets, beside what was claimed for them.

    python benchmarks/offers.py [--seeds 10]

All share the rules: one calendar for all zones, cuts of 10, 20 or 30%, at most a quarter of the
items a week, two weeks between an item's offers, and one display a week at a cost.
Seeds from 5,000 are for this table alone. Development uses those below 1,000.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import polars as pl

import shelfprice
from shelfprice.data.io.tables import read_table
from shelfprice.planning.offers.context import calendar_dates, calendar_shelf
from shelfprice.planning.offers.terms import OfferTerms
from shelfprice.rules import Count, Rules, SameOffer, Spacing
from shelfprice.simulate import Conditions, market
from shelfprice.solvers import SolverLimits
from shelfprice.support.vehicles import price_of, vehicle_of

FIRST_SEED, WEEKS, SPACING = 5_000, 13, 2
DISPLAY = 0.1  # Its cost, as a share of what an average row earns in a week.
DEPTHS, SHOWN = np.array([0, 0.1, 0.1, 0.2, 0.2, 0.3, 0.3]), np.array([0, 0, 1, 0, 1, 0, 1], bool)
STRONG = Conditions(offer_strength=2.0, stockpiling=0.3)
MARKETS = {
    "logit": {"kind": "logit", "conditions": STRONG},
    "mixed-logit": {"kind": "mixed-logit", "conditions": STRONG},
    "constant-elasticity": {"kind": "constant-elasticity", "conditions": STRONG},
    "retail": {"kind": "retail", "conditions": Conditions(offer_columns=True)},
}


def remembering(shoppers):
    """The search asks about the same few weeks again and again."""
    known = {}

    def sales(prices, boost):
        weeks = np.stack(np.broadcast_arrays(prices, boost), axis=-3).reshape(
            -1, 2, *prices.shape[-2:]
        )
        keys = [week.tobytes() for week in weeks]
        if new := {key: at for at, key in enumerate(keys) if key not in known}:
            asked = weeks[[*new.values()]]
            known.update(zip(new, shoppers(asked[:, 0], asked[:, 1]), strict=True))
        return np.array([known[key] for key in keys]).reshape(prices.shape)

    return sales


class Truth:
    """Scores calendars of (..., weeks, items) options, and searches for the best."""

    def __init__(self, terms, seed):
        self.market = market(seed=seed, **terms)
        ahead = replace(self.market._ahead, shoppers=remembering(self.market._ahead.shoppers))
        self.market = replace(self.market, _ahead=ahead)
        self.regular = (
            self.market.shelf["current_price"]
            .to_numpy()
            .reshape(self.market.shelf["zone"].n_unique(), -1)
        )
        self.none = np.zeros((WEEKS, self.regular.shape[1]), int)
        self.display = 0.0
        self.baseline = self.profit(self.none[None])[0]
        self.display = round(DISPLAY * self.baseline / (WEEKS * self.regular.size), 2)
        self.most = max(self.regular.shape[1] // 4, 1)
        offers = self.market.sales.filter(pl.col("price") < 0.98 * pl.col("regular_price"))
        last = offers.group_by("item").agg(
            since=(self.market.sales["date"].max() - pl.max("date")).dt.total_days() // 7
        )
        items = self.market.shelf.select("item").unique(maintain_order=True)
        self.since = (
            items.join(last, "item", "left", maintain_order="left")["since"]
            .fill_null(99)
            .to_numpy()
        )

    def profit(self, options):
        options = options.swapaxes(0, 1)[:, :, None]
        return self.of_prices(np.round(self.regular * (1 - DEPTHS[options]), 2), SHOWN[options])

    def of_prices(self, price, shown):
        shown = np.broadcast_to(shown, price.shape)
        return self.market.calendar_profit(price, shown) - self.display * shown.sum(
            axis=(0, -2, -1)
        )

    def obeys(self, options):
        on = options > 0
        near = sum((on[:, lag:] & on[:, :-lag]).sum(axis=(1, 2)) for lag in range(1, SPACING + 1))
        soon = (on & (np.arange(WEEKS)[:, None] + self.since < SPACING)).any(axis=(1, 2))
        counts = (on.sum(axis=2) <= self.most) & (SHOWN[options].sum(axis=2) <= 1)
        return (near == 0) & ~soon & counts.all(axis=1)

    def best(self, starts, random, rounds=220, width=24):
        """Annealing on the true demand, from each start. It shares no code with the product's."""
        best = self.baseline
        for current in starts:
            value = self.profit(current[None])[0]
            for heat in np.geomspace(4e-4, 1e-5, rounds) * self.baseline:
                best = max(best, value)
                tried = np.array([self.neighbour(current, random) for _ in range(4 * width)])
                tried = tried[self.obeys(tried) & (tried != current).any(axis=(1, 2))][:width]
                if len(tried):
                    values = self.profit(tried)
                    at = (values + heat * random.gumbel(size=len(tried))).argmax()
                    if values[at] > value + heat * np.log(random.random()):
                        current, value = tried[at], values[at]
            best = max(best, value)
        return best / self.baseline - 1

    def neighbour(self, options, random):
        new, (week, other), item = (
            options.copy(),
            random.integers(WEEKS, size=2),
            random.integers(options.shape[1]),
        )
        move = random.integers(4)
        if move == 0:
            new[[week, other]] = new[[other, week]]
        elif move == 1:
            new[[week, other], item] = new[[other, week], item]
        else:
            option = random.integers(len(DEPTHS))
            if move == 3:  # It makes room for itself.
                new[max(week - SPACING, 0) : week + SPACING + 1, item] = 0
                new[week, SHOWN[new[week]] & SHOWN[option]] -= 1
                if (new[week] > 0).sum() == self.most:
                    new[week, random.choice(np.flatnonzero(new[week]))] = 0
            new[week, item] = option
        return new

    def options_of(self, price, shown):
        """From (weeks, zones, items) arrays."""
        tenths = np.rint(10 * (1 - price[:, 0] / self.regular[0])).astype(int)
        return np.where(tenths > 0, 2 * tenths - 1 + shown[:, 0], 0)

    def arrays(self, rows):
        """Prices and displays, from rows of date, item, zone, depth and display."""
        grid = rows.select(pl.col("date").unique().sort()).join(
            self.market.shelf, how="cross", maintain_order="left_right"
        )
        grid = grid.join(rows, ["date", "item", "zone"], "left", maintain_order="left").fill_null(0)
        depth, shown = (
            grid[name].to_numpy().reshape(-1, *self.regular.shape) for name in ("depth", "display")
        )
        return np.round(self.regular * (1 - depth), 2), (shown > 0) & (depth > 0)

    def lift(self, price, shown):
        return float(self.of_prices(price, shown) / self.baseline - 1)


def without_side_effects(model, rules, offers):
    """The calendar of a planner who counts only each offer's own lift, and its claim."""
    terms = OfferTerms.read(read_table(offers), model, calendar_dates(model, rules))
    context = calendar_shelf(model, rules, terms).context()
    effects = context.multiplied.effects
    naive = replace(
        context.multiplied, effects=replace(effects, cross=0 * effects.cross, dips=0 * effects.dips)
    )
    found = context.builder_for(naive).best(
        context.policy.clauses, context.objective, SolverLimits()
    )
    regular = context.shelf.current
    rows = context.shelf.frame.select(
        "date",
        "item",
        "zone",
        depth=1 - price_of(found.prices, regular) / regular,
        display=vehicle_of(found.prices, regular),
    )
    return rows.filter(context.is_planned), found.solution.value / context.earnings(
        regular
    ).sum() - 1


def trial(case):
    name, seed = case
    truth = Truth(MARKETS[name], seed)
    sales = truth.market.sales
    model = shelfprice.fit(sales)
    rules = [Count(of="discounts", max=truth.most, per=("zone", "date")), Spacing(min=SPACING)]
    rules = Rules(rules=(*rules, SameOffer(per=("item", "date"))))
    offers = pl.DataFrame({"vehicle": ["display"], "cost": [truth.display], "slots": [1]})
    plan = shelfprice.promote(model, rules, offers=offers)
    shown = pl.col("vehicle").is_not_null().cast(pl.Int8)
    ours = truth.arrays(
        plan.calendar.select("date", "item", "zone", depth="discount", display=shown)
    )
    rows, claim = without_side_effects(model, rules, offers)
    year_ago = sales.filter(
        pl.col("date").is_in(sales["date"].unique().sort()[-52:][:WEEKS].implode())
    )
    year_ago = year_ago.select(
        "date", "item", "zone", "display", depth=1 - pl.col("price") / pl.col("regular_price")
    )
    earned, starts = truth.lift(*ours), [truth.none, truth.options_of(*ours)]
    is_stated = plan.offers.height > 0
    return {
        "name": name,
        "seed": seed,
        "best": max(truth.best(starts, np.random.default_rng(seed)), earned),
        "last year": truth.lift(*truth.arrays(year_ago)),
        "naive": truth.lift(*truth.arrays(rows)),
        "naive claim": claim,
        "earned": earned,
        "claim": plan.lift.expected,
        "raw": plan.lift.model,
        "reach": plan.lift.high - plan.lift.expected,
        "covers": float(plan.lift.low <= earned <= plan.lift.high) if is_stated else None,
        "gap": plan.gap,
    }


def line(name, rows):
    mean = rows.select(pl.col(pl.Float64).mean()).row(0, named=True)
    cells = [f"{mean['best']:+.1%}", f"{mean['last year']:+.1%}"]
    cells += [f"{mean['naive']:+.1%} / {mean['naive claim']:+.1%}"]
    cells += [f"{mean['earned']:+.1%} / {mean['claim']:+.1%}"]
    cells += [f"{mean['earned'] / mean['best']:.0%}, {mean['covers']:.0%}", f"{mean['gap']:.1%}"]
    return f"| {name} | {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", help="Write every trial to this CSV file.")
    args = parser.parse_args()
    cases = [(name, args.first_seed + seed) for name in MARKETS for seed in range(args.seeds)]
    with ProcessPoolExecutor(args.workers, get_context("spawn")) as pool:
        trials = pl.DataFrame(list(pool.map(trial, cases)), infer_schema_length=None)
    if args.out:
        trials.write_csv(args.out)
    print("| Market | True best | Last year's | Own lift only | shelfprice | Share, cover | Gap |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for (name,), rows in trials.group_by("name", maintain_order=True):
        print(line(name, rows))
    print(line("All", trials))


if __name__ == "__main__":
    main()
