"""A calendar's problem in the terms that every solver takes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shelfprice.solvers.problem import Constraint, Expression, Pair, Problem, RunLimits
from shelfprice.solvers.structures import Promotions
from shelfprice.support.arrays import Ints


def written_out(problem: Problem) -> Problem:
    """With its limits on runs as pairs and constraints, and its effects listed by period."""
    if problem.runs is None:
        return problem
    runs, domain, structure = problem.runs, problem.domain.copy(), problem.structure
    offer = np.arange(domain.shape[1]) > 0
    apart = ~(offer[:, None] & offer)
    alike = apart | np.eye(len(offer), dtype=bool)
    pairs: dict[tuple[int, int], np.ndarray] = {}
    constraints = []
    terms = np.hstack([problem.variable[runs.rows], runs.gap, runs.shortest, runs.longest])
    for series in np.unique(terms, axis=0, return_index=True)[1]:
        variables = problem.variable[runs.rows[series]].tolist()
        is_single = runs.longest[series].max() <= 1
        if is_single:
            domain[np.compress(runs.longest[series] < runs.shortest[series], variables), 1:] = False
        for period, later in enumerate(variables):
            reach = runs.gap[series, period] if is_single else 1
            for earlier in variables[max(period - reach, 0) : period]:
                allowed = apart if is_single else alike
                if earlier == later:
                    domain[later] &= allowed.diagonal()
                else:
                    pairs[earlier, later] = pairs.get((earlier, later), True) & allowed
        for periods, signs, most in () if is_single else _inequalities(runs, series):
            table = np.outer(signs, offer).astype(float)
            rows = runs.rows[series, periods]
            constraints.append(Constraint(Expression(rows, separable=table), high=most))
    return replace(
        problem,
        domain=domain,
        structure=structure.written_out if isinstance(structure, Promotions) else structure,
        constraints=(*problem.constraints, *constraints),
        pairs=(*problem.pairs, *(Pair(*ends, allowed) for ends, allowed in pairs.items())),
        runs=None,
    )


def _inequalities(runs: RunLimits, series: int) -> Iterator[tuple[Ints, Ints, int]]:
    """Σ sign · x[period] ≤ most, where x is 1 on offer. One starts where x[t] − x[t − 1] is 1."""
    count = runs.rows.shape[1]
    for t in range(count):
        gap, shortest, longest = (
            int(each[series, t]) for each in (runs.gap, runs.shortest, runs.longest)
        )
        lines: list[tuple[dict[int, int], int]] = []
        if longest < shortest or t + shortest > count:
            lines.append(({}, 0))
        else:
            lines += [({before: 1}, 1) for before in range(max(t - gap, 0), t - 1)]
            lines += [({after: -1}, 0) for after in range(t + 1, t + shortest)]
            if t + longest < count:
                lines.append((dict.fromkeys(range(t + 1, t + longest + 1), 1), longest))
        for others, most in lines:
            signs = {t: 1} | ({t - 1: -1} if t else {}) | others
            yield np.array([*signs]), np.array([*signs.values()]), most
