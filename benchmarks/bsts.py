"""The `bsts` sampler against pybuc, and the whole model on dunnhumby's Breakfast at the Frat.

Both samplers fit a local linear trend with 10 regressors to 156 weeks, keep the same number of
draws, and forecast 8 more weeks. Series are simulated, or with a data folder also real: log units
of cereal in Frat store 25027. Times are processor seconds on one thread, after compilation.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from pybuc.buc import BayesianUnobservedComponents
from threadpoolctl import threadpool_limits

import shelfprice
from shelfprice.data.panel import PERIODS_A_YEAR, category_panel
from shelfprice.demand.families.bsts.convergence import convergence
from shelfprice.demand.families.bsts.kalman import filter_gains, run_filter
from shelfprice.demand.families.bsts.priors import typical_spreads
from shelfprice.demand.families.bsts.sampler import WARM_UP, SpikeAndSlab, sample

WEEKS, HELD_OUT, REGRESSORS = 156, 8, 10


def simulated(seed):
    """Log units, and log prices of which the first is the item's own."""
    rng, length = np.random.default_rng(seed), WEEKS + HELD_OUT
    columns = rng.normal(0, 0.15, (length, REGRESSORS))
    effects = np.r_[-2, rng.exponential(0.5, 3), np.zeros(REGRESSORS - 4)]
    level = (rng.normal(0, 0.0005, length).cumsum() + rng.normal(0, 0.03, length)).cumsum()
    return 4 + level + columns @ effects + rng.normal(0, 0.15, length), columns


def real(sales):
    """Each item sold in every week, on its price, feature and display and seven rivals' prices."""
    panel = category_panel(sales, "COLD CEREAL")
    store = (panel.shelf["zone"] == "25027").to_numpy()
    whole = np.flatnonzero(store & (panel.units > 0).all(axis=0))
    for item in whole:
        rivals = whole[whole != item][: REGRESSORS - 3]
        drivers = [panel.drivers[name][:, item] for name in ("feature", "display")]
        columns = np.column_stack([np.log(panel.price[:, [item, *rivals]]), *drivers])
        columns = columns[:, columns[:-HELD_OUT].std(axis=0) > 1e-6]
        yield np.log(panel.units[:, item]), columns - columns[:-HELD_OUT].mean(axis=0)


def ours(values, columns, ahead, draws):
    width = columns.shape[1]
    regression = SpikeAndSlab(
        values=values,
        precision=np.full(len(values), 1e6),
        columns=columns,
        gram=np.zeros((width, width)),
        moment=np.zeros(width),
        chance=np.r_[1, np.full(width - 1, 0.5)],
        mean=np.r_[-0.5, np.full(width - 1, 0.5)],
        slab_sd=np.r_[2, np.full(width - 1, 0.5)],
        spreads=typical_spreads(PERIODS_A_YEAR["weekly"]),
    )
    started = time.process_time()
    drawn = sample(regression, 1, draws, np.random.default_rng(0))
    seconds, mean = time.process_time() - started, drawn.pooled.mean(axis=0)
    gains = filter_gains(regression.precision, drawn.typical_spreads)
    level, slope = run_filter(values - columns @ mean, gains)[0][-1]
    forecast = level + slope * np.arange(1, len(ahead) + 1) + ahead @ mean
    return seconds, forecast, drawn.spreads[0, :, 1]


def pybuc(values, columns, ahead, draws):
    burn = int(np.ceil(WARM_UP * draws))
    model = BayesianUnobservedComponents(values, columns, level=True, trend=True, seed=1)
    started = time.process_time()
    posterior = model.sample(burn + draws)
    seconds = time.process_time() - started
    forecast = model.forecast(len(ahead), burn, ahead).response_forecast.mean(axis=0)[:, 0]
    return seconds, forecast, posterior.state_error_covariance[burn:, 0, 0]


def compare(title, cases, draws):
    for name, sampler in {"bsts": ours, "pybuc": pybuc}.items():
        sampler(cases[0][0], cases[0][1], cases[0][1][:1], 20)  # Compiles, outside the timing.
        figures = []
        for values, columns in cases:
            early, late = slice(-HELD_OUT), slice(-HELD_OUT, None)
            seconds, forecast, steps = sampler(values[early], columns[early], columns[late], draws)
            error = np.mean((forecast - values[late]) ** 2)
            figures.append((seconds, error, convergence(steps[None])[1]))
        seconds, error, effective = np.mean(figures, axis=0)
        cells = f"{seconds:.3f} | {np.sqrt(error):.3f} | {effective:.0f}"
        print(f"| {title} ({len(cases)}) | {name} | {cells} |", flush=True)


def whole_model(sales):
    print("\n| Frat, last 8 weeks | Model | WMAPE | Bias | 80% interval covers | Both, s |")
    print("|---|---|--:|--:|--:|--:|")
    for model in ("bsts", "loglog"):
        started = time.process_time()
        scores = shelfprice.backtest(sales, model, periods=HELD_OUT).scores
        seconds = time.process_time() - started
        for row in scores.iter_rows(named=True):
            cells = f"{100 * row['wmape']:.1f} | {row['bias']:+.1%} | {row['coverage']:.1%}"
            print(f"| {row['category'].capitalize()} | {model} | {cells} | {seconds:.1f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds frat/")
    parser.add_argument("--series", type=int, default=8, help="the most of each kind")
    parser.add_argument("--draws", type=int, default=1000)
    given = parser.parse_args()
    warnings.filterwarnings("ignore", module="pybuc")
    print("| Series | Sampler | Seconds a series | RMSE, log units | Effective draws of the step |")
    print("|---|---|--:|--:|--:|")
    compare("Simulated", [simulated(seed) for seed in range(given.series)], given.draws)
    if given.data:
        folder = given.data / "frat"
        sales = shelfprice.read_sales(
            folder / "transactions.csv.gz", items=folder / "product-lookup-table.csv"
        )
        compare("Frat cereal, 148 weeks", list(real(sales))[: given.series], given.draws)
        whole_model(sales)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
