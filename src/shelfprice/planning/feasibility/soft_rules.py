"""Bend clauses as little as it takes for prices to exist."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shelfprice.planning.builder import NO_OBJECTIVE, Pricer
from shelfprice.rules.candidates import linked
from shelfprice.rules.clauses import ByPrice, Clause, Sum, Tie, Window
from shelfprice.solvers.problem import Effort
from shelfprice.support.arrays import Floats


@dataclass
class Bender:
    """Takes on clauses one after another. `prices` always obey those in `kept`."""

    pricer: Pricer
    effort: Effort
    kept: list[Clause]
    prices: Floats

    def admit(self, wanted: Sequence[Clause]) -> None:
        """Keep as they are the clauses that fit, the earlier first, and bend the others."""
        units = self.pricer.response.units(self.prices)
        if not any(clause.breach(self.prices, units) for clause in wanted) or self._move(wanted):
            self.kept += wanted
        elif len(wanted) > 1:
            self.admit(wanted[: len(wanted) // 2])
            self.admit(wanted[len(wanted) // 2 :])
        elif isinstance(clause := wanted[0], Tie):
            self.admit(clause.loosened())
        else:
            self._approach(clause)
            self.kept.append(clause.bent_to(self.prices, self.pricer.response.units(self.prices)))

    def _approach(self, clause: Window | Sum) -> None:
        """Move to the prices that break the clause least."""
        if isinstance(clause, Window):
            self._move([], Sum(clause.rule, clause.rows, bonus=_negated(clause.misses)))
            return
        downward = replace(clause, weight=_negated(clause.weight), bonus=_negated(clause.bonus))
        reached = [self.prices]
        if np.isfinite(clause.low):
            self._move([replace(clause, low=-np.inf)], clause)
            reached.append(self.prices)
        if np.isfinite(clause.high):
            self._move([replace(clause, high=np.inf)], downward)
            reached.append(self.prices)
        units = self.pricer.response.units
        self.prices = min(reached, key=lambda prices: clause.breach(prices, units(prices)))

    def _move(self, extra: Sequence[Clause], objective: Sum = NO_OBJECTIVE) -> bool:
        """Re-price the part of the shelf that the new clauses can reach. False if nothing fits."""
        new = [*extra, objective]
        joint = [each for each in (*self.kept, *new) if not isinstance(each, Window)]
        part = np.ones(len(self.prices), dtype=bool)
        if not any(isinstance(each, Sum) and each.weight is not None for each in joint):
            labels = linked(len(part), [each.rows for each in joint if len(each.rows)])
            part = np.isin(labels, labels[np.concatenate([each.rows for each in new])])
        # Windows and ties are cheap, and keeping all of them keeps the pricer's grid.
        near = [each for each in self.kept if not isinstance(each, Sum) or part[each.rows[0]]]
        found = self.pricer.best([*near, *extra], objective, self.effort, self.prices).prices
        if found is not None:
            self.prices = np.where(part, found, self.prices)
        return found is not None


def _negated(function: ByPrice | None) -> ByPrice | None:
    return None if function is None else lambda prices: -function(prices)
