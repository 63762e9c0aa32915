import json

import numpy as np
import pytest

import shelfprice
from shelfprice import InputError
from shelfprice.data.io.options import ReadOptions
from shelfprice.demand.store.archive import Archive
from shelfprice.demand.store.records import RECORDS, Record
from tests.shops import drinks_model, future


@pytest.fixture
def folder(tmp_path):
    drinks_model().save(tmp_path / "model")
    return tmp_path / "model"


def test_a_saved_model_gives_the_same_answers(folder):
    opened, rows = shelfprice.load(folder), future([2.19, 2.29, 2.99])
    assert opened.predict(rows).equals(drinks_model().predict(rows))
    assert shelfprice.optimize(folder).prices.equals(shelfprice.optimize(drinks_model()).prices)
    header = (folder / "elasticities.csv").read_text(encoding="utf-8-sig")
    assert header.startswith("item,zone,channel,price_of,elasticity,low,high")


def test_any_damaged_file_gives_a_clear_error(folder):
    for path in [each for each in folder.rglob("?*.*") if each.suffix != ".csv"]:
        whole = path.read_bytes()
        for damaged in (b"", whole[: len(whole) // 2], b"[1]"):
            path.write_bytes(damaged)
            with pytest.raises(InputError, match="damaged"):
                shelfprice.load(folder)
        path.write_bytes(whole)


def test_a_newer_format_asks_for_an_upgrade(folder):
    manifest = json.loads((folder / "model.json").read_text())
    (folder / "model.json").write_text(json.dumps(manifest | {"format": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        shelfprice.load(folder)


@pytest.mark.parametrize(
    "kind", ["pathlib.Path", "data.options.ReadOptions", "demand.storage.load_model"]
)
def test_only_model_records_are_ever_built(tmp_path, kind):
    with pytest.raises(InputError, match="not part of a model"):
        Archive(tmp_path).unpack({"record": kind, "fields": {}})


def test_a_changed_number_or_a_lost_manifest_is_noticed(folder):
    arrays = folder / "categories" / "0" / "arrays.npz"
    whole = arrays.read_bytes()
    with np.load(arrays) as stored:
        doubled = {name: each * 2 if each.dtype == float else each for name, each in stored.items()}
    np.savez(arrays, **doubled)
    with pytest.raises(InputError, match=r"arrays\.npz is missing, or is not as it was saved"):
        shelfprice.load(folder)
    arrays.write_bytes(whole)
    manifest = folder / "model.json"
    manifest.write_text(manifest.read_text().replace('"chain": false', '"chain": true'))
    with pytest.raises(InputError, match="damaged"):
        shelfprice.load(folder)
    manifest.unlink()
    with pytest.raises(InputError, match="damaged"):
        shelfprice.optimize(folder)


def test_a_class_without_a_tag_is_not_saved(tmp_path):
    with pytest.raises(TypeError, match="until it has a tag"):
        Archive(tmp_path).pack(ReadOptions())


def test_a_fault_of_the_code_is_not_called_damage(folder, monkeypatch):
    monkeypatch.setitem(RECORDS, "data.sales.Layout", Record("shelfprice.data.sales:Gone"))
    with pytest.raises(InputError, match="cannot be read by this version"):
        shelfprice.load(folder)
