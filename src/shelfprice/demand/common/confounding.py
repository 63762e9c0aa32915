"""What a history of regular prices may owe to causes that also move demand.

Inflation is taken out of the prices. Each doubtful kind of price change gets a column of its own,
whose coefficient is the bias in what that kind seems to show. The prior on that bias sets how much
the kind is believed beside cleaner evidence: one store against another, a change in cost, a test.
"""

import numpy as np

from shelfprice.data.panel import PERIODS_A_YEAR, Panel
from shelfprice.demand import judgement
from shelfprice.demand.common.cells import Cells
from shelfprice.support.arrays import Floats, Ints

SMOOTHING = 0.25  # Years, for the path of inflation.
SHORTEST = 0.7  # Years. In less, a drift cannot be told from a season.
MOVE = 0.01  # In log price or cost.


def filled(values: Floats) -> Floats:
    """Carry known values forward through gaps, and the first one back to the start."""
    known = ~np.isnan(values)
    if known.all():
        return values
    source = np.where(known, np.arange(values.shape[1]), known.argmax(axis=1)[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(source, axis=1), axis=1)


def price_level(history: Panel) -> Floats:
    """(periods,) the log of general prices, ending at 0.

    It is the user's index if there is one. Otherwise it is the drift that most products' prices
    share, as far as their costs, where those are known to move, drift too.
    """
    if history.price_level is not None:
        return np.log(history.price_level / history.price_level[-1])
    none, year = np.zeros(len(history.dates)), PERIODS_A_YEAR[history.frequency]
    if len(none) < SHORTEST * year:
        return none
    product = history.codes("item", "channel")
    prices, rate = _drift(_moves(_untested_prices(history), product), year)
    if history.cost is not None:
        costs, of_costs = _drift(_moves(history.cost, product), year, smoothed=True)
        if rate > 0 < of_costs:
            prices = costs * min(rate / of_costs, 1)
        rate = min(rate, of_costs)
    return prices - prices[-1] if rate >= judgement.LEAST_INFLATION else none


def _drift(moves: Floats, year: float, smoothed: bool = False) -> tuple[Floats, float]:
    """The smooth path that the products share and its yearly rate.

    Both are 0 if they share none.
    """
    paths = moves.cumsum(axis=1)
    years = (np.arange(paths.shape[1]) - (paths.shape[1] - 1) / 2) / year
    rates = paths @ years / (years @ years)
    if np.mean(rates > 0) < judgement.TOGETHER or rates.mean() < 3 * _rate_error(
        paths, rates, years
    ):
        return 0 * years, 0.0
    trend = float(np.median(rates)) * years
    if not smoothed:  # Prices have seasons of their own, so only their trend is taken.
        return trend, float(np.median(rates))
    from scipy.ndimage import gaussian_filter1d  # Slow to import, and seldom needed.

    rest = np.median(paths - paths.mean(axis=1, keepdims=True), axis=0) - trend
    return trend + gaussian_filter1d(rest, SMOOTHING * year), float(np.median(rates))


def _rate_error(paths: Floats, rates: Floats, years: Floats) -> float:
    """Of the mean rate: from how products differ, and from how each strays from its own trend."""
    strays = (paths - rates[:, None] * years).std(axis=1).mean() / years.std() / 2
    return float(np.hypot(rates.std(), strays) / np.sqrt(len(rates)))


def bias_columns(history: Panel, level: Floats) -> dict[str, Floats]:
    """Paths of real log price that end at 0: by product, for the category, and by series.

    chain bias: a product's changes over all its zones, but for those that follow its cost.
    category bias: the changes that most products made at once, as when a season begins.
    category step: the same at one size, since what came with them need not match their size.
    history bias: every change that was not a test, where there are tests to compare with.
    """
    product, nominal = history.codes("item", "channel"), _untested_prices(history)
    moves = _moves(nominal, product)
    real = moves - np.diff(level, prepend=level[0])
    if history.cost is not None:
        of_costs = np.pad(_moves(history.cost, product), ((0, 0), (1, 1)))
        nearby = np.stack([of_costs[:, :-2], of_costs[:, 1:-1], of_costs[:, 2:]])
        rose, fell = nearby.max(axis=0) > MOVE, nearby.min(axis=0) < -MOVE
        real = np.where((rose & (moves > MOVE)) | (fell & (moves < -MOVE)), 0, real)
    columns = {"chain bias": real.cumsum(axis=1)}
    together = np.maximum((moves > MOVE).mean(axis=0), (moves < -MOVE).mean(axis=0))
    if len(moves) > 1 and (at_once := together >= judgement.TOGETHER).any():
        columns["category bias"] = ((moves.mean(axis=0) * at_once).cumsum() - level)[None]
        steps = np.sign(moves.mean(axis=0)) * at_once
        columns["category step"] = steps.cumsum()[None] * np.abs(moves.mean(axis=0)[at_once]).mean()
    if history.tested is not None:
        columns["history bias"] = np.nan_to_num(filled(np.log(nominal.T)) - level)
    return {name: (path - path[:, -1:]).astype(np.float32) for name, path in columns.items()}


def is_well_tested(history: Panel) -> bool:
    """Whether enough prices were set at random to vouch for the whole category's response."""
    if history.tested is None:
        return False
    tested = (history.tested & history.usable).sum()
    return bool(tested > judgement.LEAST_TESTED * history.usable.sum())


def _untested_prices(history: Panel) -> Floats:
    """Regular prices as the retailer set them."""
    regular = history.regular_price
    return regular if history.tested is None else np.where(history.tested, np.nan, regular)


def _moves(table: Floats, product: Ints) -> Floats:
    """(products, periods) the mean over a product's series of each change in a log value."""
    cells = Cells.where(~np.isnan(table)).grouped(product)
    changes = np.diff(np.log(cells.read(table)), prepend=0)
    changes[np.diff(cells.series, prepend=-1) != 0] = 0
    return cells.by_period(changes) / np.bincount(product)[:, None]
