"""Time and peak memory of whole commands, from file to prices, beside an earlier release.

    python benchmarks/speed.py DATA --released OLD/src [JOB ...]

The jobs are demo, real, thin, iowa, daily, chain and refit.

Each command is a process of its own, and memory is the sum over it and its workers. OLD is another
checkout, as from `git worktree add OLD f94510a`. All sales but those in DATA are simulated.
"""

import argparse
import datetime as dt
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import shelfprice
from shelfprice import simulate
from shelfprice.rules import Rules


def measure(arguments, environment):
    """Seconds and peak gigabytes."""
    command = [sys.executable, "-m", "shelfprice", *map(str, arguments)]
    started, peak = time.perf_counter(), 0
    environment = os.environ | environment | {"PYTHONDONTWRITEBYTECODE": ""}  # As if installed.
    with tempfile.TemporaryFile("w+") as printed:
        process = psutil.Popen(command, stdout=printed, stderr=printed, env=environment)
        while process.poll() is None:
            with suppress(psutil.Error):
                tree = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in tree))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.05 + (time.perf_counter() - started) / 100)
        printed.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{printed.read()}")
    return time.perf_counter() - started, peak / 1e9


def thin(path):
    """Each store lists about a quarter of the items, each for a third of the time."""
    sales = simulate.market("logit", items=60, zones=330, weeks=104).sales
    random, series = np.random.default_rng(0), sales.select("item", "zone").unique().sort(pl.all())
    series = series.with_columns(first=random.integers(-34, 104, series.height))
    series = series.filter(random.random(series.height) < 0.28)
    week = pl.col("date").rank("dense") - 1
    listed = sales.join(series, ["item", "zone"]).filter((week - pl.col("first")).is_between(0, 34))
    listed.drop("first").write_csv(path)


def daily(path):
    sales = simulate.market("logit", items=70, zones=120, weeks=90).sales
    day = dt.date(2024, 1, 1) + pl.duration(days=pl.col("date").rank("dense"))
    sales.with_columns(date=day).write_csv(path)


def chain(path, categories):
    def make(number):
        return simulate.market(items=20, zones=40, weeks=104, seed=number)

    simulate.write_chain(path, categories, make)


def jobs(name, given, folder):
    """Titles, with their commands."""

    def made(file, write, *more):
        if not (folder / file).exists():
            write(folder / file, *more)
        return ["optimize", folder / file]

    data = given.data
    if name == "demo":
        return {"The demo, first run": ["demo"], "The demo, compiled": ["demo"]}
    if name == "real":
        frat = ["--items", data / "frat/product-lookup-table.csv", "--margin", 0.35]
        return {
            "Orange juice": ["optimize", data / "orange_juice/sales.csv.gz"],
            "Frat": ["optimize", data / "frat/transactions.csv.gz", *frat],
        }
    if name == "iowa":
        return {"Iowa": ["optimize", data / "iowa/invoice_lines.csv.gz", "--margin", 0.33]}
    if name == "chain":
        count = given.categories
        return {f"A chain of {count} categories": made(f"chain{count}", chain, count)}
    if name == "thin":
        return {"A thin panel": made("thin.csv", thin)}
    return {"Daily data": made("daily.csv", daily)}


def refit(data):
    """An update with one new week beside a whole fit, and what its prices lose by the whole fit."""
    tables = {
        f"Simulated {kind}": (simulate.market(kind, items=20, zones=40, seed=7_000).sales, {})
        for kind in ("mixed-logit", "constant-elasticity")
    }
    tables["Orange juice"] = (
        pl.read_csv(data / "orange_juice/sales.csv.gz", try_parse_dates=True),
        {},
    )
    frat = {"items": data / "frat/product-lookup-table.csv", "margin": 0.35}
    tables["Frat"] = pl.read_csv(data / "frat/transactions.csv.gz", try_parse_dates=True), frat
    print("\n| Sales | Whole fit, s | Update, s | Ratio | Profit lost |\n|---|--:|--:|--:|--:|")
    for title, (table, options) in tables.items():
        sales = shelfprice.read_sales(table, **options)
        day = table[sales.layout.headers["date"]]
        older = table.filter(day < day.max())
        with tempfile.TemporaryDirectory() as folder:
            shelfprice.fit(older, **options).save(saved := f"{folder}/model")
            seconds, models = np.zeros((3, 2)), {}
            for turn, at in np.ndindex(seconds.shape):
                started = time.perf_counter()
                models[at] = shelfprice.fit(sales, update=saved if at else None)
                seconds[turn, at] = time.perf_counter() - started
        rules = Rules(avoid_losses=False)
        best, prices = (shelfprice.optimize(each, rules, explain=False) for each in models.values())
        lost = 1 - shelfprice.evaluate(models[0], prices.prices).plan.profit / best.plan.profit
        whole, update = np.median(seconds, axis=0)
        print(
            f"| {title} | {whole:.2f} | {update:.2f} | {whole / update:.1f} | {lost:.3%} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with frat/, orange_juice/ and iowa/")
    parser.add_argument("jobs", nargs="*", default=["demo", "real", "thin", "daily", "chain"])
    parser.add_argument("--released", help="the src folder of another checkout")
    parser.add_argument("--categories", type=int, default=250)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the inputs for the next run")
    given = parser.parse_intermixed_args()
    sources = [{"PYTHONPATH": given.released}] * bool(given.released) + [{}]
    print(f"| Job | {'Released, s | GB | ' * bool(given.released)}Seconds | GB |")
    print("|---|" + "--:|--:|" * len(sources))
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        for name in (each for each in given.jobs if each != "refit"):
            # Only the demo starts without compiled code.
            cache = {"NUMBA_CACHE_DIR": f"{scratch}/cache"} if name == "demo" else {}
            for title, command in jobs(name, given, folder).items():
                runs = [
                    measure([*command, "--out", f"{scratch}/plan{at}"], source | cache)
                    for at, source in enumerate(sources)
                ]
                cells = " | ".join(f"{seconds:.1f} | {memory:.2f}" for seconds, memory in runs)
                print(f"| {title} | {cells} |", flush=True)
    if "refit" in given.jobs:
        refit(given.data)


if __name__ == "__main__":
    main()
