"""Arrays in, choice and bound out. Solvers know nothing of files, frames or rules."""

from dataclasses import replace
from importlib import import_module

from shelfprice.errors import InputError
from shelfprice.solvers.problem import DEFAULT_LIMITS, Problem, Solution, SolverLimits
from shelfprice.solvers.runs import written_out
from shelfprice.support import clock

__all__ = ["SOLVERS", "Problem", "Solution", "SolverLimits", "solve"]

# Each solver is a list of modules, imported on use because Numba is slow to load. A module's
# `solve(problem, limits)` returns None for a problem that is not its kind, and the next is asked.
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
CALENDARS = "methods.calendars.route"  # It alone reads limits on runs as they are given.


def solve(
    problem: Problem, limits: SolverLimits = DEFAULT_LIMITS, solver: str = "default"
) -> Solution:
    """The best choice found within `limits`, and a bound on every feasible choice."""
    first = [CALENDARS] if problem.runs is not None and solver == "default" else []
    for module in (*first, *SOLVERS[solver]):
        with clock.paused():
            method = import_module(f"shelfprice.solvers.{module}")
        problem = problem if module == CALENDARS else written_out(problem)
        solution = method.solve(problem, replace(limits, seconds=limits.seconds_left))
        if solution is not None:
            return solution
    raise InputError(
        f"The solver '{solver}' does not take this kind of demand model with these rules. "
        "Leave out --solver: the default takes every model and rule."
    )
