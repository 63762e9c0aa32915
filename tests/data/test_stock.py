"""The stock table of a markdown."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError
from shelfprice.data.io.tables import read_table
from shelfprice.data.sales import Layout
from shelfprice.data.stock import read_stock
from tests.planning.markdowns.cases import coats


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,colour\ncoat,red", "no stock column"),
        ("item,units_sold\ncoat,3", "no stock column"),
        ("item,stock\ncoat,3\nscarf,-1", "row 3, column 'stock': '-1' is below zero"),
        ("item,stock\ncoat,\nscarf,1", "row 2, column 'stock': the cell needs a value"),
        ("item,stock\ncoat,many", "row 2, column 'stock': 'many' is not a number"),
        ("item,stock\ncoat,3\ncoat,4", "row 3, column 'item': 'coat' is listed twice"),
        ("item,stock\ncoat,3\nscarves,4", "row 3.*not in the sales.*Did you mean 'scarf'"),
        ("item,stock\ncoat,3\nCoat,4", "row 3.*an earlier row in another spelling"),
        ("item,stock\ncoat,0", "no stock left"),
        ("item,zone,stock\ncoat,a,3\ncoat,b,3", "row 3.*the sales have no zones"),
        ("item,stock,salvage\ncoat,3,300", "row 2.*above the regular price"),
        ("item,stock,exit_date\ncoat,3,soon", "row 2, column 'exit_date'.*not a date"),
        ("item,stock,exit_date\ncoat,3,2020-01-31", "row 2.*leaves no period"),
        ("item,stock,exit_date\ncoat,3,2031-01-31", "row 2.*use a column periods"),
        ("item,stock,weeks_left\ncoat,3,2.5", "row 2.*not a count"),
        ("item,stock,received\ncoat,3,2", "row 2.*less than the stock"),
        ("item,stock,regular_price\ncoat,3,50", "row 2.*below the price in force"),
    ],
)
def test_a_bad_table_gets_its_row_and_a_remedy(text, message, tmp_path):
    (tmp_path / "stock.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=f"stock.csv.*{message}"):
        shelfprice.markdown(coats()[0], tmp_path / "stock.csv")


def test_ids_match_in_any_case_and_other_columns_serve_the_rules():
    model, stock = coats(item=["COAT", "scarf"], line=["winter", "all year"], cost=[70, None])
    rule = shelfprice.rules.Margin(min=0.1, where={"line": "winter"})
    assert shelfprice.markdown(model, stock, rule).items["last_price"].to_list() == [80, 20]


def test_what_is_not_used_is_said():
    stock = pl.DataFrame({"item": ["coat", "gone"], "stock": [3, 0], "salvge": [1, 1]})
    plan = shelfprice.markdown(coats()[0], stock)
    said = " ".join([*plan.warnings, *plan.notes])
    assert "Did you mean 'salvage'" in said and "that the sales do not have: 2" in said
    assert "does not list, of items scarf" in said


@pytest.mark.parametrize("seed", range(12))
def test_any_spelling_of_a_table_reads_the_same(seed, tmp_path):
    rng = np.random.default_rng(seed)
    stock, salvage = rng.integers(1, 900, 5), rng.integers(1, 2000, 5) / 100
    exits = [None if day < 18 else date(2025, 3, int(day)) for day in rng.integers(13, 29, 5)]
    separator, mark = [(",", "."), (";", ","), ("\t", ".")][seed % 3]
    form = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y"])
    columns = {
        rng.choice(["item", "SKU"]): [f"00{at}" for at in range(5)],
        rng.choice(["stock", "On Hand", "Qty"]): list(map(str, stock)),
        rng.choice(["salvage", "Salvage Value"]): [f"{x:.2f}".replace(".", mark) for x in salvage],
        rng.choice(["exit_date", "Out date"]): [x.strftime(form) if x else "" for x in exits],
    }
    names = rng.permutation(list(columns))
    lines = map(separator.join, [names, *zip(*map(columns.get, names), strict=True)])
    (tmp_path / "s.csv").write_text("\n".join(lines), rng.choice(["utf-8-sig", "utf-16"]))
    frame = read_stock(read_table(tmp_path / "s.csv"), Layout()).frame
    expected = zip(next(iter(columns.values())), stock, salvage, exits, strict=True)
    assert frame.select("item", "stock", "salvage", "exit_date").rows() == list(expected)
