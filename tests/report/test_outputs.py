import json
from dataclasses import replace
from datetime import date

import numpy as np
import openpyxl
import polars as pl
import pytest

from shelfprice.data.io.writing import write_table
from shelfprice.report.outputs import write_plan
from tests.report.plans import AWKWARD, make_plan

PLAN = make_plan()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    write_plan(PLAN, folder)
    return folder


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.glob("[!.]*")}


def test_every_file_is_written_and_the_same_each_time(folder, tmp_path):
    exhibits = {f"{exhibit.name}.csv" for exhibit in PLAN.exhibits}
    fixed = {"prices.csv", "prices.xlsx", "summary.json", "report.html"}
    assert contents(folder).keys() == fixed | exhibits
    write_plan(PLAN, tmp_path)
    assert contents(tmp_path) == contents(folder)
    write_plan(replace(PLAN, exhibits=()), tmp_path)
    assert contents(tmp_path).keys() == fixed


def test_an_exhibit_cannot_overwrite_the_prices(tmp_path):
    with pytest.raises(ValueError, match="name of its own"):
        write_plan(replace(PLAN, exhibits=(replace(PLAN.exhibits[0], name="prices"),)), tmp_path)


def test_the_summary_is_strict_json(tmp_path):
    details = {"status": "other", "more": {"on": date(2024, 1, 1), "at": np.array([1, np.nan])}}
    write_plan(replace(PLAN, bound=np.inf, gap=np.float32("nan"), details=details), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["status"], summary["bound"], summary["gap"]) == ("optimal", None, None)
    assert summary["more"] == {"on": "2024-01-01", "at": [1, None]}
    assert summary["lift"].keys() == {"expected", "low", "high", "model"}
    assert summary["plan"]["profit"] == summary["objective"] == PLAN.objective
    assert summary["warnings"] == list(PLAN.warnings)


def test_the_csv_holds_the_prices_and_no_formula(folder):
    prices = pl.read_csv(folder / "prices.csv", schema_overrides={"item": pl.String})
    assert prices["price"].to_list() == PLAN.prices["price"].to_list()
    assert not prices["item"].str.starts_with("=").any()


def test_the_workbook_keeps_text_as_text(folder):
    book = openpyxl.load_workbook(folder / "prices.xlsx")
    assert book.sheetnames == ["Prices", "Summary"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert {*AWKWARD, *PLAN.warnings} <= {cell.value for cell in cells}
    assert book["Prices"].freeze_panes == "B2"
    assert book["Prices"].auto_filter.ref == "A1:S61"


def test_the_workbook_reads_back(folder):
    prices = pl.read_excel(folder / "prices.xlsx")
    assert prices.columns == PLAN.prices.columns
    assert prices.select("item", "zone", "price").equals(PLAN.prices["item", "zone", "price"])


def test_every_kind_of_cell_survives_a_workbook(tmp_path):
    texts = ["=1+1", "<r>x</r>", 'a\x01b _x0041_ &<>"', " x\n", "", None]
    table = pl.DataFrame(
        {
            "text": texts,
            "number": [1.0, float("nan"), None, 1e-9, -2.5, 1e22],
            "flag": [True, False, None] * 2,
            "day": [date(2020, 2, 29), None] * 3,
        }
    )
    write_table(table, tmp_path / "table.xlsx")
    expected = table.with_columns(pl.col("text").replace("", None), pl.col("number").fill_nan(None))
    assert pl.read_excel(tmp_path / "table.xlsx", drop_empty_rows=False).equals(expected)
    assert openpyxl.load_workbook(tmp_path / "table.xlsx").active.dimensions == "A1:D7"
