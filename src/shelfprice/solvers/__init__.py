"""Arrays in, choice and bound out. Knows nothing of retail, files or frames."""

from importlib import import_module

from shelfprice.errors import InputError
from shelfprice.solvers.problem import Effort, Problem, Solution

__all__ = ["SOLVERS", "Effort", "Problem", "Solution", "solve"]

# Each solver is a list of modules, imported on use because Numba is slow to load. A module's
# `solve(problem, effort)` returns None for a problem that is not its kind, and the next is asked.
SOLVERS = {
    "default": (
        "methods.dinkelbach",
        "methods.omnichannel.tables",
        "methods.trees.route",
        "engine.entry",
    ),
    "milp": ("methods.omnichannel.mip", "methods.milp"),
    "sdp": ("methods.sdp",),
    "decomposition": ("methods.omnichannel.decomposition",),
    "enumerate": ("methods.enumeration",),
}


def solve(problem: Problem, effort: Effort = Effort(), solver: str = "default") -> Solution:  # noqa: B008
    """The best choice found within `effort`, and a bound on every feasible choice."""
    for module in SOLVERS[solver]:
        solution = import_module(f"shelfprice.solvers.{module}").solve(problem, effort)
        if solution is not None:
            return solution
    raise InputError(
        f"The solver '{solver}' does not take this kind of demand model with these rules. "
        "Leave out --solver: the default takes every model and rule."
    )
