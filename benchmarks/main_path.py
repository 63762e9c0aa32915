"""Wall time and peak memory of whole commands, each in a process of its own."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter


def measure(arguments: list[object], **environment: str) -> tuple[float, float, str]:
    """Seconds, peak gigabytes and everything that Python printed."""
    started = perf_counter()
    with tempfile.TemporaryFile("w+") as printed:
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(
            command, stdout=printed, stderr=printed, env=os.environ | environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = perf_counter() - started
        printed.seek(0)
        text = printed.read()
    if status:
        sys.exit(f"{' '.join(command)} failed:\n{text}")
    return seconds, usage.ru_maxrss / 2**20, text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds frat/ and orange_juice/")
    data = parser.parse_args().data
    program = ["-m", "shelfprice"]
    print("| Command | Seconds | Peak GB |\n|---|---|---|")
    for title, arguments in {
        "Python doing nothing": ["-c", ""],
        "`--help`": [*program, "-h"],
    }.items():
        seconds, memory, _ = sorted(measure(arguments) for _ in range(7))[3]
        print(f"| {title} | {seconds:.2f} | {memory:.2f} |")
    with tempfile.TemporaryDirectory() as scratch:
        frat = [data / "frat/transactions.csv.gz", "--margin", 0.35]
        frat += ["--items", data / "frat/product-lookup-table.csv"]
        runs = {
            "`demo`, first run": ["demo"],
            "`demo`, compiled": ["demo"],
            "`optimize`, orange juice": ["optimize", data / "orange_juice/sales.csv.gz"],
            "`optimize`, Frat": ["optimize", *frat],
        }
        for title, arguments in runs.items():
            command = [*program, *arguments, "--out", f"{scratch}/plan"]
            seconds, memory, text = measure(command, NUMBA_CACHE_DIR=f"{scratch}/cache")
            said = " (compilation announced)" if "ompiling" in text else ""
            print(f"| {title}{said} | {seconds:.1f} | {memory:.2f} |")


if __name__ == "__main__":
    main()
