"""One known history comes back from every layout, whole or in parts, and with no warning."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from shelfprice import inspect, read_sales
from shelfprice.api.options import read_options
from shelfprice.data.split.splitting import split
from tests.data.layouts import LAYOUTS, PLAIN, history

WITH_COSTS = {"woocommerce", "dominicks", "line totals", "cost of goods", "profit", "margin"}
WITH_COSTS |= {"wide_with_wide_prices", "price_changes_beside"}


def assert_is_history(sales, truth, name):
    columns = [*PLAIN, *["cost"] * (name in WITH_COSTS)]
    found, expected = (each.select(columns).sort(PLAIN[:3]) for each in (sales.frame, truth))
    assert_frame_equal(found, expected, check_dtypes=False)
    regular = truth.unique(["item", "zone"]).sort("item", "zone")["regular"]
    assert sales.shelf["current_price"].to_list() == regular.to_list()
    assert not sales.warnings


@pytest.mark.parametrize(("seed", "name"), list(enumerate(LAYOUTS)))
def test_a_layout_gives_its_history_back(seed, name, tmp_path):
    (folder := tmp_path / "in").mkdir()
    truth = history(seed)
    source, options = LAYOUTS[name](truth, folder)
    sales = read_sales(source, **options)
    assert_is_history(sales, truth, name)
    inspect(sales).save_layout(tmp_path / "layout.toml")
    assert_is_history(read_sales(source, layout=tmp_path / "layout.toml"), truth, name)
    if source.suffix == ".xlsx":  # A workbook is always read whole.
        return
    in_parts = split(source, read_options(options), tmp_path / "split")
    assert_is_history(in_parts.parts[0].read(), truth, name)
    assert not in_parts.remarks.warnings


def test_a_parquet_folder_is_tidied_and_can_be_inspected(tmp_path):
    truth = history(0)
    path, _ = LAYOUTS["amazon"](truth, tmp_path)
    (folder := tmp_path / "in").mkdir()
    for (store,), rows in pl.read_csv(path, separator="\t").group_by("store"):
        (folder / f"store={store}").mkdir()
        rows.drop("store").write_parquet(folder / f"store={store}" / "part.parquet")
    assert_is_history(read_sales(folder), truth, "amazon")
    assert_is_history(split(folder, read_options({}), tmp_path / "s").parts[0].read(), truth, "")
