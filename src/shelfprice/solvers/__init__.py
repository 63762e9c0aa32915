"""Arrays in, choice and bound out. Knows nothing of retail, files or frames."""

from collections.abc import Callable

from shelfprice.solvers.enumeration import enumerate_choices
from shelfprice.solvers.problem import Effort, Problem, Solution

__all__ = ["SOLVERS", "Effort", "Problem", "Solution", "solve"]


def solve(problem: Problem, effort: Effort = Effort()) -> Solution:  # noqa: B008
    """The best choice found within `effort`, and a bound on every feasible choice."""
    from shelfprice.solvers import default  # Numba is slow to import.

    return default.solve(problem, effort)


SOLVERS: dict[str, Callable[[Problem, Effort], Solution]] = {
    "default": solve,
    "enumerate": enumerate_choices,
}
