import gzip

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from shelfprice import InputError
from shelfprice.data.io import batches
from shelfprice.data.io.options import ReadOptions
from shelfprice.data.prepare.reading import read_sales
from shelfprice.data.split import splitting
from shelfprice.data.split.splitting import needs_splitting, split
from tests.runner.chains import NAMES, sales, write_folder


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_BYTES", 6000)
    monkeypatch.setattr(splitting, "HELD_ROWS", 150)


def assert_reads_as_a_whole(source, whole, scratch, **options):
    expected = read_sales(whole, ReadOptions(**options))
    found = split(source, ReadOptions(**options), scratch / "split")
    parts = [part.read() for part in found.parts]
    assert not found.failures
    assert_frame_equal(pl.concat(part.frame for part in parts), expected.frame)
    shelf = pl.concat([part.shelf for part in parts], how="diagonal")
    assert_frame_equal(shelf, expected.shelf, check_column_order=False)
    assert all(part.layout == expected.layout for part in parts)
    return found


def test_files_of_one_category_are_read_where_they_lie(tmp_path):
    found = assert_reads_as_a_whole(write_folder(tmp_path / "in"), sales(), tmp_path)
    assert {piece.path.parent.name for part in found.parts for piece in part.pieces} == {"in"}


@pytest.mark.parametrize("by", ["category", "zone"])
def test_folders_named_for_a_value_give_its_column(by, tmp_path):
    for (value,), rows in sales().partition_by(by, as_dict=True, include_key=False).items():
        folder = tmp_path / "in" / f"{by}={value.replace('/', '%2F')}"
        folder.mkdir(parents=True)
        rows.write_parquet(folder / "part-0.parquet")
    (tmp_path / "in" / "_SUCCESS").touch()
    assert_reads_as_a_whole(tmp_path / "in", sales(), tmp_path)


def test_the_category_may_come_from_items_and_where_may_name_it(tmp_path):
    items = sales().select("item", "category").unique().filter(pl.col("item") != "2-1")
    bare = sales().drop("category")
    bare.write_csv(tmp_path / "sales.csv")
    found = assert_reads_as_a_whole(tmp_path / "sales.csv", bare, tmp_path, items=items)
    assert [part.name for part in found.parts] == [*NAMES, "uncategorised"]
    where = {"category": ["Coffee", "juice"], "zone": "north"}
    assert_reads_as_a_whole(tmp_path / "sales.csv", bare, tmp_path, items=items, where=where)


def test_an_item_that_moved_is_in_its_latest_category(tmp_path):
    late = (pl.col("item") == "2-0") & (pl.col("date").dt.month() > 5)
    moved = sales().with_columns(
        category=pl.when(late).then(pl.lit("coffee")).otherwise("category")
    )
    found = assert_reads_as_a_whole(write_folder(tmp_path / "in", moved), moved, tmp_path)
    assert "latest: 2-0" in found.remarks.warnings[0]


def test_what_only_other_categories_show_is_settled_for_all(tmp_path):
    """Juice has dates like 06/02 and prices like 4.990 alone, and closes its weeks a day late."""
    juice = pl.col("category") == "juice"
    rows = (
        sales()
        .with_columns(date=pl.col("date") + pl.duration(days=juice.cast(int)))
        .filter(~juice | (pl.col("date").dt.day() <= 12))
        .with_columns(
            pl.col("date").dt.strftime("%d/%m/%Y"),
            price=pl.when(juice)
            .then(pl.lit("4.990"))
            .otherwise(pl.col("price").cast(str).str.replace(".", ",", literal=True)),
        )
    )
    path = tmp_path / "sales.csv.gz"
    path.write_bytes(gzip.compress(rows.write_csv(separator=";").encode()))
    last = assert_reads_as_a_whole(path, path, tmp_path).parts[-1].read()
    assert (last.frame["price"] == 4990).all() and (last.frame["date"].dt.weekday() == 1).all()


@pytest.mark.parametrize("column", ["units", "date"])
def test_a_bad_cell_fails_its_category_with_its_true_row(column, tmp_path):
    rows = sales().sort("date", "item", "zone").cast(pl.String)
    assert rows[304, "category"] == "coffee"
    rows[304, column] = "oops"
    rows.write_csv(tmp_path / "sales.csv")
    (tmp_path / "in").mkdir()
    rows[:200].write_parquet(tmp_path / "in" / "a.parquet")
    rows[200:].write_parquet(tmp_path / "in" / "b.parquet")
    for source, place in [("sales.csv", "sales.csv, row 306"), ("in", "b.parquet, row 105")]:
        tea, coffee, juice = split(tmp_path / source, ReadOptions(), tmp_path / "split").parts
        assert tea.read().frame.height == juice.read().frame.height == 120
        with pytest.raises(InputError, match=f"{place}, column '{column}'"):
            coffee.read()


def test_a_damaged_file_is_a_failure_only_if_no_category_is_left_partial(tmp_path):
    folder = write_folder(tmp_path / "in")
    (folder / "1.parquet").write_bytes((folder / "1.parquet").read_bytes()[:500])
    found = split(folder, ReadOptions(), tmp_path / "split")
    assert len(found.parts) == 2 and found.failures[0].category == "1.parquet"
    sales().write_parquet(folder / "3.parquet")
    with pytest.raises(InputError, match=r"1\.parquet is a damaged"):
        split(folder, ReadOptions(), tmp_path / "split")


def test_a_file_that_changes_during_the_run_is_noticed(tmp_path):
    part = split(write_folder(tmp_path / "in"), ReadOptions(), tmp_path / "split").parts[0]
    sales().head(9).write_parquet(part.pieces[0].path)
    with pytest.raises(InputError, match="changed during the run"):
        part.read()


def test_only_parquet_folders_and_large_files_are_split(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="neither tables nor a model"):
        split(tmp_path, ReadOptions(), tmp_path)
    (path := tmp_path / "sales.gz").write_bytes(gzip.compress(sales().write_csv().encode()))
    assert not needs_splitting(tmp_path) and not needs_splitting(path)
    monkeypatch.setattr(batches, "LARGE_BYTES", 15_000)
    assert needs_splitting(path) and needs_splitting(tmp_path)
    monkeypatch.undo()
    assert needs_splitting(write_folder(tmp_path / "in"))
