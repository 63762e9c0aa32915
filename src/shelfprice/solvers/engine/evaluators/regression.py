"""Regressions and scaled structures, as the default solver's search needs them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfprice.solvers.engine.evaluators.base import Evaluator, Links, Majorant, Piece
from shelfprice.solvers.regressions import Regression, Regressions, predict_rows
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class RegressionEvaluator(Evaluator):
    """Evaluates and bounds `Regressions`."""

    links: Links
    parts: tuple[Regression, ...]  # Their sources are variables.
    width: int

    @classmethod
    def of(cls, structure: Regressions, variable: Ints, domain: Bools) -> Self:
        parts = tuple(replace(each, sources=variable[each.sources]) for each in structure.parts)
        keys = [(each.rows[:, None] * len(domain) + each.sources).ravel() for each in parts]
        row, source = np.divmod(np.unique(np.concatenate(keys)), len(domain))
        other = source != variable[row]
        return cls(Links(variable, row[other], source[other]), parts, domain.shape[1])

    def take(self, piece: Piece) -> Self:
        old, new = self.links, piece.links
        row = np.full(len(old.variable), -1)
        row[piece.rows] = np.arange(len(piece.rows))
        variable = np.full(max(old.variable.max(), old.source.max(initial=0)) + 1, -1)
        variable[old.variable[piece.rows]] = new.variable
        variable[old.source[piece.link_ids]] = new.source
        # Nobody reads the quantity of a row that has lost its links.
        unlinked = old.total(np.ones(len(old.row)))[piece.rows] > new.total(np.ones(len(new.row)))
        row[piece.rows[unlinked]] = -1
        parts = [_taken(each, row, variable, piece.options) for each in self.parts]
        kept = tuple(each for each in parts if len(each.rows))
        return type(self)(new, kept, piece.options.shape[1])

    def quantities(self, choice: Ints) -> Floats:
        return predict_rows(self.parts, choice, len(self.links.variable))

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        links, width = self.links, self.width
        own, cross = np.zeros((len(links.variable), width)), np.zeros((len(links.row), width))
        line = np.empty(len(own), np.int64)
        for part in self.parts:
            count, slots = part.sources.shape
            same = part.sources[:, :, None, None] == part.sources[:, None, None, :]
            picked = np.where(same, np.arange(width)[:, None], choice[part.sources][:, None, None])
            moved = part.quantities(picked.reshape(count, -1, slots)).reshape(count, slots, width)
            own[part.rows] = moved[:, 0]
            line[:], line[part.rows] = -1, np.arange(count)
            ids = np.flatnonzero(line[links.row] >= 0)
            lines = line[links.row[ids]]
            cross[ids] = moved[lines, (part.sources[lines] == links.source[ids, None]).argmax(1)]
        return own, cross

    def majorant(self, weight: Floats, domain: Bools, reference: Ints) -> Majorant:
        """Each row as if its substitutes did what suits it best."""
        rows, width = weight.shape
        none = np.empty((0, rows, width)), np.empty((0, len(self.links.row), width))
        return Majorant(self.ceilings(weight, domain[..., None])[..., 0], *none)

    def ceilings(self, weight: Floats, domain: Bools) -> Floats:
        """(R, K, m): the most that weight · quantity can be, for each of m sets of remaining
        options.
        """
        most = np.zeros((*weight.shape, domain.shape[2]))
        for part in self.parts:
            for sign in (1.0, -1.0):
                if (wanted := sign * weight[part.rows] > 0).any():
                    most[part.rows] += weight[part.rows, :, None] * part.extremes(
                        domain, sign, wanted
                    )
        return most


def _taken(part: Regression, row: Ints, variable: Ints, options: Ints) -> Regression:
    """The rows that have a new number, over the new variables and their options."""
    lines = np.flatnonzero(row[part.rows] >= 0)
    sources = variable[part.sources[lines]]
    own = lines[:, None], options[sources[:, 0]]
    return replace(
        part,
        rows=row[part.rows[lines]],
        sources=sources,
        own=part.own[own],
        scale=part.scale[own],
        numerator=part.numerator[own],
        cross=np.take_along_axis(part.cross[lines], options[sources[:, 1:]], axis=2),
        pool=np.take_along_axis(part.pool[lines], options[sources], axis=2),
    )


@dataclass(frozen=True)
class ScaledEvaluator(Evaluator):
    """Another evaluator's quantities, times a factor for each row."""

    links: Links
    evaluator: Evaluator
    factor: Floats

    @classmethod
    def of(cls, evaluator: Evaluator, factor: Floats) -> Self:
        return cls(evaluator.links, evaluator, factor)

    def take(self, piece: Piece) -> Self:
        return type(self)(piece.links, self.evaluator.take(piece), self.factor[piece.rows])

    def quantities(self, choice: Ints) -> Floats:
        return self.factor * self.evaluator.quantities(choice)

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        own, cross = self.evaluator.moved(choice)
        return self.factor[:, None] * own, self.factor[self.links.row, None] * cross

    def majorant(self, weight: Floats, domain: Bools, reference: Ints) -> Majorant:
        return self.evaluator.majorant(self.factor[:, None] * weight, domain, reference)
