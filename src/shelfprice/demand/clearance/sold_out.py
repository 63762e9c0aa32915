"""Which periods show demand, and which only that the stock had gone."""

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.support.arrays import Bools, Floats

AGREEMENT = 0.6  # The share of sales that the fall in stock must equal. Deliveries upset the rest.
SELLS_OUT = 0.1  # The prior chance that a period's sales were the last of the stock.


def sold_out_cells(history: Panel) -> tuple[Bools, bool]:
    """Cells in which the stock ran out or was gone, and whether all of them are known."""
    if history.stock is None:
        return history.stockout, bool(history.stockout.any())
    stock, units = history.stock, history.units
    fall = stock[:-1] - stock[1:]

    def agreement(sold: Floats) -> float:
        telling = np.isfinite(fall) & (sold > 0)
        return float((fall == sold)[telling].sum() / max(telling.sum(), 1))

    at_close, at_opening = agreement(units[1:]), agreement(units[:-1])
    is_out = (stock - units if at_opening > max(at_close, AGREEMENT) else stock) <= 0
    for t in range(1, len(stock)):  # The reader copies a row's stock into the zeros after it.
        is_out[t] |= is_out[t - 1] & (units[t] == 0) & (stock[t] == stock[t - 1])
    return is_out | history.stockout, max(at_close, at_opening) > AGREEMENT


def chance_in_stock(unsold: Floats) -> Floats:
    """That a series did not sell out at its last sale, if `unsold` units were expected since."""
    quiet = (1 - SELLS_OUT) * np.exp(-unsold)
    return quiet / (quiet + SELLS_OUT)
