"""Time and peak memory of pricing a simulated chain, from file to prices, with the defaults.

--categories 250 makes 5,000 items x 40 zones x 104 weeks. Memory is the sum over the command and
all of its workers.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import polars as pl
import psutil

from shelfprice import simulate
from shelfprice.runner.pool import ONE_THREAD

GOAL = '[[rule]]\nkind = "total"\nof = "units"\nmin = 1.02\n'


def make_chain(folder, categories, given):
    def make(number):
        return simulate.market(items=given.items, zones=given.zones, weeks=104, seed=number)

    simulate.write_chain(folder, categories, make)
    files = pl.scan_parquet(folder / "*.parquet")
    rows = files.select(pl.len()).collect().item()
    if given.csv:
        files.sink_csv(folder.with_suffix(".csv"))
    return folder.with_suffix(".csv") if given.csv else folder, rows


def tree_memory(root, busy):
    """`busy` keeps each process's latest count of processor seconds."""
    total = 0
    with suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error):
                total += process.memory_info().rss
                busy[process.pid] = sum(process.cpu_times()[:2])
    return total


def price(source, out, flags):
    """Seconds, processor seconds, peak bytes and the summary. One worker means one thread, too."""
    command = [sys.executable, "-m", "shelfprice", "optimize", source, "--out", out, *flags]
    environment = os.environ | (ONE_THREAD if flags[:2] == ["--workers", "1"] else {})
    started, peak, busy = time.perf_counter(), 0, {}
    with psutil.Popen(command, stdout=subprocess.DEVNULL, env=environment) as process:
        while process.poll() is None:
            peak = max(peak, tree_memory(process, busy))
            time.sleep(0.5)
    if process.returncode:
        raise SystemExit(f"shelfprice ended with exit code {process.returncode}.")
    summary = json.loads((out / "summary.json").read_bytes())
    return time.perf_counter() - started, sum(busy.values()), peak, summary


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--categories", type=int, default=20)
    parser.add_argument("--items", type=int, default=20, help="in a category")
    parser.add_argument("--zones", type=int, default=40)
    parser.add_argument("--csv", action="store_true", help="one CSV file, not a Parquet folder")
    parser.add_argument("--goal", action="store_true", help="ask for 2%% more units in all")
    parser.add_argument("--whole-only", action="store_true", help="skip the runs on a tenth")
    given = parser.parse_args()
    tenth = max(given.categories // 10, 2)
    runs = [(tenth, ["--workers", "1"]), (tenth, ["--workers", "2"])] * (not given.whole_only)
    print("| Categories | Rows | Workers | Seconds | CPU | Read | Fit | Solve | Peak GB | Gap |")
    print("|--:" * 10 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder, times = Path(scratch), []
        (folder / "rules.toml").write_text(GOAL * given.goal)
        ruled = ["--rules", folder / "rules.toml"] * given.goal
        chains = {n: make_chain(folder / str(n), n, given) for n in {tenth, given.categories}}
        price(folder / str(tenth) / "0001.parquet", folder / "warm", [])  # Compiles, untimed.
        for number, (categories, flags) in enumerate([*runs, (given.categories, [])]):
            source, rows = chains[categories]
            seconds, busy, peak, summary = price(source, folder / f"out{number}", flags + ruled)
            times.append(seconds)
            stages = " | ".join(f"{each:.0f}" for each in summary["seconds"].values())
            workers = flags[1] if flags else "default"
            figures = (
                f"{seconds:.0f} | {busy:.0f} | {stages} | {peak / 1e9:.2f} | {summary['gap']:.1e}"
            )
            print(f"| {categories} | {rows:,} | {workers} | {figures} |", flush=True)
    if runs:
        one, two, whole = times
        print(f"\nTwo workers are {one / two:.2f} times as fast as one.")
        print(f"{given.categories / tenth:g} times the data takes {whole / two:.1f} times as long.")


if __name__ == "__main__":
    main()
