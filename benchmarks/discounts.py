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
from threadpoolctl import threadpool_limits
from tournament import cereals

import shelfprice
from shelfprice.api.plans import brief_of
from shelfprice.data.panel import category_panel
from shelfprice.demand.families.tournament.exporting import read
from shelfprice.demand.families.tournament.options import TournamentOptions
from shelfprice.demand.families.tournament.training import Entry, Training
from shelfprice.demand.families.tournament.winners import Lineup, Verdict
from shelfprice.planning.builder import Pricer
from shelfprice.rules.rule_set import read_rules
from shelfprice.solvers import Effort, solve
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


def with_regressors(model, lineup, regressors):
    category = model.categories[0]
    picks = [
        replace(pick, pricer=replace(pick.pricer, regressor=regressor))
        for pick, regressor in zip(lineup.picks, regressors, strict=True)
    ]
    demand = replace(category.demand, lineup=replace(lineup, picks=tuple(picks)))
    return replace(model, categories=(replace(category, demand=demand),))


def forests(sales, trees):
    """One model of extra trees twice over: as our arrays, and as the library's objects."""
    training = Training(category_panel(sales, "COLD CEREAL"), TournamentOptions(), 10_000)
    estimators = [
        ExtraTreesRegressor(trees, max_depth=5, random_state=0).fit(lesson.features, lesson.targets)
        for lesson in map(training.lesson, range(12))
    ]
    model = shelfprice.fit(sales, "tournament", settings={"candidates": "tree"})
    lineup = Lineup.of([Verdict(Entry("tree"), Entry("tree"))] * 12, training)
    return [with_regressors(model, lineup, map(wrap, estimators)) for wrap in (read, ByLibrary)]


def problem_of(model, name):
    brief = brief_of(model, read_rules(RULES / f"discounts_{name}.toml"), None)
    clauses, current = brief.policy.clauses, brief.shelf.current
    grid = Pricer(brief.response, brief.policy.candidates.prices, current).grid(clauses)
    return grid.problem(clauses, brief.objective, current)


def solved(model, name):
    """The solution and its processor seconds, tabulation included."""
    started = time.process_time()
    solution = solve(problem_of(model, name), Effort(gap=0, seconds=600))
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
    with threadpool_limits(1):
        main()
