"""The default solver against the paper's SDP on SCS, and the linearised MIP on HiGHS.

Each other method runs under a time cap. The default then runs to the gap that the method reached.
Where a method proved nothing, the default runs to the gap of the solved SDP, or to --gap for HiGHS.
Gaps are measured from the best plan known. SCS is timed without CVXPY's set-up, and its value is
taken for a bound unless a feasible plan beats it.
"""

import argparse
import warnings

import cvxpy as cp
import numpy as np
from category import timed
from instances import Market, hard_market, paper_problem, profit_problem, with_rules

from shelfprice.solvers import SolverLimits, solve
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.semidefinite.programme import SemidefiniteProgramme
from shelfprice.solvers.problem import relative_gap


def instances(items, seed):
    hard = profit_problem(hard_market(items, seed))
    yield "paper's", paper_problem(items, seed)
    yield "hard", hard
    yield "hard, changes and volume", with_rules(hard, items * 6 // 25)


def on_scs(problem, reference, seconds):
    """The value of programme 38 with the problem's limits, and the seconds that SCS took."""
    programme, (count, width) = (
        SemidefiniteProgramme(Block.of(problem), reference),
        problem.domain.shape,
    )
    size = count * width
    to_shares = np.eye(size + 1) / 2  # From (1, t) to (1, z), as in equation 25.
    to_shares[:, 0] += 0.5
    y = cp.Variable((size + 1, size + 1), PSD=True)
    sides, units = [], []
    for side, pick in enumerate(np.eye(len(programme.constant))):
        matrix = np.zeros(y.shape)
        matrix[1:, 1:] = programme.products(pick, np.arange(size))
        matrix[0] = np.append(programme.constant[side], programme.single[[side]].toarray())
        matrix = to_shares.T @ matrix @ to_shares
        units.append(np.abs(matrix[:, 1:]).max())
        sides.append(cp.sum(cp.multiply(matrix / units[-1], y)))
    constraints = [cp.diag(y) == 1, *(side >= 0 for side in sides[1:])]
    for first in range(1, size + 1, width):
        own = slice(first, first + width)
        constraints += [cp.sum(y[0, own]) == 2 - width, cp.sum(y[own, own]) == (2 - width) ** 2]
    relaxation = cp.Problem(cp.Maximize(sides[0]), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):  # The table shows how inaccurate it is.
            relaxation.solve(solver=cp.SCS, time_constraint_secs=seconds)
    except cp.SolverError:
        return np.inf, seconds
    return relaxation.value * units[0], relaxation.solver_stats.solve_time


def methods(problem, best, limits):
    """Each method's name, bound and seconds, and the gap that it was heading for."""
    low_rank, seconds, _ = timed(problem, limits, "sdp")
    solved = max(relative_gap(best.value, low_rank.bound), limits.gap)
    yield "SDP at low rank", low_rank.bound, seconds, solved
    yield "SDP on SCS", *on_scs(problem, best.choice, limits.seconds), solved
    linearised, seconds, _ = timed(problem, limits, "milp")
    yield "MIP on HiGHS", linearised.bound, seconds, limits.gap


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=15, help="the cap on each run")
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    limits = SolverLimits(args.gap, args.seconds)
    solve(profit_problem(Market(8)))  # Compile first.
    print("| Instance | Method | Gap | Seconds | Default's gap | Default's seconds | Ratio |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, problem in instances(args.items, args.seed):
        best = solve(problem, limits)
        for method, bound, seconds, aim in methods(problem, best, limits):
            valid = best.value - 1e-9 * abs(best.value) <= bound < np.inf
            gap = relative_gap(best.value, bound) if valid else aim
            ours, our_seconds, _ = timed(problem, SolverLimits(gap, args.seconds), "default")
            reached = f"{gap:.3%}" if valid else "no valid bound"
            print(
                f"| {name} | {method} | {reached} | {seconds:.2f} | {ours.gap:.3%} "
                f"| {our_seconds:.3f} | {'' if valid else '> '}{seconds / our_seconds:,.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
