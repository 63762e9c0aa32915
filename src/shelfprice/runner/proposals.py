"""What one group of categories does towards sums that it shares with others."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from shelfprice.errors import InputError
from shelfprice.planning.builder import PricedSolution, ProblemBuilder
from shelfprice.planning.explain.reasons import Explainer
from shelfprice.planning.explain.sensitivity import price_sensitivity
from shelfprice.planning.explain.tradeoffs import Solved, tradeoffs
from shelfprice.planning.feasibility.violations import with_violations
from shelfprice.planning.finish import assemble
from shelfprice.planning.optimize import choose
from shelfprice.rules.clauses import ByPrice, Clause, Sum
from shelfprice.rules.policy import find_violations
from shelfprice.runner.groups import Allocation, Group, SharingBrief, write_group
from shelfprice.runner.spans import Key
from shelfprice.solvers.problem import Solution, relative_gap
from shelfprice.support.arrays import Floats


@dataclass(frozen=True)
class Column:
    """Prices that obey a group's own rules. Lists by sum are in the order of the shared keys."""

    prices: list[float]
    value: float
    use: list[float]  # Its part of each sum.
    baseline: list[float]  # The same at current prices.
    bound: float  # On what it was asked to maximise.

    @classmethod
    def read(cls, folder: Path) -> Self:
        return cls(**json.loads((folder / "proposal.json").read_bytes()))


@dataclass(frozen=True)
class Propose:
    """Maximise `weight` times the objective, plus each sum times its multiplier."""

    group: Group
    shares: Allocation
    multipliers: Floats
    weight: float = 1.0

    def write(self, folder: Path) -> None:
        free, search = self.group.context(dict.fromkeys(self.shares)), self.group.terms.search
        builder = ProblemBuilder(free.response, free.policy.candidates.prices, free.shelf.current)
        clauses = _own_clauses(free, builder, self.group) + _share_clauses(free, self.shares)
        limits = replace(search.limits, gap=search.limits.gap / 4)
        outcome = builder.best(clauses, self._objective(free), limits, solver=search.solver)
        if (prices := outcome.prices) is None:
            if not any(self.shares.values()):
                choose(free, builder, search)  # It explains a conflict.
            raise InputError(
                f"In {limits.seconds:g} s no prices were found that obey every rule. Raise "
                "--time-limit, or give the tightest rule a `priority`."
            )
        value, current = float(free.earnings(prices).sum()), free.shelf.current
        use, baseline = (self._use(free, each) for each in (prices, current))
        proposal = Column(prices.tolist(), value, use, baseline, float(outcome.solution.bound))
        (folder / "proposal.json").write_text(json.dumps(asdict(proposal)), encoding="utf-8")

    def _use(self, context: SharingBrief, prices: Floats) -> list[float]:
        units = context.response.units(prices)
        parts = map(context.parts.get, self.shares)
        return [0.0 if part is None else float(part.terms(prices, units).sum()) for part in parts]

    def _objective(self, context: SharingBrief) -> Sum:
        pairs = zip(self.multipliers.tolist(), map(context.parts.get, self.shares), strict=True)
        terms = [(times, part) for times, part in pairs if times and part is not None]
        terms.append((self.weight, context.objective))

        def blend(kind: str) -> ByPrice | None:
            def table(prices: Floats) -> Floats:
                total = np.zeros(prices.shape)
                for times, part in used:
                    total[part.rows] += times * getattr(part, kind)(prices[part.rows])
                return total

            used = [(times, part) for times, part in terms if getattr(part, kind) is not None]
            return table if used else None

        return Sum(
            context.rule_set.objective,
            context.rows,
            weight=blend("weight"),
            separable=blend("separable"),
        )


@dataclass(frozen=True)
class Explain:
    """The plan of prices that were chosen for the chain as a whole."""

    group: Group
    shares: dict[Key, tuple[float, float]]  # What the other groups' prices leave to this one.
    prices: list[float]
    room: float  # No prices for the whole chain add more than this.

    def write(self, folder: Path) -> None:
        context, search = self.group.context(self.shares), self.group.terms.search
        free, prices = replace(context, shares=dict.fromkeys(self.shares)), np.array(self.prices)
        builder = ProblemBuilder(
            context.response, context.policy.candidates.prices, context.shelf.current
        )
        clauses = _own_clauses(free, builder, self.group) + _share_clauses(free, self.shares)
        units = context.response.units(prices)
        if (broken := find_violations(context.policy.hard, context.shelf, prices, units)).height:
            raise RuntimeError(f"The chain's prices break a rule: {broken.row(0)}")
        probes = price_sensitivity(context, builder.grid(clauses), clauses, prices)
        restraint = "which is within the chain's gap"
        reasons = Explainer(context, clauses, prices, probes, restraint).reasons()
        plan = assemble(context, prices, probes, reasons, search.limits.seed)
        bound = plan.objective + self.room
        gap = relative_gap(plan.objective, bound)
        if search.explain:
            outcome = PricedSolution(Solution("feasible", None, plan.objective, bound), prices)
            limits = replace(search.limits, seconds=search.limits.seconds / 2)
            exhibits = tradeoffs(Solved(context, builder, clauses, outcome, prices), limits)
            plan = replace(plan, exhibits=(*exhibits, *plan.exhibits))
        note = (
            "Some rules span categories. On this page the other categories keep their planned "
            "prices, and the gap is the whole chain's, set against these rows alone."
        )
        plan = replace(
            with_violations(plan, context, prices, "bent"),
            status="optimal" if gap <= search.limits.gap else "feasible",
            bound=bound if np.isfinite(bound) else None,
            gap=gap if np.isfinite(bound) else None,
            notes=(note, *plan.notes),
        )
        write_group(plan, folder)


def _own_clauses(free: SharingBrief, builder: ProblemBuilder, group: Group) -> list[Clause]:
    """Rules within a group bend to each other, and never to a sum that it shares."""
    if len(free.policy.hard) == len(free.policy.clauses):
        return free.policy.clauses
    return choose(free, builder, group.terms.search)[0]


def _share_clauses(free: SharingBrief, shares: Allocation) -> list[Sum]:
    limited = ((part, shares[key]) for key, part in free.parts.items())
    return [replace(part, low=limits[0], high=limits[1]) for part, limits in limited if limits]
