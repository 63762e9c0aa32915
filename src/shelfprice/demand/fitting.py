"""Fit a category, and keep a record of how well it forecasts."""

from dataclasses import replace
from time import perf_counter
from typing import Literal

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel, category_panel
from shelfprice.data.sales import ALL, CheckedSales
from shelfprice.demand.backtest import before, scored_cells
from shelfprice.demand.base import Demand, FitOptions
from shelfprice.demand.clearance.seasonal import seasonal_sales
from shelfprice.demand.clearance.standing import standing_of
from shelfprice.demand.common.cells import Cells, priced, usable
from shelfprice.demand.common.confounding import is_well_tested
from shelfprice.demand.model import HISTORY, CategoryModel, FittedModel, WholeFit
from shelfprice.demand.offers.past import past_offers
from shelfprice.demand.price_groups import with_price_groups
from shelfprice.demand.track_record import track_record
from shelfprice.demand.updating import obstacle_to_update, updated
from shelfprice.support.arrays import Bools, Floats
from shelfprice.support.memory import keep_freed_memory
from shelfprice.support.threads import has_spare_core, spare_core

# A fit that only serves to set regular prices, and is then dropped, need not score past offers.
Purpose = Literal["save", "promote", "price"]
HELD_OUT = 8
WORTH_A_THREAD = 50_000  # Rows. With fewer, two threads mostly wait for each other.


def fit_sales(
    sales: CheckedSales,
    family: type[Demand],
    options: FitOptions,
    earlier: FittedModel | None,
    purpose: Purpose,
) -> FittedModel:
    """`sales` holds one category. `earlier` is a model to update, with that category or none."""
    started, panel = perf_counter(), category_panel(sales, sales.shelf["category"][0])
    whole_fit = WholeFit.of(panel, family, options)
    last = next(iter(earlier.categories), None) if earlier else None
    obstacle = earlier and obstacle_to_update(last, panel, whole_fit)
    with spare_core(has_spare_core() and sales.frame.height >= WORTH_A_THREAD):
        if last and not obstacle:
            category, said = updated(last, panel, options)
        else:
            category = replace(fit_category(panel, family, options, purpose), whole_fit=whole_fit)
            said = f"Fitted afresh, because {obstacle}." if obstacle else ""
    category = replace(category, assumed_costs=_assumed_costs(sales))
    named = "" if category.name == ALL else f"{category.name}: "
    return FittedModel(
        (with_price_groups(category, panel, sales.layout),),
        sales.layout,
        last_date=sales.frame.select(pl.col("date").max()).item(),
        notes=(*sales.notes, *(named + note for note in (said, *category.demand.notes) if note)),
        warnings=sales.warnings,
        seconds=(sales.seconds, perf_counter() - started),
    )


def fit_category(
    panel: Panel, family: type[Demand], options: FitOptions, purpose: Purpose
) -> CategoryModel:
    keep_freed_memory()
    demand, cells = family.fit(panel, options), priced(panel)
    fitted = forecast = demand.forecast_cells(panel.hiding()).mean
    shown, error = usable(panel), None
    halves = demand.halves(panel, options)
    held_out = np.zeros(len(panel.dates), dtype=bool)
    periods = min(HELD_OUT, len(panel.dates) // 4)
    if periods and before(panel, periods):
        unseen = demand.without_last(panel, periods, options).forecast_cells(panel.hiding()).mean
        held_out[-periods:] = True
        scored, is_late = scored_cells(panel, periods), held_out[cells.period]
        forecast = np.where(is_late, unseen, forecast)
        shown = np.where(is_late, scored, shown)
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
        past_offers=None if purpose == "price" else past_offers(panel, demand, fitted),
        track_record=track_record(panel, lambda last: demand.without_last(panel, last, options)),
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
