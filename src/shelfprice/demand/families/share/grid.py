"""Who competes with whom. The grid of series is (choice sets, alternatives, zones).

A choice set is a whole category, whose alternatives are its items in each channel, or one item,
whose alternatives are its channels. A choice set in one zone is a market.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from shelfprice.data.io.roles import snake
from shelfprice.data.panel import Panel, group_codes
from shelfprice.demand.families.share.options import ShareOptions
from shelfprice.errors import InputError, suggest
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.limits import MOST_COMPETING


@dataclass(frozen=True)
class MarketGrid:
    choice_set: Ints  # (series,)
    alternative: Ints
    zone: Ints
    nest: Ints | None  # (alternatives,)

    @classmethod
    def of(cls, history: Panel, options: ShareOptions) -> Self:
        nests = options.named_nests
        item, product = history.codes("item"), history.codes("item", "channel")
        if channels_compete(history, options):
            choice_set, alternative = item, history.codes("channel")
            nest = np.zeros(alternative.max() + 1, dtype=np.int64) if nests else None
        else:
            choice_set, alternative = np.zeros_like(item), product
            if alternative.max() >= MOST_COMPETING:
                raise InputError(
                    f"In the category '{history.shelf['category'][0]}', "
                    f"{alternative.max() + 1:,} items would compete in one market; the share "
                    f"model's limit is {MOST_COMPETING:,}. Use smaller categories, or --model "
                    "loglog."
                )
            nest = _nests(history.shelf, nests, alternative) if nests else None
        if nest is not None and np.bincount(nest).max() == 1:
            nest = None
        return cls(choice_set, alternative, history.codes("zone"), nest)

    @property
    def shape(self) -> tuple[int, int, int]:
        return (
            int(self.choice_set.max()) + 1,
            int(self.alternative.max()) + 1,
            int(self.zone.max()) + 1,
        )

    @property
    def nests(self) -> list[Ints]:
        """The alternatives of each nest."""
        if self.nest is None:
            return []
        return [np.flatnonzero(self.nest == n) for n in range(self.nest.max() + 1)]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """(series, ...) values on the grid, with zeros where there is no series."""
        cells = np.zeros((*self.shape, *values.shape[1:]), dtype=values.dtype)
        cells[self.choice_set, self.alternative, self.zone] = values
        return cells

    def gather(self, cells: np.ndarray) -> np.ndarray:
        """The reverse of `spread`. Axes of length 1 are repeated."""
        whole = np.broadcast_to(cells, (*self.shape, *cells.shape[3:]))
        return whole[self.choice_set, self.alternative, self.zone]


def channels_compete(history: Panel, options: ShareOptions) -> bool:
    """Whether each item is a market of its own, and not the whole category."""
    if options.compete:
        return options.compete == "channels"
    several = history.codes("item", "channel").max() > history.codes("item").max()
    return bool(several and options.named_nests is None)


def given_share(history: Panel, grid: MarketGrid, options: ShareOptions) -> Floats | None:
    """(choice sets, zones) the part of each market that usually buys, where the user has said."""
    choice_sets, _, zones = grid.shape
    if options.market_size is None:
        share = options.market_share
        return None if share is None else np.full((choice_sets, zones), share)
    size = np.full(len(grid.zone), options.market_size)
    if isinstance(options.market_size, str):
        column = _shelf_column(history.shelf, options.market_size, "market_size")
        size = column.cast(pl.Float64, strict=False).to_numpy()
    largest = grid.spread(size).max(axis=1)
    seen = grid.spread(history.usable.T)
    each = grid.spread(np.where(history.usable, history.units, 0).sum(axis=0))
    sold = each.sum(axis=1) / np.maximum(seen.any(axis=1).sum(axis=2), 1)
    usual = sold[grid.choice_set, grid.zone]
    if (wrong := ~(size > usual) | (size != largest[grid.choice_set, grid.zone])).any():
        row = int(wrong.argmax())
        raise InputError(
            f"The setting market_size does not suit item '{history.shelf['item'][row]}' in zone "
            f"'{history.shelf['zone'][row]}', whose market sells {usual[row]:,.4g} units a period. "
            "Give all the rows of that market one number above that, or give market_share."
        )
    return np.maximum(sold / np.where(largest > 0, largest, 1), 1e-6)


def _shelf_column(shelf: pl.DataFrame, name: str, setting: str) -> pl.Series:
    for spelling in (name, snake(name)):
        if spelling in shelf.columns:
            return shelf[spelling]
    known = [each for each in shelf.columns if shelf[each].dtype == pl.String]
    raise InputError(
        f"The setting {setting} names '{name}', but the sales have no such attribute. "
        f"{suggest(name, known)}"
    )


def _nests(shelf: pl.DataFrame, name: str, alternative: Ints) -> Ints:
    """A product with no value is a nest of its own."""
    values = pl.DataFrame({"alternative": alternative, "nest": _shelf_column(shelf, name, "nests")})
    found = values.group_by("alternative", maintain_order=True).agg(
        pl.col("nest").drop_nulls().unique()
    )
    if (split := found["nest"].list.len() > 1).any():
        item = shelf["item"].filter(alternative == split.arg_true()[0])[0]
        raise InputError(
            f"The setting nests names '{name}', which differs between the zones of item '{item}'. "
            "Name an attribute of items, such as brand."
        )
    nest = pl.col("nest").list.first()
    return group_codes(
        found.select(nest, pl.when(nest.is_null()).then("alternative")), "nest", "alternative"
    )
