"""Microsoft's orange juice benchmark (github.com/microsoft/forecasting), on Dominick's data.

Round r of 12 trains on weeks 40 to 133 + 2r, and forecasts weeks 135 + 2r and 136 + 2r with their
prices, deals and features known. MAPE rewards forecasting low, so it is scored on a quantile. That
quantile is chosen on rounds of the same kind that end before the first test week.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl

import shelfprice

QUANTILES = np.arange(0.15, 0.55, 0.05).round(2)
TUNING, TESTING = range(-9, 0, 2), range(1, 13)  # Round -1 forecasts weeks 133 and 134.
BOARD = {"LightGBM": 36.28, "Dilated CNN": 37.09, "RNN": 37.68, "ARIMA": 70.80}


def forecasts(sales, model, rounds, quantiles):
    frames = []
    for number in rounds:
        last = 133 + 2 * number
        fitted = shelfprice.fit(sales.filter(pl.col("week") <= last).drop("week"), model)
        # The week between is known as to prices, and the board's models use that too.
        ahead = sales.filter(pl.col("week").is_between(last + 1, last + 3))
        future = ahead.drop("week", "units")
        columns = {str(q): fitted.predict(future, quantile=q)["units"] for q in (None, *quantiles)}
        frames.append(ahead.with_columns(**columns).filter(pl.col("week") > last + 1))
    return pl.concat(frames)


def mape(rows, quantile):
    return 100 * (rows[str(quantile)] / rows["units"] - 1).abs().mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds orange_juice/")
    parser.add_argument("--models", nargs="*", default=["auto"])
    args = parser.parse_args()
    sales = pl.read_csv(args.data / "orange_juice/sales.csv.gz", infer_schema_length=None)
    print(
        "| Model | Rows | Quantile | MAPE of that quantile | MAPE of the mean | WMAPE of the mean |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    for model in args.models:
        tuning = forecasts(sales, model, TUNING, QUANTILES)
        quantile = min(QUANTILES, key=lambda each: mape(tuning, each))
        rows = forecasts(sales, model, TESTING, [quantile])
        wmape = 100 * (rows["None"] - rows["units"]).abs().sum() / rows["units"].sum()
        errors = f"{mape(rows, quantile):.2f} | {mape(rows, None):.2f} | {wmape:.2f}"
        print(f"| {model} | {rows.height:,} | {quantile} | {errors} |", flush=True)
    for name, error in BOARD.items():
        print(f"| {name}, as published | 21,054 | | {error:.2f} | | |")


if __name__ == "__main__":
    main()
