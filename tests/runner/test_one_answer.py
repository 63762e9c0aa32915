"""A file, a folder, a frame and a Dask cluster give one answer."""

import numpy as np
import polars as pl
import pytest
from distributed import LocalCluster
from polars.testing import assert_frame_equal

import shelfprice
from shelfprice.rules import Count, Ladder, Price, SamePrice, Total

LADDER = Ladder(changes=[-0.1, -0.05, 0, 0.05, 0.1])
RULES = [
    [],
    [LADDER, Count(max=2, per="category")],
    [LADDER, Total(of="units", min=1.01), SamePrice(per="item")],
    [LADDER, Total(of="units", min=0.99), Price(min=50, where={"item": "a0"})],
]


def random_sales(seed):
    """The item b1 sold more at higher prices."""
    random, frames = np.random.default_rng(seed), []
    weeks = np.datetime64("2024-01-01") + 7 * np.arange(60)
    for item in ("a0", "a1", "b0", "b1", "c0"):
        elasticity = 2 if item == "b1" else random.uniform(-3.5, -1.5)
        for zone in ("north", "south")[: 1 + seed % 2]:
            price = np.r_[random.choice([2.59, 2.79, 2.99, 3.19], 54), [2.99] * 6]
            units = random.poisson(200 * (price / 3) ** elasticity)
            names = {"item": item, "category": item[0], "zone": zone, "cost": 1.5}
            frames.append(pl.DataFrame({"date": weeks, "price": price, "units": units} | names))
    return pl.concat(frames)


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("seed", range(4))
def test_every_source_gives_one_answer(seed, scheduler, tmp_path):
    sales, folder = random_sales(seed), tmp_path / "in"
    folder.mkdir()
    sales.write_parquet(folder / "sales.parquet")
    sales.write_csv(tmp_path / "sales.csv")

    def plan(source, **where):
        return shelfprice.optimize(
            source, RULES[seed], model="loglog", gap=0, explain=False, **where
        )

    first = plan(sales)
    if not RULES[seed]:
        assert first.prices.filter(item="b1")["reason"].str.contains("Kept").all()
    others = [
        plan(tmp_path / "sales.csv"),
        plan(folder, workers=1),
        plan(folder, scheduler=scheduler),
    ]
    for other in others:
        assert_frame_equal(other.prices, first.prices)
        assert vars(other.lift) == pytest.approx(vars(first.lift))
        assert (other.status, other.objective) == (first.status, pytest.approx(first.objective))
        assert list(map(str, other.failures)) == list(map(str, first.failures))
