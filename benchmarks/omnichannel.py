"""The omnichannel solvers on simulated chains, beside the paper's MIP on HiGHS."""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

from shelfprice.solvers import SolverLimits, solve
from shelfprice.solvers.problem import Constraint, Expression, Pair, Problem
from shelfprice.solvers.structures import Shares


@dataclass(frozen=True)
class Chain:
    """Channel 0 is online, with one price for all zones. The others have a price in each zone."""

    zones: int = 40
    channels: int = 2
    items: int = 1
    nested: bool = False  # Whether the items compete, with the channels as nests.
    prices: int = 20
    weeks: int = 8

    def problem(self, seed):
        """Profit, with no fewer units than today and no higher average price."""
        rng = np.random.default_rng(seed)
        item, zone, channel = np.indices((self.items, self.zones, self.channels)).reshape(3, -1)
        rows, today = np.arange(len(item)), self.prices // 2
        keys = np.stack([item, channel, zone * (channel > 0)], axis=1)
        variable = np.unique(keys, axis=0, return_inverse=True)[1]
        count = variable.max() + 1
        usual = rng.uniform(8, 40, self.items)[item]
        ladder = 1 + 0.5 * (np.arange(self.prices) - today) / self.prices
        price = (usual * rng.uniform(0.95, 1.05, count)[variable])[:, None] * ladder
        cost = usual * rng.uniform(0.5, 0.65, self.items)[item]
        slope = rng.uniform(1.5, 4, len(rows)) / usual
        appeal = rng.normal(np.where(channel == 0, -2.0, -0.3), 0.4)
        appeal = appeal + rng.normal(0, 0.15, (self.weeks, len(rows)))
        utility = appeal[..., None] - slope[:, None] * (price - usual[:, None])
        shoppers = rng.lognormal(6, 0.9, self.zones) * rng.uniform(0.8, 1.2, (self.weeks, 1))
        if self.nested:
            nest, dissimilarity = zone * self.channels + channel, np.full(zone.size, 0.6)
            shares = Shares(zone, shoppers, np.exp(utility / 0.6) / self.items, nest, dissimilarity)
        else:
            size = np.tile(shoppers, self.items)
            shares = Shares(item * self.zones + zone, size, np.exp(utility))
        units = shares.quantities(np.full(len(rows), today)).sum()
        constraints = (
            Constraint(Expression(rows, np.ones(price.shape)), low=units),
            Constraint(Expression(rows, None, price), high=price[:, today].sum()),
        )
        # In an assortment, the first item is the cheaper of each two, in every zone and channel.
        pairs = {}
        for row in rows[(item % 2 == 1) & self.nested]:
            other = row - self.zones * self.channels
            allowed = ladder[:, None] <= 1.05 * ladder
            pairs[variable[row]] = Pair(int(variable[other]), int(variable[row]), allowed)
        domain, profit = (
            np.ones((count, self.prices), bool),
            Expression(rows, price - cost[:, None]),
        )
        return Problem(
            domain,
            variable,
            shares,
            profit,
            constraints,
            tuple(pairs.values()),
            np.full(count, today),
        )


def one_stopping(problem):
    return replace(problem, constraints=problem.constraints[:1])


def no_rules(problem):
    return replace(problem, constraints=())


def stores_held(problem):
    held = np.bincount(problem.variable) == 1
    domain = problem.domain.copy()
    domain[held] = np.eye(domain.shape[1], dtype=bool)[problem.start[held]]
    return replace(problem, domain=domain)


def unchanged(problem):
    return problem


# Name, chain, rules, solvers, gap.
CASES = [
    ("40 zones", Chain(), unchanged, ["default", "milp"], 1e-4),
    ("40 zones, volume goal only", Chain(), one_stopping, ["default", "decomposition"], 1e-4),
    ("40 zones, no rules", Chain(), no_rules, ["default", "decomposition"], 1e-4),
    ("40 zones, online price only", Chain(), stores_held, ["default"], 1e-4),
    ("40 zones, 3 channels", Chain(channels=3), unchanged, ["default"], 1e-4),
    ("40 zones, 50 items under the same two rules", Chain(items=50), unchanged, ["default"], 1e-4),
    ("2,000 zones", Chain(2000), unchanged, ["default"], 1e-4),
    (
        "10 items × 2 channels × 10 zones, nested",
        Chain(10, 2, 10, True),
        unchanged,
        ["default"],
        1e-2,
    ),
]


def timed(problem, limits, solver):
    began = time.perf_counter()
    solution = solve(problem, limits, solver)
    return time.perf_counter() - began, solution


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--mip-seeds", type=int, default=1, help="seeds that the MIP is run on")
    parser.add_argument("--seconds", type=float, default=60, help="the cap on each solve")
    arguments = parser.parse_args()
    solve(Chain(zones=3).problem(0))  # Loads the compiled code.
    print(
        "| Chain | Solver | Seeds | Median s | Slowest s | Worst gap | Worst loss to the default |"
    )
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, chain, rules, solvers, gap in CASES:
        problems = [rules(chain.problem(seed)) for seed in range(arguments.seeds)]
        limits, runs = SolverLimits(gap, arguments.seconds), {}
        for solver in solvers:
            taken = problems[: arguments.mip_seeds] if solver == "milp" else problems
            if not taken:
                continue
            runs[solver] = [timed(problem, limits, solver) for problem in taken]
            seconds, solutions = zip(*runs[solver], strict=True)
            both = zip(solutions, runs["default"], strict=False)
            loss = max(1 - this.value / default.value for this, (_, default) in both)
            print(
                f"| {name} | {solver} | {len(taken)} | {np.median(seconds):.3f} "
                f"| {max(seconds):.3f} | {max(each.gap for each in solutions):.1e} | {loss:.1e} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
