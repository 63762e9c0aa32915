"""What to distrust in a markdown."""

import numpy as np
import polars as pl

from shelfprice.demand.clearance.estimation import ELASTICITY
from shelfprice.demand.clearance.forecasts import LifeCycleForecast
from shelfprice.errors import plural, some
from shelfprice.planning.markdowns.tables import PathForecast
from shelfprice.planning.result import Lift
from shelfprice.rules.clauses import EPSILON
from shelfprice.rules.ladder import PAST_SEEN
from shelfprice.support.arrays import Bools

FEW_MARKDOWNS = 5  # Items of a category.
CROSS_EFFECT = (
    0.03  # Of demand: a smaller effect of the items on each other is not worth a warning.
)


def path_cautions(forecast: PathForecast) -> tuple[pl.Series, list[str]]:
    """A caution for each row, and warnings for the plan, the gravest first."""
    context, last = forecast.context, forecast.prices[:, -1]
    demand, shelf = context.demand, context.shelf
    is_cut = last < shelf.current - EPSILON
    is_unseen = is_cut & (last < (1 - PAST_SEEN) * demand.lowest_seen)
    is_assumed, is_unsteady = np.zeros((2, len(last)), dtype=bool)
    for part, owner in demand.parts:
        if isinstance(part, LifeCycleForecast):
            is_assumed[owner] = part.cycle.marked_down < FEW_MARKDOWNS
            is_unsteady[owner] = part.cycle.is_unsteady

    def categories(rows: Bools) -> str:
        return some(shelf.frame["category"].filter(rows).unique(maintain_order=True))

    warnings = _cross_effect_warnings(forecast)
    if is_assumed.any():
        warnings.append(
            f"Fewer than {FEW_MARKDOWNS} items have been marked down before (category: "
            f"{categories(is_assumed)}), so the response to a cut rests largely on an assumed "
            f"elasticity of {ELASTICITY.mean:g}. Add earlier seasons to the sales."
        )
    if is_unsteady.any():
        warnings.append(
            f"Prices have often risen again (category: {categories(is_unsteady)}), so the response "
            "to a cut was learnt from offers or from average prices. A lasting markdown may well "
            "sell less. If the price column is an average, give shelf prices instead."
        )
    if is_unseen.any():
        warnings.append(
            f"Demand is extrapolated for {plural(int(is_unseen.sum()), 'row')}, whose cuts are "
            f"deeper than any in the sales: {shelf.names(np.flatnonzero(is_unseen))}. Plan again "
            f"each {context.period_name}, as the first cuts show their effect."
        )
    phrases = {
        "few earlier markdowns": is_assumed,
        "learnt from offers": is_unsteady,
        "deeper than any price seen": is_unseen,
    }
    texts = [pl.when(pl.Series(rows)).then(pl.lit(text)) for text, rows in phrases.items()]
    cautions = pl.select(caution=pl.concat_str(texts, separator="; ", ignore_nulls=True))
    return cautions.to_series().fill_null(""), warnings


def _cross_effect_warnings(forecast: PathForecast) -> list[str]:
    change = float((forecast.joint_rates.sum() + 1e-100) / (forecast.rates.sum() + 1e-100)) - 1
    warning = (
        "In this model the items' prices move each other's sales. Each path is planned as if no "
        f"other price moved. On all the paths together, demand is {abs(change):.0%} "
        f"{'lower' if change < 0 else 'higher'} than the plan counts on. Only the expected gain "
        "allows for that."
    )
    return [warning] if abs(change) > CROSS_EFFECT else []


def gain_warnings(lift: Lift) -> list[str]:
    warning = (
        "The model's gain is gone once it is corrected. Keeping the prices "
        "in force is likely to do as well."
    )
    return [warning] if lift.expected <= 0 < lift.model else []
