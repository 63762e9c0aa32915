"""How well a model foresees changes of regular prices that it has not seen.

Each change is measured by difference in differences: an item's units after it over those before, in
the stores that changed, against the same ratio in the stores that did not. Season, advertising and
popularity touch both sides and cancel. The forecasts go through the same sums.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand
from shelfprice.demand.common.cells import priced, usable
from shelfprice.demand.common.confounding import filled
from shelfprice.errors import plural
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.exhibits import Chart, Exhibit, Format

WINDOW = {"daily": 42, "weekly": 6, "monthly": 2}  # Periods on each side of a change.
CHANGE, STEADY = 0.03, 0.015  # In log price: the least change, and the most wobble of a level.
UNSEEN = 1 / 3  # The last part of the history.
FEWEST = 8  # Changes.
GROUPS = 6  # Dots in the chart.
SCHEMA = pl.Schema(
    {
        "item": pl.String,
        "date": pl.Date,
        "stores": pl.Int64,
        "price_change": pl.Float64,
        "predicted": pl.Float64,
        "actual": pl.Float64,
        "weight": pl.Float64,
    }
)


@dataclass(frozen=True)
class _Change:
    """One product's move in one direction and period. The arrays hold series."""

    period: int
    changed: Ints
    unchanged: Ints


def track_record(panel: Panel, fit: Callable[[int], Demand]) -> pl.DataFrame:
    """A row for each change in the last third of the history, by a fit to the rest.

    `fit` takes the number of periods to leave out. Without enough changes there are no rows, and
    nothing is fitted.
    """
    start, window = round(len(panel.dates) * (1 - UNSEEN)), WINDOW[panel.frequency]
    first, cells = max(start - window, 0), priced(panel)
    seen, is_late = usable(panel), cells.period >= first
    # Only the series with enough rows on both sides of some change can count.
    kept = 3 * cells.by_series(seen & is_late) >= 2 * window
    kept &= cells.by_series(seen & (cells.period < start)) > 0
    late = panel.periods(first).series(kept)
    regular = np.log(filled(panel.regular_price[:, kept].T).T[first:])
    plain = late.usable & (np.log(late.price) > regular - STEADY)
    product = panel.codes("item", "channel")[kept]
    changes = list(_changes(regular, plain, product, start - first, window))
    if len(changes) < FEWEST or not (panel.units[:start] > 0).any():
        return SCHEMA.to_frame()
    means = fit(cells.periods - start).forecast_cells(panel.hiding()).mean
    forecast = priced(late).table(means[is_late & cells.of_series(kept)])
    figures = np.where(plain, [late.units, forecast, forecast * regular], 0.0)
    rows = [
        (late.shelf["item"][int(each.changed[0])], late.dates[each.period].item(), *found)
        for each in changes
        if (found := _measure(each, figures, plain, window))
    ]
    return pl.DataFrame(rows if len(rows) >= FEWEST else [], SCHEMA, orient="row")


def _changes(
    regular: Floats, plain: Bools, product: Ints, start: int, window: int
) -> Iterator[_Change]:
    """A price counts if it stood still through the window before, and through the one after."""
    for period in range(max(start, window), len(regular) - window + 1):
        if not (np.abs(regular[period] - regular[period - 1]) >= CHANGE).any():
            continue
        before, after = slice(period - window, period), slice(period, period + window)
        is_level = [np.ptp(regular[side], axis=0) <= STEADY for side in (before, after)]
        is_seen = [3 * plain[side].sum(axis=0) >= window for side in (before, after)]
        sound, move = np.all(is_level + is_seen, axis=0), regular[period] - regular[period - 1]
        still = sound & (np.abs(move) <= STEADY)
        for moved in (sound & (move >= CHANGE), sound & (move <= -CHANGE)):
            for each in np.intersect1d(product[moved], product[still]):
                own = product == each
                yield _Change(period, np.flatnonzero(moved & own), np.flatnonzero(still & own))


def _measure(
    change: _Change, figures: Floats, plain: Bools, window: int
) -> tuple[int, float, float, float, float] | None:
    """Stores; the change in price, forecast units and actual units; and its weight."""
    logs, periods = [], slice(change.period - window, change.period + window)
    variance = 0.0
    for series in (change.changed, change.unchanged):
        cells = figures[:, periods][:, :, series].reshape(3, 2, window, -1).sum(axis=2)
        counts = plain[periods][:, series].reshape(2, window, -1).sum(axis=1)
        units, forecast, weighted = (cells / counts).sum(axis=2)
        if not (units > 0).all() or not (forecast > 0).all():
            return None
        logs.append(np.diff([weighted / forecast, np.log(forecast), np.log(units)])[:, 0])
        # Counting noise, and as much again at 25 units a row from shocks.
        variance += (1 / cells[0].sum(axis=1) + 0.04 / counts.sum(axis=1)).sum()
    price, predicted, actual = np.expm1(logs[0] - logs[1])
    return len(change.changed), price, predicted, actual, 1 / variance


@dataclass(frozen=True)
class RecordScore:
    """The elasticity that a track record's changes showed, and the one that was predicted."""

    changes: int
    predicted: float
    actual: float
    error: float  # The standard error of `actual`. An item's changes count as one observation.

    @classmethod
    def of(cls, record: pl.DataFrame) -> Self:
        price, predicted, actual = (
            np.log1p(record[name].to_numpy()) for name in ("price_change", "predicted", "actual")
        )
        lever = record["weight"].to_numpy() * price
        lever = lever / (lever @ price)
        shown = float(lever @ actual)
        misses = lever * (actual - shown * price)
        by_item = np.bincount(record["item"].rank("dense").to_numpy(), misses)
        error = float(np.sqrt(max(by_item @ by_item, misses @ misses)))
        return cls(record.height, float(lever @ predicted), shown, error)

    @property
    def miss(self) -> float:
        """The relative error of the predicted response, beyond what chance explains. At most 1."""
        beyond = max((self.actual - self.predicted) ** 2 - self.error**2, 0.0) ** 0.5
        return beyond / max(abs(self.predicted), beyond, 1e-9)

    def __str__(self) -> str:
        return (
            f"in {plural(self.changes, 'unseen change')} of regular prices, the model predicted an "
            f"elasticity of {self.predicted:.2f}, and comparison with unchanged stores showed "
            f"{self.actual:.2f} ± {self.error:.2f}"
        )


def stack_records(records: Mapping[str, pl.DataFrame | None]) -> pl.DataFrame:
    """One table, under a `category` column."""
    empty = SCHEMA.to_frame()
    tables = {"": empty} | {name: each for name, each in records.items() if each is not None}
    return pl.concat(
        each.select(pl.repeat(name, pl.len()).alias("category"), pl.all())
        for name, each in tables.items()
    )


def record_lines(records: pl.DataFrame) -> list[str]:
    """One for each category of a table that has a `category` column."""
    parts = records.partition_by("category")
    return [f"Track record of {each['category'][0]}: {RecordScore.of(each)}." for each in parts]


def record_exhibit(records: pl.DataFrame) -> Exhibit:
    """A calibration plot of a table that has a `category` column. Single changes are too noisy."""
    lines, weight = record_lines(records), pl.col("weight")
    text = (
        "In the last third of the history, some stores changed an item's regular price and others "
        "did not. A model fitted to the rest predicted the change in units, and the unchanged "
        "stores show what happened. Each dot is a group of changes with like predictions, and "
        f"should lie near the diagonal. A poor record widens the range. {' '.join(lines[:3])}"
    )
    middle = ((weight.cum_sum() - weight / 2) / weight.sum()).over("category")
    figures = ("price_change", "predicted", "actual")
    means = (pl.col(*figures).log1p() * weight).sum() / weight.sum()
    table = (
        records.sort("category", "predicted")
        .group_by("category", (GROUPS * middle).floor().alias("group"), maintain_order=True)
        .agg(pl.len().alias("changes"), means.exp() - 1)
        .drop("group")
    )
    picker = "category" if len(lines) > 1 else None
    chart = Chart("scatter", "predicted", ("actual",), picker=picker, diagonal=True)
    formats: dict[str, Format] = dict.fromkeys(figures, "percent")
    return Exhibit("track_record", "Track record", text, table, chart, formats)
