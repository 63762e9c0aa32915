"""The model tournament on the data of Lee et al., beside their table 3.

Their data are 12 cereals in store 25027 of dunnhumby's Breakfast at the Frat, for 104 weeks. Their
scores appear to be RMSPE on log units, in the validation that chose the winner. Ours are given on
those terms, and on the last 8 weeks, which chose nothing. Their simple average is the baseline.
"""

import argparse
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

import shelfprice
from shelfprice.data.panel import category_panel
from shelfprice.demand.families.tournament.validation import errors
from shelfprice.demand.fitting import HELD_OUT

STORE, FIRST_WEEK, WEEKS = 25027, date(2009, 7, 8), 104
PAPER = [
    0.1534,
    0.2243,
    0.0763,
    0.0639,
    0.0528,
    0.066,
    0.0763,
    0.0896,
    0.12,
    0.2084,
    0.1034,
    0.0813,
]
SCORES = ("log_rmspe", "rmspe", "held_out_log_rmspe", "held_out_rmspe", "held_out_wmape")


def cereals(data: Path, chain: bool = False):
    """The paper's rows, or the same items and weeks in every store. It assumes a cost of 30%."""
    rows = pl.read_csv(data / "frat" / "transactions.csv.gz", try_parse_dates=True).filter(
        pl.col("WEEK_END_DATE").is_between(FIRST_WEEK, FIRST_WEEK + timedelta(weeks=WEEKS - 1)),
        (pl.col("STORE_NUM") == STORE) | chain,
        ~pl.col("UPC").cast(pl.String).str.starts_with("30000"),  # Quaker.
    )
    items = data / "frat" / "product-lookup-table.csv"
    return shelfprice.read_sales(rows, items=items, where={"CATEGORY": "COLD CEREAL"}, margin=0.7)


def average_scores(sales):
    """The held-out WMAPE of each item's simple average."""
    panel = category_panel(sales, "COLD CEREAL")
    mean = np.broadcast_to(np.nanmean(panel.units[:-HELD_OUT], axis=0), panel.units.shape)
    scored = panel.usable & np.isfinite(mean)
    scored[:-HELD_OUT] = False
    for item in range(len(PAPER)):
        cells = scored & (panel.codes("item") == item)
        yield errors(panel.units[cells], mean[cells], mean[cells])["wmape"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds frat/")
    parser.add_argument("--metric", default="log_rmspe", help="log_rmspe, rmspe or wmape")
    parser.add_argument("--candidates", help="names with commas; all by default")
    parser.add_argument("--chain", action="store_true", help="every store, not the paper's one")
    parser.add_argument("--out", type=Path, help="save the model here, for discounts.py --model")
    arguments = parser.parse_args()
    sales, settings = cereals(arguments.data, arguments.chain), {"metric": arguments.metric}
    if arguments.candidates:
        settings["candidates"] = arguments.candidates
    started = time.process_time()
    model = shelfprice.fit(sales, "tournament", settings=settings)
    seconds = time.process_time() - started
    if arguments.out:
        model.save(arguments.out)
    winners = model.tables["winners"]
    scores = np.column_stack([PAPER, winners.select(SCORES), list(average_scores(sales))])
    print(
        "| Item | Winner | Paper: RMSPE on logs | RMSPE on logs | RMSPE | Held out: RMSPE on logs "
        "| Held out: RMSPE | Held out: WMAPE | Simple average: WMAPE |"
    )
    print("|---|---|" + "--:|" * scores.shape[1])
    names = [*winners.select("item", "winner").rows(), ("Mean", "")]
    for name, line in zip(names, [*scores, np.nanmean(scores, axis=0)], strict=True):
        print("| " + " | ".join([*name, *(f"{each:.3f}" for each in line)]) + " |")
    print(f"\nThe whole fit took {seconds:.0f} processor seconds.")


if __name__ == "__main__":
    main()
