"""A model saved in any released format opens whole, and gives the same answers."""

import tarfile
from pathlib import Path

import polars as pl
import pytest

import shelfprice
from shelfprice.demand.families import FAMILIES
from shelfprice.demand.storage import FORMAT
from tests.fixtures.store import answers


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_stored_models_open(version, tmp_path):
    with tarfile.open(Path(__file__).parent / f"fixtures/format-{version}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    names = {path.stem for path in tmp_path.glob("*.csv")}
    assert version < FORMAT or names >= set(FAMILIES)
    for name in sorted(names):
        model = shelfprice.load(tmp_path / name)
        stored = pl.read_csv(tmp_path / f"{name}.csv").to_numpy()
        assert answers(model).to_numpy() == pytest.approx(stored, rel=1e-5), name
        assert shelfprice.optimize(model, explain=False).status == "optimal", name
