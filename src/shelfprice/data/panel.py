"""One category as dense arrays: periods down, series across."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import polars as pl

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.sales import CPI, KEYS, STOCK, TESTED, CheckedSales, Frequency, Layout
from shelfprice.errors import InputError
from shelfprice.support.arrays import Bools, Dates, Floats, Ints
from shelfprice.support.limits import check_category

PERIODS_A_YEAR: dict[Frequency, float] = {"daily": 365.25, "weekly": 365.25 / 7, "monthly": 12.0}
RUN: dict[Frequency, int] = {"daily": 7, "weekly": 3, "monthly": 1}
FIRST_RUN = np.datetime64("1970-01-05")  # A Monday.
FEWEST_IN_A_HALF = 9

Value = TypeVar("Value")
_CODES: dict[int, dict[tuple[str, ...], Ints]] = {}  # By the id of a frame, while that lives.


@dataclass(frozen=True)
class Panel:
    """History, or a future when every unit is NaN. Arrays are (periods, series).

    They are quickest in Fortran order, where each series is adjacent in memory, as its cells are.
    """

    shelf: pl.DataFrame  # The category's rows of `CheckedSales.shelf`, in the arrays' order.
    dates: Dates  # Gapless.
    frequency: Frequency
    units: Floats  # NaN where there is no row.
    price: Floats  # NaN where there is no row; in a future, where the series is not on sale.
    regular_price: Floats
    stockout: Bools
    drivers: dict[str, Floats] = field(default_factory=dict)  # 0 where there is no row.
    competitors: dict[str, Floats] = field(default_factory=dict)  # NaN where unknown.
    assumed_costs: bool = False  # Some come from --margin, and so are no evidence of anything.
    # Each of these is None where the sales have no such column, or it says nothing.
    cost: Floats | None = None  # NaN where unknown.
    tested: Bools | None = None  # The price was set at random.
    price_level: Floats | None = None  # (periods,) the user's index of general prices.
    stock: Floats | None = None  # Units on hand, at the start or the end of the period.
    _cache: dict[type, Any] = field(default_factory=dict, init=False, repr=False)

    def cached(self, kind: type, owner: object, compute: Callable[[], Value]) -> Value:
        """Something that does not depend on the sales. Each kind is kept for its last owner."""
        if (found := self._cache.get(kind)) is None or found[0] is not owner:
            found = self._cache[kind] = None  # So that both are never in memory.
            found = self._cache[kind] = owner, compute()
        return found[1]

    @property
    def usable(self) -> Bools:
        """Cells whose sales show demand: reported, and not sold out."""
        return np.isfinite(self.units) & ~self.stockout

    def require_sales(self) -> None:
        if not self.usable.any():
            raise InputError(
                f"There are no sales to learn from in the category '{self.shelf['category'][0]}': "
                "every period is missing or sold out. Check the stockout column, or leave it out."
            )

    def codes(self, *columns: str) -> Ints:
        return group_codes(self.shelf, *columns)

    def series(self, kept: Bools | slice) -> Self:
        shelf = self.shelf[kept] if isinstance(kept, slice) else self.shelf.filter(kept)
        return replace(self._cut((slice(None), kept)), shelf=shelf)

    def periods(self, start: int, stop: int | None = None) -> Self:
        """A run of periods. The shelf is kept whole, so models must not learn from it."""
        return replace(self._cut((slice(start, stop), slice(None))), dates=self.dates[start:stop])

    def _cut(self, cut: tuple[slice, slice | Bools]) -> Self:
        return replace(
            self,
            units=self.units[cut],
            price=self.price[cut],
            regular_price=self.regular_price[cut],
            stockout=self.stockout[cut],
            drivers={name: values[cut] for name, values in self.drivers.items()},
            competitors={name: values[cut] for name, values in self.competitors.items()},
            cost=None if self.cost is None else self.cost[cut],
            tested=None if self.tested is None else self.tested[cut],
            price_level=None if self.price_level is None else self.price_level[cut[0]],
            stock=None if self.stock is None else self.stock[cut],
        )

    def hiding(self, periods: Bools | slice | None = None) -> Self:
        """The same prices and drivers, with the units of some periods unknown, or of all."""
        if periods is None:
            return self.with_units(np.broadcast_to(np.nan, self.units.shape))
        units = self.units.copy("K")
        units[periods] = np.nan
        return self.with_units(units)

    def ignoring(self, cells: Bools | slice | tuple[slice, Bools]) -> Self:
        """With no usable cell at this index. It copies less than `hiding` does."""
        unusable = self.stockout.copy("K")
        unusable[cells] = True
        return self._with_cache(replace(self, stockout=unusable))

    def with_units(self, units: Floats) -> Self:
        return self._with_cache(replace(self, units=units))

    def _with_cache(self, panel: Self) -> Self:
        object.__setattr__(panel, "_cache", self._cache)
        return panel

    def halves(self) -> tuple[Self, ...]:
        """Two panels that see alternate runs of periods, or none if the history is too thin.

        Runs keep most of an offer and the dip after it together. Alternation gives each half
        every season. The runs are fixed to the calendar, so one more period leaves them in place.
        """
        odd = count_steps(FIRST_RUN, self.dates, self.frequency) // RUN[self.frequency] % 2 == 1
        selling = np.count_nonzero(self.usable & (self.units > 0), axis=1) > 0
        if min(selling[odd].sum(), selling[~odd].sum()) < FEWEST_IN_A_HALF:
            return ()
        return self.hiding(odd), self.hiding(~odd)


def group_codes(frame: pl.DataFrame, *columns: str) -> Ints:
    """Number the distinct values of the columns from 0, in order of first appearance."""
    if not columns:
        return np.zeros(frame.height, dtype=np.int64)
    if id(frame) not in _CODES:  # A fit asks hundreds of times about one shelf.
        _CODES[id(frame)] = {}
        weakref.finalize(frame, _CODES.pop, id(frame), None)
    if columns not in (known := _CODES[id(frame)]):
        numbered = frame.select(pl.struct(columns).alias("key")).with_row_index("row")
        first = numbered.select(pl.col("row").min().over("key").rank("dense") - 1)
        known[columns] = first.to_series().to_numpy().astype(np.int64)
    return known[columns].copy()


def step_dates(origin: np.datetime64, steps: Ints, frequency: Frequency) -> Dates:
    """The dates that lie so many periods after `origin`. Months are dated by their first day."""
    if frequency == "monthly":
        return (origin.astype("datetime64[M]") + steps).astype("datetime64[D]")
    return origin.astype("datetime64[D]") + steps * (7 if frequency == "weekly" else 1)


def count_steps(origin: np.datetime64, dates: Dates, frequency: Frequency) -> Ints:
    """How many periods after `origin` each date lies, to the nearest."""
    if frequency == "monthly":
        return (dates.astype("datetime64[M]") - origin.astype("datetime64[M]")).astype(np.int64)
    days = (dates.astype("datetime64[D]") - origin.astype("datetime64[D]")).astype(np.int64)
    return (days + 3) // 7 if frequency == "weekly" else days


def category_panel(sales: CheckedSales, category: str) -> Panel:
    shelf = sales.shelf.filter(pl.col("category") == category)
    rows = sales.frame
    if shelf.height < sales.shelf.height:
        rows = rows.filter(pl.col("category") == category)
    dates = rows["date"].to_numpy()
    length = int(count_steps(dates.min(), dates.max(keepdims=True), sales.layout.frequency)[0]) + 1
    check_category(category, shelf["item"].n_unique(), shelf.height, length)
    grid = step_dates(dates.min(), np.arange(length), sales.layout.frequency)
    panel = replace(blank_panel(shelf, grid, sales.layout), assumed_costs=sales.assumed_costs)
    cells = locate(panel, rows)
    return _with_evidence(overlay(panel, rows, cells), rows, cells)


def _with_evidence(panel: Panel, rows: pl.DataFrame, cells: tuple[Ints, Ints]) -> Panel:
    """Add the columns that say why prices moved, and what there was to sell."""

    def dense(name: str) -> Floats:
        values = np.full_like(panel.price, np.nan)
        values[cells] = rows[name].to_numpy()
        return values

    given = {*rows.columns} - {*panel.drivers}  # The user may have asked for one as a driver.
    if (
        "cost" in rows.columns
        and rows["cost"].count()
        and (np.fmax.reduce(cost := dense("cost")) > np.fmin.reduce(cost)).any()
    ):
        cost[cost <= 0] = np.nan
        panel = replace(panel, cost=cost)
    if TESTED in given and (tested := dense(TESTED) > 0).any():
        # A price that was drawn at random is a regular one, unless an offer ran on top of it.
        promoted = sum(panel.drivers[name] != 0 for name in KNOWN_DRIVERS if name in panel.drivers)
        regular = np.where(tested & (np.asarray(promoted) == 0), panel.price, panel.regular_price)
        panel = replace(panel, tested=tested, regular_price=regular)
    if STOCK in given and rows[STOCK].n_unique() > 2:  # With fewer values it is a flag.
        panel = replace(panel, stock=dense(STOCK))
    if CPI in given and (known := rows.filter(pl.col(CPI) > 0)).height:
        level = known.group_by("date").agg(pl.median(CPI)).sort("date")
        steps = count_steps(panel.dates[0], level["date"].to_numpy(), panel.frequency)
        panel = replace(
            panel, price_level=np.interp(np.arange(len(panel.dates)), steps, level[CPI])
        )
    return panel


def blank_panel(shelf: pl.DataFrame, dates: Dates, layout: Layout) -> Panel:
    shape, blank = (len(dates), shelf.height), partial(np.full, fill_value=np.nan, order="F")
    return Panel(
        shelf=shelf,
        dates=dates,
        frequency=layout.frequency,
        units=blank(shape),
        price=blank(shape),
        regular_price=blank(shape),
        stockout=np.zeros(shape, dtype=bool, order="F"),
        drivers={name: np.zeros(shape, order="F") for name in layout.drivers},
        competitors={name: blank(shape) for name in layout.competitors},
    )


def steady_panel(shelf: pl.DataFrame, dates: Dates, layout: Layout) -> Panel:
    """A future in which nothing changes: current prices, rivals' last prices, drivers off."""
    panel = blank_panel(shelf, dates, layout)
    current = np.where(shelf["active"].to_numpy(), shelf["current_price"].to_numpy(), np.nan)
    panel.price[:] = current
    panel.regular_price[:] = current
    for name, values in panel.competitors.items():
        values[:] = shelf[name].to_numpy()
    return panel


def locate(panel: Panel, rows: pl.DataFrame) -> tuple[Ints, Ints]:
    """The period and series of each row of a long table."""
    numbered = panel.shelf.select(KEYS).with_row_index("series")
    runs = rows.select(pl.any_horizontal(pl.col(KEYS).ne_missing(pl.col(KEYS).shift())).arg_true())
    starts = runs.to_series().to_numpy().astype(np.int64)  # A series' rows are mostly adjacent.
    firsts = rows.select(KEYS)[starts].join(numbered, on=KEYS, how="left", maintain_order="left")
    series = firsts["series"].to_numpy().astype(np.int64)
    periods = count_steps(panel.dates[0], rows["date"].to_numpy(), panel.frequency)
    return periods, series.repeat(np.diff(starts, append=rows.height))


def overlay(panel: Panel, rows: pl.DataFrame, cells: tuple[Ints, Ints] | None = None) -> Panel:
    """Write a long table's known values into the panel, in place. `cells` are from `locate`."""
    periods, series = cells or locate(panel, rows)
    panel._cache.clear()
    targets: dict[str, np.ndarray] = {
        "units": panel.units,
        "price": panel.price,
        "regular_price": panel.regular_price,
        "stockout": panel.stockout,
        **panel.drivers,
        **panel.competitors,
    }
    for name in targets.keys() & set(rows.columns):
        known = rows[name].is_not_null().to_numpy() if rows[name].has_nulls() else slice(None)
        targets[name][periods[known], series[known]] = rows[name].drop_nulls().to_numpy()
    return panel
