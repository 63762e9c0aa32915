import gzip
import zipfile
from datetime import date

import polars as pl
import pytest

import shelfprice
from shelfprice import InputError, rules
from shelfprice.data.io import batches
from shelfprice.support import limits


def test_a_long_ladder_is_refused():
    with pytest.raises(InputError, match="the limit is 2,000"):
        rules.Ladder(prices=list(range(1, 2002)))


def test_too_many_items_or_cells_are_refused():
    rows = pl.DataFrame({"item": range(10_001), "date": date(2024, 1, 1), "units": 1, "price": 2})
    with pytest.raises(InputError, match="10,001 items; the limit is 10,000"):
        shelfprice.fit(rows)
    years = (date(2024, 1, 1), date(2024, 1, 8), date(9024, 1, 5))
    mistyped = pl.concat(rows.head(200).with_columns(date=day) for day in years)
    with pytest.raises(InputError, match="mistyped year"):
        shelfprice.fit(mistyped)


@pytest.mark.parametrize("form", ["gzip", "streamed gzip", "zip", "xlsx"])
def test_a_file_that_unpacks_too_far_is_refused(form, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 1_000_000)
    if form == "streamed gzip":
        monkeypatch.setattr(batches, "LARGE_BYTES", 1000)
    content, path = b"date,item,units,price\n" + b"2024-01-01,a,1,2\n" * 100_000, tmp_path / "sales"
    if form.endswith("gzip"):
        path.write_bytes(gzip.compress(content))
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in ["sales.csv"] if form == "zip" else ["xl/sheet1.xml", "xl/sheet2.xml"]:
                archive.writestr(name, content)
    with pytest.raises(InputError, match=r"unpacks to more than \d MB"):
        shelfprice.fit(path)


def test_a_large_gzip_is_refused_before_any_of_it_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 1_000_000)
    monkeypatch.setattr(batches, "LARGE_BYTES", 1000)
    monkeypatch.setattr(batches, "BATCH_BYTES", 10_000)
    monkeypatch.setattr(batches, "read_table", lambda *_: pytest.fail("It was parsed."))
    content = b"date,item,units,price\n" + b"2024-01-01,a,1,2\n" * 100_000
    (tmp_path / "sales.csv.gz").write_bytes(gzip.compress(content))
    with pytest.raises(InputError, match="unpacks to more than"):
        shelfprice.fit(tmp_path / "sales.csv.gz")
