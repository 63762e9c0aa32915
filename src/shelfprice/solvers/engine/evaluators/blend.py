"""A weighted sum of structures is bounded by the sum of their bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.evaluators.base import Evaluator, Links, Majorant, Piece
from shelfprice.solvers.stacking import layers
from shelfprice.solvers.structures import Blend, Structure
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class BlendTerm:
    """One structure of the blend, with its rows and weights."""

    evaluator: Evaluator
    rows: Ints  # The blend's row for each of the evaluator's. They are distinct.
    link_ids: Ints  # Likewise.
    weight: Floats  # One for each of the evaluator's rows.


class _Finder:
    """Finds rows (or links) of the blend in the layers, in time that grows only with the finds."""

    def __init__(self, members: list[Ints]) -> None:
        self._starts = np.cumsum([0, *map(len, members)])
        everyone = np.concatenate([np.zeros(0, np.int64), *members])
        self._order = np.argsort(everyone, kind="stable")
        self._sorted = everyone[self._order]

    def __call__(self, wanted: Ints) -> dict[int, tuple[Ints, Ints]]:
        """For each layer that has some: their numbers there, and their places in `wanted`."""
        first = np.searchsorted(self._sorted, wanted)
        count = np.searchsorted(self._sorted, wanted, "right") - first
        place = np.repeat(np.arange(len(wanted)), count)
        found = self._order[(first + count - count.cumsum())[place] + np.arange(len(place))]
        order = np.argsort(found)
        found, place = found[order], place[order]
        cuts = np.searchsorted(found, self._starts)
        spans = {int(n): slice(cuts[n], cuts[n + 1]) for n in np.flatnonzero(np.diff(cuts))}
        return {n: (found[span] - self._starts[n], place[span]) for n, span in spans.items()}


@dataclass(frozen=True)
class BlendEvaluator(Evaluator):
    """Evaluates and bounds a `Blend`."""

    links: Links
    layers: tuple[BlendTerm, ...]
    width: int

    @classmethod
    def of(
        cls,
        blend: Blend,
        variable: Ints,
        domain: Bools,
        evaluator_of: Callable[[Structure, Ints, Bools], Evaluator],
    ) -> "BlendEvaluator":
        count, width = domain.shape
        formed = [
            (evaluator_of(structure, variable[rows], domain), rows, weight)
            for rows, weight, structure in layers(blend)
        ]
        keys = [
            rows[evaluator.links.row] * count + evaluator.links.source
            for evaluator, rows, _ in formed
        ]
        union = np.unique(np.concatenate([np.zeros(0, np.int64), *keys]))
        placed = tuple(
            BlendTerm(evaluator, rows, np.searchsorted(union, own), weight)
            for (evaluator, rows, weight), own in zip(formed, keys, strict=True)
        )
        return cls(Links(variable, *np.divmod(union, count)), placed, width)

    @cached_property
    def _finders(self) -> tuple[_Finder, _Finder]:
        return (
            _Finder([layer.rows for layer in self.layers]),
            _Finder([layer.link_ids for layer in self.layers]),
        )

    def take(self, piece: Piece) -> "BlendEvaluator":
        find_rows, find_links = self._finders
        found_links, none, taken = find_links(piece.link_ids), np.zeros(0, np.int64), []
        for number, (rows, places) in find_rows(piece.rows).items():
            layer, (link_ids, link_places) = (
                self.layers[number],
                found_links.get(number, (none,) * 2),
            )
            links = Links(
                piece.links.variable[places],
                np.searchsorted(rows, layer.evaluator.links.row[link_ids]),
                piece.links.source[link_places],
            )
            evaluator = layer.evaluator.take(Piece(rows, link_ids, links, piece.options))
            taken.append(BlendTerm(evaluator, places, link_places, layer.weight[rows]))
        return BlendEvaluator(piece.links, tuple(taken), piece.options.shape[1])

    def quantities(self, choice: Ints) -> Floats:
        total = np.zeros((*choice.shape[:-1], len(self.links.variable)))
        for layer in self.layers:
            total[..., layer.rows] += layer.weight * layer.evaluator.quantities(choice)
        return total

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        links = self.links
        own = np.zeros((len(links.variable), self.width))
        change = np.zeros((len(links.row), self.width))
        for layer in self.layers:
            inner, (alone, crossed) = layer.evaluator.links, layer.evaluator.moved(choice)
            now = alone[np.arange(len(alone)), choice[inner.variable]]
            own[layer.rows] += layer.weight[:, None] * alone
            change[layer.link_ids] += layer.weight[inner.row, None] * (
                crossed - now[inner.row, None]
            )
        return own, change + own[links.row, choice[links.owner], None]

    def moved_totals(self, choice: Ints, weight: Floats) -> Floats:
        totals = np.zeros((len(choice), self.width))
        for layer in self.layers:
            totals += layer.evaluator.moved_totals(
                choice, layer.weight[:, None] * weight[layer.rows]
            )
        return totals

    def majorant(self, weight: Floats, domain: Bools, reference: Ints) -> Majorant:
        """Layers over different rows share the same terms."""
        used, placed = np.zeros(len(weight), np.int64), []
        for layer in self.layers:
            part = layer.evaluator.majorant(
                layer.weight[:, None] * weight[layer.rows], domain, reference
            )
            first = used[layer.rows].max()
            used[layer.rows] = first + len(part.left)
            placed.append((layer, part, slice(first, first + len(part.left))))
        single, left = np.zeros(weight.shape), np.zeros((used.max(initial=0), *weight.shape))
        right = np.zeros((len(left), len(self.links.row), self.width))
        for layer, part, terms in placed:
            single[layer.rows] += part.single
            left[terms, layer.rows], right[terms, layer.link_ids] = part.left, part.right
        return Majorant(single, left, right)
