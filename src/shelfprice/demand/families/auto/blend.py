"""A weighted mean of the responses of several forms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from shelfprice.demand.base import Response
from shelfprice.demand.families.loglog.response import ConstantElasticities
from shelfprice.demand.families.share.posterior import FittedAttraction
from shelfprice.solvers.structures import Blend, BlendPart, Structure, group_totals
from shelfprice.support.arrays import Bools, Floats, Ints, connected_labels

TINY = 1e-200


@dataclass(frozen=True)
class Blended(Response):
    parts: tuple[tuple[float, Response], ...]

    @cached_property
    def groups(self) -> Ints:
        labels = [part.groups for _, part in self.parts]
        rows = np.tile(np.arange(len(labels[0])), len(labels))
        firsts = np.concatenate([np.unique(each, return_index=True)[1][each] for each in labels])
        return connected_labels(len(labels[0]), rows, firsts)

    def units(self, prices: Floats) -> Floats:
        return np.sum([weight * part.units(prices) for weight, part in self.parts], axis=0)

    def slopes(self, prices: Floats, unit_value: Floats, together: Ints) -> Floats:
        each = [part.slopes(prices, weight * unit_value, together) for weight, part in self.parts]
        return np.sum(each, axis=0)

    def slope_errors(self, prices: Floats, unit_value: Floats, together: Ints) -> sparse.csr_array:
        each = [
            part.slope_errors(prices, w * self._stretch * unit_value, together)
            for w, part in self.parts
        ]
        return sparse.csr_array(sparse.hstack(each))

    def tabulate(self, ladder: Floats) -> Structure:
        rows = np.arange(len(ladder))
        return Blend(
            tuple(BlendPart(rows, weight, part.tabulate(ladder)) for weight, part in self.parts)
        )

    def cautions(self, prices: Floats) -> dict[str, Bools]:
        return {
            phrase: rows for _, part in self.parts for phrase, rows in part.cautions(prices).items()
        }

    @property
    def unknowns(self) -> int:
        return sum(part.unknowns for _, part in self.parts)

    def shifted(self, error: Floats) -> Response:
        errors = np.split(error, np.cumsum([part.unknowns for _, part in self.parts])[:-1])
        pieces = zip(self.parts, errors, strict=True)
        return Blended(
            tuple((w, part.shifted(self._stretch * piece)) for (w, part), piece in pieces)
        )

    @property
    def _stretch(self) -> float:
        """The forms saw the same sales, so averaging them does not average their errors away."""
        return float(sum(weight**2 for weight, _ in self.parts) ** -0.5)


def blended(parts: list[tuple[float, Response]]) -> Response:
    return parts[0][1] if len(parts) == 1 else Blended(tuple(parts))


def scaled(response: Response, factor: Floats) -> Response:
    """The same form, selling `factor` times as much in each row at current prices."""
    if isinstance(response, ConstantElasticities):
        return replace(response, base=response.base * factor)
    assert isinstance(response, FittedAttraction)
    uncertainty, market = response.uncertainty, response.market
    shares = response.shares(uncertainty.prices)
    # The market grows with its sales, so that as many shoppers as before buy nothing.
    growth = (group_totals(shares * factor, market) + TINY) / (group_totals(shares, market) + TINY)
    size = response.size.copy()
    size[:, market] = response.size[:, market] * growth
    grown = replace(response, size=size)
    return grown.through(uncertainty.prices, shares * factor / growth, uncertainty.sensitivity)
