"""Price with another checkout of shelfprice, in a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl

from shelfprice.runner.pool import ONE_THREAD

SERVER = """
import sys, polars as pl, shelfprice
from shelfprice.rules import Ladder
for line in sys.stdin:
    folder, margin = line.split()
    plan = shelfprice.optimize(
        folder + "/sales.parquet", Ladder(changes=[-0.1, -0.05, 0, 0.05, 0.1]),
        margin=float(margin) or None, explain=False,
    )
    plan.prices.write_parquet(folder + "/prices.parquet")
    print(plan.lift.expected, plan.lift.low, plan.lift.high, flush=True)
"""


class Released:
    """`source` is the src folder of the checkout, as from `git worktree add old f94510a`."""

    def __init__(self, source: str) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.process = subprocess.Popen(
            [sys.executable, "-c", SERVER],
            env=os.environ | ONE_THREAD | {"PYTHONPATH": source},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def price(self, sales: pl.DataFrame, margin: float | None) -> tuple[pl.DataFrame, list[float]]:
        """The prices, and the expected gain with the ends of its range."""
        folder = Path(self.folder.name)
        sales.drop("tested", strict=False).write_parquet(folder / "sales.parquet")
        print(folder, margin or 0, file=self.process.stdin, flush=True)
        claim = [float(word) for word in self.process.stdout.readline().split()]
        return pl.read_parquet(folder / "prices.parquet"), claim
