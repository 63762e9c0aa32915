"""The preview of an export, and the guess of what a table holds."""

import polars as pl
import pytest

from shelfprice.api.sales import guess_table, preview
from tests.shops import drinks

SALES = drinks(weeks=20).with_columns(visits=pl.int_range(pl.len()))


def test_every_column_has_the_role_that_the_reader_gave_it():
    seen = preview(SALES.rename({"units": "Qty"}))
    roles = dict(seen.columns.rows())
    assert [roles[name] for name in ("Qty", "brand", "deal", "visits")] == [
        *("units", "attribute", "deal", "ignored")
    ]
    assert seen.error is None
    assert seen.sales.frame.height == 60
    assert seen.rows["item"].to_list()[:2] == ["cola", "lime"]


def test_an_export_that_cannot_be_read_still_has_a_preview():
    seen = preview(SALES.rename({"item": "Ware"}))
    assert seen.sales is None
    assert "no item column" in str(seen.error)
    assert dict(seen.columns.rows()).items() >= {"Ware": "ignored", "price": "price"}.items()


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        (SALES, "sales"),
        (SALES.rename({"units": "Stk", "item": "Ware", "date": "Tag"}), "sales"),
        (SALES.select("date", "item", "cost"), "join"),
        (SALES.select("item", "brand", "cost").unique(), "items"),
        (
            pl.DataFrame({"store": ["north", "south"], "opened": ["2020-01-31", "2021-05-30"]}),
            "stores",
        ),
    ],
)
def test_the_kind_of_a_table_is_guessed(table, kind):
    assert guess_table(table) == (kind, table.columns)
