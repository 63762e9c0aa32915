"""Exact discount plans for 12 items and 5 rates, under the three rule sets of Lee et al.

The baseline is the paper's procedure at its best: build the features of every allowed plan in
batches, and call scikit-learn's `predict`. It is timed on a sample of those plans and scaled, and
its time leaves out listing the plans. Both use the same extra trees, the paper's usual winner.
"""

import argparse
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor
from threadpoolctl import threadpool_constraints
from tournament import cereals

import shelfprice
from shelfprice.api.sources import context_of
from shelfprice.data.panel import category_panel
from shelfprice.demand.families.tournament.exporting import read
from shelfprice.demand.families.tournament.options import TournamentOptions
from shelfprice.demand.families.tournament.training import Training, TunedModel
from shelfprice.demand.families.tournament.winners import Selection, Winners
from shelfprice.planning.builder import ProblemBuilder
from shelfprice.rules.rule_set import read_rules
from shelfprice.solvers import SolverLimits, solve
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.methods.trees.sweep import Sweep
from shelfprice.solvers.regressions import Regressor

RULES = Path(__file__).parents[1] / "examples" / "rules"
PAPER = {"model_2": "2.5 h", "model_1": "not computed", "basic": "not computed"}


@dataclass(frozen=True)
class ByLibrary(Regressor):
    estimator: ExtraTreesRegressor

    def predict(self, features):
        return self.estimator.predict(features)


def with_regressors(model, winners, regressors):
    category = model.categories[0]
    picks = [
        replace(pick, builder=replace(pick.builder, regressor=regressor))
        for pick, regressor in zip(winners.picks, regressors, strict=True)
    ]
    demand = replace(category.demand, winners=replace(winners, picks=tuple(picks)))
    return replace(model, categories=(replace(category, demand=demand),))


def forests(sales, trees):
    """One model of extra trees twice over: as our arrays, and as the library's objects."""
    training = Training(category_panel(sales, "COLD CEREAL"), TournamentOptions(), 10_000)
    estimators = [
        ExtraTreesRegressor(trees, max_depth=5, random_state=0).fit(
            training_set.features, training_set.targets
        )
        for training_set in map(training.training_set, range(12))
    ]
    model = shelfprice.fit(sales, "tournament", settings={"candidates": "tree"})
    winners = Winners.of([Selection(TunedModel("tree"), TunedModel("tree"))] * 12, training)
    return [with_regressors(model, winners, map(wrap, estimators)) for wrap in (read, ByLibrary)]


def problem_of(model, name):
    context = context_of(model, read_rules(RULES / f"discounts_{name}.toml"), None)
    clauses, current = context.policy.clauses, context.shelf.current
    grid = ProblemBuilder(context.response, context.policy.candidates.prices, current).grid(clauses)
    return grid.problem(clauses, context.objective, current)


def solved(model, name):
    """The solution and its processor seconds, tabulation included."""
    started = time.process_time()
    solution = solve(problem_of(model, name), SolverLimits(gap=0, seconds=600))
    return solution, time.process_time() - started


def by_predict(model, name, sample):
    """The number of allowed plans, the seconds to predict them all, and the best of the sample."""
    problem = problem_of(model, name)
    plans = np.concatenate([each.astype(np.int8) for each in Sweep(Block.of(problem)).choices()])
    first = np.random.default_rng(0).permutation(len(plans))[:sample]
    drawn = plans[np.sort(first)].astype(np.int64)
    started = time.process_time()
    best = max(problem.value(drawn[at : at + 50_000]).max() for at in range(0, len(drawn), 50_000))
    return len(plans), (time.process_time() - started) * len(plans) / len(drawn), best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds frat/")
    parser.add_argument("--trees", type=int, default=100, help="in each item's forest")
    parser.add_argument("--sample", type=int, default=50_000, help="plans for the baseline")
    parser.add_argument("--model", type=Path, help="also solve this one, from tournament.py --out")
    arguments = parser.parse_args()
    ours, theirs = forests(cereals(arguments.data), arguments.trees)
    solved(ours, "model_2")  # Compiles the kernels, outside the timing.
    print(
        "| Rules | Plans | Status | Profit | Ours, s | Best sampled | `predict`, s | Ratio "
        "| Paper |"
    )
    print("|---|--:|---|--:|--:|--:|--:|--:|---|")
    for name, paper in PAPER.items():
        solution, seconds = solved(ours, name)
        plans, scaled, best = by_predict(theirs, name, arguments.sample)
        print(
            f"| {name} | {plans:,} | {solution.status} | {solution.value:.2f} | {seconds:.2f} "
            f"| {best:.2f} | {scaled:.1f} | {scaled / seconds:.0f} | {paper} |",
            flush=True,
        )
    for name in PAPER if arguments.model else ():
        solution, seconds = solved(shelfprice.load(arguments.model), name)
        print(
            f"| {name}, winners | | {solution.status} | {solution.value:.2f} "
            f"| {seconds:.2f} | | | | |"
        )


if __name__ == "__main__":
    with threadpool_constraints(1):
        main()
