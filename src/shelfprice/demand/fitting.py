"""Fit a category, and keep a record of how well it forecasts."""

from dataclasses import replace
from time import perf_counter

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel, category_panel
from shelfprice.data.sales import ALL, CheckedSales
from shelfprice.demand.backtest import hold_out, scored_cells
from shelfprice.demand.base import Demand, FitOptions
from shelfprice.demand.clearance.seasonal import seasonal_sales
from shelfprice.demand.clearance.standing import standing_of
from shelfprice.demand.common.cells import Cells, priced, usable
from shelfprice.demand.common.confounding import is_well_tested
from shelfprice.demand.model import HISTORY, CategoryModel, FittedModel
from shelfprice.demand.offers.past import past_offers
from shelfprice.demand.price_groups import with_price_groups
from shelfprice.demand.track_record import track_record
from shelfprice.support.arrays import Bools, Floats

HELD_OUT = 8


def fit_sales(sales: CheckedSales, family: type[Demand], options: FitOptions) -> FittedModel:
    """`sales` holds one category."""
    started, panel = perf_counter(), category_panel(sales, sales.shelf["category"][0])
    category = replace(fit_category(panel, family, options), assumed_costs=_assumed_costs(sales))
    named = "" if category.name == ALL else f"{category.name}: "
    return FittedModel(
        (with_price_groups(category, panel, sales.layout),),
        sales.layout,
        last_date=sales.frame.select(pl.col("date").max()).item(),
        notes=(*sales.notes, *(named + note for note in category.demand.notes)),
        warnings=sales.warnings,
        seconds=(sales.seconds, perf_counter() - started),
    )


def fit_category(panel: Panel, family: type[Demand], options: FitOptions) -> CategoryModel:
    demand, cells = family.fit(panel, options), priced(panel)
    forecast, shown, error = demand.forecast_cells(panel.hiding()).mean, usable(panel), None
    offers, halves = past_offers(panel, demand, forecast), demand.halves(panel, options)
    held_out = np.zeros(len(panel.dates), dtype=bool)
    periods = min(HELD_OUT, len(panel.dates) // 4)
    if periods and (trial := hold_out(panel, periods, demand.refit, options)):
        held_out[-periods:] = True
        scored, is_late = scored_cells(panel, periods), held_out[cells.period]
        forecast, shown = (
            np.where(is_late, trial[1].mean, forecast),
            np.where(is_late, scored, shown),
        )
        if (units := cells.read(panel.units)[scored]).sum():
            error = float(np.abs(forecast[scored] - units).sum() / units.sum())
    history = _history(panel, cells[shown], forecast[shown], held_out)
    return CategoryModel(
        panel.shelf["category"][0],
        panel.shelf,
        demand,
        history,
        error,
        halves,
        past_offers=offers,
        track_record=track_record(panel, lambda early: demand.refit(early, options)),
        is_tested=is_well_tested(panel),
        standing=standing_of(panel),
        seasonal=seasonal_sales(panel),
    )


def _assumed_costs(sales: CheckedSales) -> Bools | None:
    """The rows of the shelf whose cost is the one that the margin gives."""
    if not sales.assumed_costs or sales.options.margin is None:
        return None
    ratio = (sales.shelf["cost"] / sales.shelf["current_price"]).to_numpy()
    return np.isclose(ratio, 1 - sales.options.margin)


def _history(panel: Panel, cells: Cells, forecast: Floats, held_out: Bools) -> pl.DataFrame:
    cells = cells.grouped(panel.codes("item"))
    item, when = np.nonzero(cells.by_period(np.ones(len(cells))))
    columns = {
        "item": panel.shelf["item"].unique(maintain_order=True)[item],
        "date": panel.dates[when],
        "actual": cells.by_period(cells.read(panel.units))[item, when],
        "forecast": cells.by_period(forecast)[item, when],
        "held_out": held_out[when],
    }
    return pl.DataFrame(columns).cast(HISTORY)
