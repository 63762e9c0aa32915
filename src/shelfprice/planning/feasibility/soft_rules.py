"""Bend clauses as little as it takes for prices to exist."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shelfprice.planning.builder import NO_OBJECTIVE, ProblemBuilder
from shelfprice.rules.clauses import Bounds, ByPrice, Clause, EqualityGroup, OfferGroup, Runs, Sum
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats, linked


@dataclass
class SoftRuleRelaxer:
    """Takes on clauses one after another. `prices` always obey those in `kept`."""

    builder: ProblemBuilder
    limits: SolverLimits
    kept: list[Clause]
    prices: Floats

    def admit(self, wanted: Sequence[Clause]) -> None:
        """Keep as they are the clauses that fit, the earlier first, and bend the others."""
        units = self.builder.response.units(self.prices)
        if not any(clause.violation(self.prices, units) for clause in wanted) or self._move(wanted):
            self.kept += wanted
        elif len(wanted) > 1:
            self.admit(wanted[: len(wanted) // 2])
            self.admit(wanted[len(wanted) // 2 :])
        elif isinstance(clause := wanted[0], EqualityGroup | OfferGroup | Runs):
            self.admit(clause.loosened())
        else:
            self._approach(clause)
            self.kept.append(
                clause.relaxed_to(self.prices, self.builder.response.units(self.prices))
            )

    def _approach(self, clause: Bounds | Sum) -> None:
        """Move to the prices that break the clause least."""
        if isinstance(clause, Bounds):
            self._move([], Sum(clause.rule, clause.rows, separable=_negated(clause.misses)))
            return
        downward = replace(
            clause, weight=_negated(clause.weight), separable=_negated(clause.separable)
        )
        reached = [self.prices]
        if np.isfinite(clause.low):
            self._move([replace(clause, low=-np.inf)], clause)
            reached.append(self.prices)
        if np.isfinite(clause.high):
            self._move([replace(clause, high=np.inf)], downward)
            reached.append(self.prices)
        units = self.builder.response.units
        self.prices = min(reached, key=lambda prices: clause.violation(prices, units(prices)))

    def _move(self, extra: Sequence[Clause], objective: Sum = NO_OBJECTIVE) -> bool:
        """Re-price the part of the shelf that the new clauses can reach. False if nothing fits."""
        new = [*extra, objective]
        joint = [each for each in (*self.kept, *new) if not isinstance(each, Bounds)]
        part = np.ones(len(self.prices), dtype=bool)
        if not any(isinstance(each, Sum) and each.weight is not None for each in joint):
            labels = linked(len(part), [each.rows for each in joint if len(each.rows)])
            part = np.isin(labels, labels[np.concatenate([each.rows for each in new])])
        # Bounds and ties are cheap, and keeping all of them keeps the builder's grid.
        near = [each for each in self.kept if not isinstance(each, Sum) or part[each.rows[0]]]
        found = self.builder.best([*near, *extra], objective, self.limits, self.prices).prices
        if found is not None:
            self.prices = np.where(part, found, self.prices)
        return found is not None


def _negated(function: ByPrice | None) -> ByPrice | None:
    return None if function is None else lambda prices: -function(prices)
