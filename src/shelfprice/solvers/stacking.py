"""Structures side by side, as one."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from shelfprice.solvers.structures import (
    Additive,
    Blend,
    BlendPart,
    Effects,
    LogAdditive,
    Shares,
    Structure,
)
from shelfprice.support.arrays import Floats, Ints


def stack(parts: Sequence[Structure], sizes: Sequence[int] | None = None) -> Structure:
    """The rows of the first part, then those of the second, and so on.

    Parts of one kind stay that kind, and any others become a blend. `sizes` counts each part's
    rows. It is needed only for kinds that `count_rows` does not know.
    """
    if len(parts) == 1:
        return parts[0]
    starts = _starts([count_rows(part) for part in parts] if sizes is None else sizes)
    if len({type(part) for part in parts}) == 1 and type(parts[0]) in _STACKERS:
        return _STACKERS[type(parts[0])](parts, starts)
    spans = zip(starts, starts[1:], parts, strict=False)
    return Blend(tuple(BlendPart(np.arange(first, end), 1.0, part) for first, end, part in spans))


def count_rows(structure: Structure) -> int:
    if isinstance(structure, Blend):
        return max((int(part.rows.max(initial=-1)) + 1 for part in structure.parts), default=0)
    if isinstance(structure, Shares):
        return len(structure.market)
    if isinstance(structure, Additive | LogAdditive):
        return structure.base.shape[-1]
    raise TypeError(f"Give the sizes of the parts to stack a {type(structure).__name__}.")


def layers(blend: Blend) -> list[tuple[Ints, Floats, Structure]]:
    """The blend as a few plain structures, each with its distinct rows and a weight a row."""
    piles: list[tuple[set[int], list[BlendPart]]] = []
    stackable: dict[type, list[tuple[set[int], list[BlendPart]]]] = {kind: [] for kind in _STACKERS}
    for part in _flattened(blend):
        rows, alike = set(part.rows.tolist()), stackable.get(type(part.structure), [])
        pile = next((pile for pile in alike if pile[0].isdisjoint(rows)), None)
        if pile is None:
            piles.append(pile := (set(), []))
            alike.append(pile)
        pile[0].update(rows)
        pile[1].append(part)
    return [
        (
            np.concatenate([part.rows for part in parts]).astype(np.int64),
            np.concatenate([np.full(len(part.rows), float(part.weight)) for part in parts]),
            stack([part.structure for part in parts]),
        )
        for _, parts in piles
    ]


def _flattened(blend: Blend) -> Iterator[BlendPart]:
    for part in blend.parts:
        if not part.weight or not len(part.rows):
            continue
        if isinstance(part.structure, Blend):
            for inner in _flattened(part.structure):
                yield BlendPart(part.rows[inner.rows], part.weight * inner.weight, inner.structure)
        else:
            yield part


def _starts(sizes: Sequence[int]) -> Ints:
    return np.cumsum([0, *sizes])


def _renumbered(labels: Sequence[Ints], starts: Ints) -> Ints:
    return np.concatenate([each + start for each, start in zip(labels, starts, strict=False)])


def _effects(parts: Sequence[Additive | LogAdditive], starts: Ints) -> Effects:
    return Effects(
        _renumbered([part.effects.target for part in parts], starts),
        _renumbered([part.effects.source for part in parts], starts),
        np.concatenate([part.effects.table for part in parts]),
    )


def _log_additive(parts: Sequence[LogAdditive], starts: Ints) -> LogAdditive:
    return LogAdditive(np.concatenate([part.base for part in parts]), _effects(parts, starts))


def _additive(parts: Sequence[Additive], starts: Ints) -> Additive:
    """A period that a part lacks gets a base too low for any effects to lift above zero."""
    effects = _effects(parts, starts)
    reach = np.bincount(effects.target, np.abs(effects.table).max(axis=1), starts[-1])
    base = np.tile(-1.0 - 2 * reach, (max(len(part.base) for part in parts), 1))
    for part, first, end in zip(parts, starts, starts[1:], strict=False):
        base[: len(part.base), first:end] = part.base
    return Additive(base, effects)


def _shares(parts: Sequence[Shares], starts: Ints) -> Shares:
    """A period that a part lacks gets no shoppers."""
    periods = max(len(part.size) for part in parts)
    market = _renumbered(
        [part.market for part in parts], _starts([part.size.shape[1] for part in parts])
    )
    size = np.hstack([np.pad(part.size, ((0, periods - len(part.size)), (0, 0))) for part in parts])
    attraction = np.hstack(
        [part.attraction[np.arange(periods).clip(max=len(part.attraction) - 1)] for part in parts]
    )
    if all(part.nest is None for part in parts):
        return Shares(market, size, attraction)
    nests, dissimilarity = zip(*(part.nesting for part in parts), strict=True)
    nest = _renumbered(nests, _starts([len(each) for each in dissimilarity]))
    return Shares(market, size, attraction, nest, np.concatenate(dissimilarity))


_STACKERS: dict[type, Callable[[Any, Ints], Structure]] = {
    Additive: _additive,
    LogAdditive: _log_additive,
    Shares: _shares,
}
