"""Forecast the last periods with a model that has not seen them."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel
from shelfprice.data.sales import KEYS
from shelfprice.demand.base import Demand, FitOptions
from shelfprice.demand.common.cells import priced, usable
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.track_record import record_lines, stack_records, track_record
from shelfprice.errors import Failure, InputError
from shelfprice.support.arrays import Bools, Floats

SHORTEST_HISTORY = 6
NO_RECORD = (
    "No track record: too few regular prices changed in some stores and not in others. "
    "A store test would give one."
)


@dataclass(frozen=True, repr=False)
class BacktestResult:
    """`scores` has a row for each category; `forecasts` has every held-out row."""

    forecasts: pl.DataFrame
    notes: tuple[str, ...] = ()
    failures: tuple[Failure, ...] = ()
    # Unseen changes of regular prices: the predicted change in units, and the actual one.
    track_record: pl.DataFrame = field(default_factory=lambda: stack_records({}))

    @property
    def scores(self) -> pl.DataFrame:
        """WMAPE, bias, the coverage of the 80% interval, and a recent average's WMAPE."""
        return self.scores_by("category")

    def scores_by(self, *columns: str) -> pl.DataFrame:
        """The same for each item, zone, channel or date, say."""
        actual, total = pl.col("actual"), pl.col("actual").sum()
        return self.forecasts.group_by(columns, maintain_order=True).agg(
            model=pl.col("model").first(),
            rows=pl.len(),
            wmape=(pl.col("units") - actual).abs().sum() / total,
            bias=pl.col("units").sum() / total - 1,
            coverage=actual.is_between("units_low", "units_high").mean(),
            naive_wmape=(pl.col("naive") - actual).abs().sum() / total,
        )

    def __repr__(self) -> str:
        dates = self.forecasts["date"]
        lines = [f"Held out: {dates.min()!s} to {dates.max()!s}, prices and drivers known"]
        lines += [
            f"  {row['category']} ({row['model']}, {row['rows']:,} rows): WMAPE {row['wmape']:.1%} "
            f"(recent average {row['naive_wmape']:.1%}), bias {row['bias']:+.1%}, "
            f"80% intervals cover {row['coverage']:.0%}"
            for row in self.scores.iter_rows(named=True)
        ]
        if self.forecasts["channel"].n_unique() > 1:
            errors = self.scores_by("channel").select("channel", "wmape").iter_rows()
            lines.append(f"  By channel: {', '.join(f'{name} {e:.1%}' for name, e in errors)}")
        lines += record_lines(self.track_record) or [NO_RECORD]
        return "\n".join([*lines, *self.notes, *(f"Failed: {each}" for each in self.failures)])


def before(panel: Panel, periods: int) -> Panel | None:
    """The history without its last periods. None if too little is left."""
    cut = len(panel.dates) - periods
    if cut < SHORTEST_HISTORY or not ((panel.units[:cut] > 0) & panel.usable[:cut]).any():
        return None
    return panel.periods(0, cut)


def run_backtest(
    panel: Panel, family: type[Demand], options: FitOptions, periods: int
) -> BacktestResult:
    """With too short a history there are no forecasts, and a note that says so."""
    if periods < 1:
        raise InputError(f"--periods is {periods}. Hold out at least 1 period.")
    name = panel.shelf["category"][0]
    if (early := before(panel, periods)) is None:
        note = (
            f"Skipped {name}. The history is too short to hold out {periods} periods and keep "
            f"{SHORTEST_HISTORY} to learn from. Lower --periods, or export a longer history."
        )
        return BacktestResult(pl.DataFrame(), (note,))
    rows = _held_out_rows(panel, periods, family.fit(early, options))
    skipped = int(np.isfinite(panel.units[-periods:]).sum()) - rows.height
    note = f"{name}: {skipped:,} rows are not scored, being sold out or new."
    changes = track_record(panel, lambda last: family.fit(panel.periods(0, -last), options))
    record = stack_records({name: changes})
    return BacktestResult(rows, (note,) if skipped else (), track_record=record)


def scored_cells(panel: Panel, periods: int) -> Bools:
    """Of the `priced` cells: those held out that show demand, of series that the fit had seen."""
    cells, seen = priced(panel), usable(panel)
    is_late = cells.period >= cells.periods - periods
    return seen & is_late & cells.of_series(cells.by_series(seen & ~is_late) > 0)


def _held_out_rows(panel: Panel, periods: int, demand: Demand) -> pl.DataFrame:
    cells, scored = priced(panel), np.flatnonzero(scored_cells(panel, periods))
    scored = scored[np.argsort(cells.period[scored], kind="stable")]
    when, series = cells.period[scored], cells.series[scored]
    whole = demand.forecast_cells(panel.hiding())
    forecast = Forecast(whole.mean[scored], whole.variance[scored], whole.whole)
    return panel.shelf.select("category", *KEYS)[series].with_columns(
        date=pl.Series(panel.dates[when]),
        actual=panel.units[when, series],
        units=forecast.mean,
        units_low=forecast.quantile(0.1),
        units_high=forecast.quantile(0.9),
        naive=_recent_average(panel.periods(0, -periods))[series],
        model=pl.lit(demand.title),
    )


def _recent_average(panel: Panel, count: int = 8) -> Floats:
    recent = panel.usable & (panel.usable[::-1].cumsum(axis=0)[::-1] <= count)
    return np.where(recent, panel.units, 0).sum(axis=0) / np.maximum(recent.sum(axis=0), 1)
