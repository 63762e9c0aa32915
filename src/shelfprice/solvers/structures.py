"""How the rows' quantities depend on the options that the rows take.

Every structure is tabulated over R rows and K options a row. `quantities` takes options of shape
(..., R) and returns quantities of the same shape. It is the definition that solvers are held to.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shelfprice.arrays import Floats, Ints


class Structure(ABC):
    @abstractmethod
    def quantities(self, options: Ints) -> Floats: ...


@dataclass(frozen=True)
class Effects:
    """Row `target[e]` gains `table[e, k]` when row `source[e]` takes option k.

    A row's effect on itself is an entry like any other.
    """

    target: Ints  # (E,)
    source: Ints  # (E,)
    table: Floats  # (E, K)

    def total(self, options: Ints) -> Floats:
        rows, width = options.shape[-1], self.table.shape[1]
        columns = (self.source[:, None] * width + np.arange(width)).ravel()
        matrix = sparse.coo_array(
            (self.table.ravel(), (np.repeat(self.target, width), columns)), (rows, rows * width)
        )
        taken = np.eye(width)[options].reshape(-1, rows * width)
        return (matrix @ taken.T).T.reshape(options.shape)


@dataclass(frozen=True)
class Additive(Structure):
    """Sum over periods of max(0, base + effects): pairwise until a quantity reaches zero."""

    base: Floats  # (T, R)
    effects: Effects

    def quantities(self, options: Ints) -> Floats:
        return np.maximum(self.base + self.effects.total(options)[..., None, :], 0).sum(axis=-2)


@dataclass(frozen=True)
class LogAdditive(Structure):
    """base · exp(effects)."""

    base: Floats  # (R,), at least 0
    effects: Effects

    def quantities(self, options: Ints) -> Floats:
        return self.base * np.exp(self.effects.total(options))
