"""Time and peak memory of zoning a simulated transaction log, in batches and in one piece.

--lines sets the size of the log. Linux and macOS only.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

import shelfprice
from shelfprice.data.io import batches
from shelfprice.data.zoning.places import us_postcodes

STORES, ZONES, ITEMS, DAYS = 1500, 50, 150, 728
PIECE = 250_000
MOST_IN_ONE_PIECE = 2_000_000


def simulate(folder, lines):
    """Write the stores and a log in order of time. Return the units in it."""
    rng = np.random.default_rng(0)
    zips = us_postcodes().table.filter(
        pl.col("latitude").is_between(24, 50), pl.col("longitude").is_between(-125, -66)
    )
    stores = zips.sample(STORES, seed=0).select("latitude", "longitude")
    stores.with_row_index("store").write_csv(folder / "stores.csv")
    prices, units = rng.integers(2, 40, ITEMS) - 0.01, 0
    with (folder / "log.csv").open("wb") as stream:
        for first in range(0, lines, PIECE):
            line = np.arange(first, min(first + PIECE, lines))
            piece = simulated_lines(rng, line, lines, prices, zips["key"])
            piece.write_csv(stream, include_header=first == 0, datetime_format="%F %T")
            units += piece["quantity"].sum()
    return units


def simulated_lines(rng, line, lines, prices, zips):
    size = len(line)
    item, kind = rng.integers(0, ITEMS, size), pl.Series(rng.random(size))
    seconds = (line * DAYS * 86400 // lines).astype("timedelta64[s]")
    online, shipped = pl.lit(kind < 0.15), pl.lit(kind < 0.12)
    return pl.select(
        timestamp=pl.Series(np.datetime64("2023-01-02", "ms") + seconds),
        order_id=pl.Series(line // 3),
        sku=pl.Series(item),
        category=pl.Series(item // 15),
        channel=pl.when(online).then(pl.lit("web")).otherwise(pl.lit("store")),
        fulfilment=pl.when(shipped).then(pl.lit("ship")).when(online).then(pl.lit("pickup")),
        store=pl.when(~shipped).then(pl.Series(rng.integers(0, STORES, size))),
        ship_to_zip=pl.when(shipped).then(zips.gather(rng.integers(0, len(zips), size))),
        quantity=pl.Series(rng.integers(1, 4, size) * rng.choice([1, -1], size, p=[0.98, 0.02])),
        price=pl.Series((prices[item] * rng.choice([1, 1, 0.9], size)).round(2)),
        cost=pl.Series((prices[item] * 0.6).round(2)),
    )


def zone(folder, in_one_piece):
    if in_one_piece:
        batches.BATCH_BYTES = (folder / "log.csv").stat().st_size + 1
    started = time.perf_counter()
    result = shelfprice.zones(folder / "log.csv", folder / "stores.csv", count=ZONES)
    result.save(folder / "out")
    seconds, usage = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    elsewhere = result.total("units", "left out") + result.total("units", "unplaced")
    return seconds, peak / 1e9, result.sales.height, result.sales["units"].sum() + elsewhere


def apart(job, *arguments):
    """In a process of its own, so that the peak memory is that job's alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=MOST_IN_ONE_PIECE)
    lines = parser.parse_args().lines
    ways = {"In batches": False} | ({"In one piece": True} if lines <= MOST_IN_ONE_PIECE else {})
    print("| Read | Lines | Seconds | Peak GB | Rows of sales | Units unaccounted for |")
    print("|---|" + "--:|" * 5)
    with tempfile.TemporaryDirectory() as folder:
        units = apart(simulate, Path(folder), lines)
        for name, in_one_piece in ways.items():
            seconds, peak, rows, found = apart(zone, Path(folder), in_one_piece)
            cost = f"{seconds:.1f} | {peak:.2f}"
            print(f"| {name} | {lines:,} | {cost} | {rows:,} | {units - found:g} |")


if __name__ == "__main__":
    main()
