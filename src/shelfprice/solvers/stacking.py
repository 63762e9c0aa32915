"""Structures side by side, as one."""

from collections.abc import Sequence

import numpy as np

from shelfprice.solvers.structures import Additive, Effects, LogAdditive, Structure


def stack(parts: Sequence[Structure]) -> Structure:
    """The rows of the first part, then those of the second, and so on."""
    summed = [part for part in parts if isinstance(part, Additive | LogAdditive)]
    if len(summed) != len(parts) or len({type(part) for part in parts}) > 1:
        raise TypeError("Only summed structures of one kind can be stacked.")
    starts = np.cumsum([0, *(part.base.shape[-1] for part in summed)])
    placed = list(zip(summed, starts, strict=False))
    effects = Effects(
        np.concatenate([part.effects.target + start for part, start in placed]),
        np.concatenate([part.effects.source + start for part, start in placed]),
        np.concatenate([part.effects.table for part in summed]),
    )
    return type(summed[0])(np.concatenate([part.base for part in summed], axis=-1), effects)
