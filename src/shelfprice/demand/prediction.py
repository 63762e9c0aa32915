"""Forecasts for a user's table of future prices."""

import numpy as np
import polars as pl

from shelfprice.data.future import Future
from shelfprice.data.panel import count_steps, locate, overlay, steady_panel, step_dates
from shelfprice.data.sales import KEYS
from shelfprice.demand.common.outlook import with_regular_prices
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError, some
from shelfprice.support.progress import announce

FURTHEST = 1_500  # Periods from the end of the history.


def check_future(model: FittedModel, future: Future) -> pl.DataFrame:
    """The rows with their category and `step`, in periods after the history."""
    rows, table = future.frame, future.table
    for note in table.remarks.notes:
        announce(note)
    for key in KEYS:
        unknown = ~rows[key].is_in(model.shelf[key].unique().to_list())
        table.refuse(key, unknown, "is not in the model. Correct it, or fit on sales that have it")
    rows = rows.join(model.shelf.select(*KEYS, "category"), KEYS, "left", maintain_order="left")
    table.refuse(
        "item", rows["category"].is_null(), "was never sold in that zone and channel. Drop the row"
    )
    steps = count_steps(
        np.datetime64(model.last_date), rows["date"].to_numpy(), model.layout.frequency
    )
    rows = rows.with_columns(step=steps)
    table.refuse(
        "date", rows["step"].abs() > FURTHEST, f"is too far from {model.last_date}. Check the year"
    )
    versions = pl.struct(pl.exclude("date")).n_unique().over("step", *KEYS)
    table.refuse(
        "item",
        rows.select(versions > 1).to_series(),
        "has rows for one period that disagree. Keep one, and put other scenarios in other files",
    )
    return rows


def predict(model: FittedModel, future: Future, quantile: float | None = None) -> pl.DataFrame:
    """The user's rows with `units`, the mean or a quantile, and an 80% interval.

    Substitutes that the table leaves out stay at their current prices.
    """
    if quantile is not None and not 0 < quantile < 1:
        raise InputError(f"--quantile is {quantile:g}. Give a fraction, such as 0.9.")
    rows = check_future(model, future).with_row_index("row")
    figures = np.zeros((3, rows.height))
    for category in model.categories:
        if (own := rows.filter(pl.col("category") == category.name)).is_empty():
            continue
        steps = np.arange(min(own["step"].to_numpy().min(), 1), own["step"].to_numpy().max() + 1)
        dates = step_dates(np.datetime64(model.last_date), steps, model.layout.frequency)
        panel = steady_panel(category.shelf, dates, model.layout)
        cells = locate(panel, own)
        panel.regular_price[cells] = np.nan
        forecast = category.demand.forecast(with_regular_prices(overlay(panel, own)))
        middle = forecast.mean if quantile is None else forecast.quantile(quantile)
        tables = (middle, forecast.quantile(0.1), forecast.quantile(0.9))
        figures[:, own["row"].to_numpy()] = [each[cells] for each in tables]
    names = ("units", "units_low", "units_high")
    theirs = {name: f"given_{name}" for name in future.rows.columns if name.lower() in names}
    return future.rows.rename(theirs).with_columns(**dict(zip(names, figures, strict=True)))


def planned_drivers(model: FittedModel, future: Future, periods: int) -> pl.DataFrame:
    known = [*model.layout.drivers, *model.layout.competitors]
    if not any(future.table.find(name) for name in known):
        raise InputError(
            f"{future.table.name} has none of the model's drivers or competitor prices. "
            + (f"Name a column {some(known)}." if known else "The model has none: drop --planned.")
        )
    rows = check_future(model, future)
    future.table.refuse(
        "date",
        ~rows["step"].is_between(1, periods),
        f"is not in the {periods} periods after {model.last_date}. Drop the row, or raise "
        "`periods` in the rules",
    )
    return rows
