"""The responses of several categories as one."""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.base import Response
from shelfprice.solvers.stacking import stack
from shelfprice.solvers.structures import Structure
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Stacked(Response):
    parts: tuple[Response, ...]
    starts: Ints  # Each part's first row, and then the number of rows.

    @property
    def groups(self) -> Ints:
        firsts = np.cumsum([0, *(part.groups.max() + 1 for part in self.parts)])
        return np.concatenate([part.groups + firsts[at] for at, part in enumerate(self.parts)])

    @property
    def smooth(self) -> Response:
        return Stacked(tuple(part.smooth for part in self.parts), self.starts)

    def units(self, prices: Floats) -> Floats:
        pieces = zip(self.parts, np.split(prices, self.starts[1:-1], axis=-1), strict=True)
        return np.concatenate([part.units(piece) for part, piece in pieces], axis=-1)

    def tabulate(self, ladder: Floats) -> Structure:
        pieces = zip(self.parts, np.split(ladder, self.starts[1:-1]), strict=True)
        return stack(
            [part.tabulate(piece) for part, piece in pieces], np.diff(self.starts).tolist()
        )

    def cautions(self, prices: Floats) -> dict[str, Bools]:
        found: dict[str, Bools] = {}
        for part, start, stop in zip(self.parts, self.starts, self.starts[1:], strict=False):
            for phrase, rows in part.cautions(prices[start:stop]).items():
                found.setdefault(phrase, np.zeros(len(prices), dtype=bool))[start:stop] = rows
        return found

    def slopes(self, prices: Floats, unit_value: Floats, together: Ints) -> Floats:
        total = np.zeros(together.max() + 1)
        for part, start, stop in zip(self.parts, self.starts, self.starts[1:], strict=False):
            sets, local = np.unique(together[start:stop], return_inverse=True)
            total[sets] += part.slopes(prices[start:stop], unit_value[start:stop], local)
        return total

    @property
    def unknowns(self) -> int:
        return sum(part.unknowns for part in self.parts)

    def shifted(self, error: Floats) -> Response:
        errors = np.split(error, np.cumsum([part.unknowns for part in self.parts])[:-1])
        pieces = zip(self.parts, errors, strict=True)
        return Stacked(tuple(part.shifted(piece) for part, piece in pieces), self.starts)


def stacked(parts: list[Response]) -> Response:
    if len(parts) == 1:
        return parts[0]
    return Stacked(tuple(parts), np.cumsum([0, *(len(part.groups) for part in parts)]))
