import json

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.data.explore.exploration import Exploration
from tests.cli.commands import run
from tests.shops import drinks


def explore(frame):
    return Exploration(shelfprice.read_sales(frame))


def test_elasticities_equal_regressions_with_an_intercept_for_each_zone():
    sales = drinks(("north", "south")).sample(fraction=0.8, seed=0)
    found = explore(sales)
    cross = found.cross_elasticities()
    for item, price_of, slope in cross.drop("category").rows():
        pairs = sales.filter(item=item).join(sales.filter(item=price_of), ["date", "zone"])
        columns = np.column_stack([pairs["price_right"].log(), pairs["zone"].to_dummies()])
        assert slope == pytest.approx(np.linalg.lstsq(columns, pairs["units"].log())[0][0])
    own = cross.filter(pl.col("item") == pl.col("price_of"))["elasticity"].to_list()
    assert cross.height == 9 and own == pytest.approx(found.own_elasticities()["elasticity"])


def test_copies_of_a_zone_do_not_narrow_the_interval():
    one = drinks()
    copies = pl.concat(one.with_columns(zone=pl.lit(name)) for name in "abcd")
    lows = [explore(each).own_elasticities()["low"].to_numpy() for each in (one, copies)]
    assert lows[0] == pytest.approx(lows[1])


def test_autocorrelations_equal_statsmodels():
    tools = pytest.importorskip("statsmodels.tsa.stattools")
    found = explore(drinks()).autocorrelation().filter(item="cola")
    values = drinks().filter(item="cola")["units"].log().to_numpy()
    whole = tools.acf(values, nlags=found.height)
    assert found["autocorrelation"].to_numpy() == pytest.approx(whole[1:])
    assert found["high"][1] == pytest.approx(1.96 * np.sqrt((1 + 2 * whole[1] ** 2) / 60))
    assert found["partial"].to_numpy() == pytest.approx(tools.pacf(values, found.height, "ywm")[1:])


def test_lift_and_months_compare_each_zone_with_itself():
    week, large = pl.col("date").rank("dense"), pl.col("zone") == "large"
    cut = week % 5 == 0
    shown = cut & (week % 2 == 0) & large
    sales = drinks(("large", "small")).with_columns(
        regular_price=2.0,
        price=2 - 0.5 * cut,
        deal=shown.cast(int),
        units=(10 + 90 * large) * (1 + cut.cast(int) + 3 * shown),
    )
    found = explore(sales)
    lift = found.promotion_lift().filter(item="cola").select("promotion", "mean_discount", "lift")
    assert lift.rows() == [("discount", 0.25, 1), ("discount+deal", 0.25, 4)]
    january = found.months().row(0, named=True)
    assert january["sales"] == pytest.approx(110 / (150 + 12) - 1) and january["discount"] == 0
    totals = found.distribution().group_by("item").agg(pl.col("share_of_rows").sum())
    assert totals["share_of_rows"].to_list() == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    "sales",
    [
        drinks(weeks=2),
        drinks().with_columns(price=2.0, regular_price=2.0, units=5),
        drinks().with_columns(units=pl.col("units") / 7000 * (pl.col("item") != "lime")),
        drinks().with_columns(stockout=True),
    ],
    ids=["two weeks", "nothing moves", "weighed or unsold", "sold out"],
)
def test_thin_histories_still_get_a_page(sales, tmp_path):
    shelfprice.inspect(sales).save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["items"] == 3
    assert "NaN" not in "".join(each.read_text() for each in tmp_path.glob("*.csv"))


def test_the_command_writes_a_page_in_which_text_stays_text(tmp_path):
    drinks().with_columns(description=pl.lit("</script><b>")).write_csv(tmp_path / "sales.csv")
    assert run("inspect", tmp_path / "sales.csv", "--out", tmp_path / "out") == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "cola \\u003c/script>" in page and "</script><b>" not in page
    assert set(pl.read_csv(tmp_path / "out" / "items.csv")["item"]) == {"cola", "lime", "tonic"}
