"""Shared by the structures whose quantity is a convex function of a sum of effects."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.solvers.engine.arrays import add_chosen, domain_range
from shelfprice.solvers.engine.evaluators.base import Evaluator, Links, Majorant, Piece
from shelfprice.solvers.structures import Additive, LogAdditive
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class SumOfEffects(Evaluator):
    """The part that additive and log-additive structures have in common."""

    links: Links
    base: Floats  # (..., R)
    own: Floats  # (R, K)
    cross: Floats  # (L, K)

    @classmethod
    def of(cls, structure: Additive | LogAdditive, variable: Ints, domain: Bools) -> Self:
        """Merge the effects of one variable on one row. An effect that cannot vary is no link."""
        effects, count = structure.effects, len(domain)
        keys, merged = np.unique(
            effects.target.astype(np.int64) * count + variable[effects.source], return_inverse=True
        )
        entries = np.arange(len(merged))
        merge = sparse.csr_array(
            (np.ones(len(merged)), (merged, entries)), (len(keys), len(merged))
        )
        table = np.ascontiguousarray(merge @ effects.table, dtype=float)
        row, source = np.divmod(keys, count)
        low, high = domain_range(table, source, domain)
        is_own = source == variable[row]
        constant = ~is_own & (low == high)
        own = np.zeros((len(variable), domain.shape[1]))
        own[row[is_own]] = table[is_own]
        own += np.bincount(row[constant], low[constant], len(variable))[:, None]
        linked = ~is_own & ~constant
        links = Links(variable, row[linked], source[linked])
        return cls(links, np.asarray(structure.base, dtype=float), own, table[linked])

    @abstractmethod
    def respond(self, base: Floats, effect: Floats) -> Floats:
        """The quantities (n, K) of rows with `base` (..., n) under total effects (n, K)."""

    @abstractmethod
    def parabola(self, weight: Floats, domain: Bools, reference: Ints) -> tuple[Majorant, Floats]:
        """A majorant once each row adds its curvature · (change in its substitutes' effect)².

        Unlike `majorant`, it lets the effects of many substitutes cancel. The curvature is (R,).
        """

    def reach(self, domain: Bools) -> tuple[Floats, Floats]:
        """The least and the most that its substitutes can add to each row."""
        low, high = domain_range(self.cross, self.links.source, domain)
        return self.links.total(low), self.links.total(high)

    def take(self, piece: Piece) -> Self:
        own, cross = piece.of_rows(self.own), piece.of_links(self.cross)
        return type(self)(piece.links, self.base[..., piece.rows], own, cross)

    def quantities(self, choice: Ints) -> Floats:
        if choice.ndim > 1:
            effects = np.zeros((len(self.own), len(choice)))
            by_variable, links = np.ascontiguousarray(choice.T), self.links
            add_chosen(effects, np.arange(len(self.own)), self.own, links.variable, by_variable)
            add_chosen(effects, links.row, self.cross, links.source, by_variable)
            return self.respond(self.base, effects).T
        effect = self.own_at(choice) + self.links.total(self.cross_at(choice))
        return self.respond(self.base, effect[:, None])[:, 0]

    def cross_at(self, choice: Ints) -> Floats:
        return self.cross.take(self._offsets + choice[self.links.source])

    def own_at(self, choice: Ints) -> Floats:
        return self.own[np.arange(len(self.own)), choice[self.links.variable]]

    @cached_property
    def _offsets(self) -> Ints:
        return np.arange(len(self.cross)) * self.cross.shape[1]
