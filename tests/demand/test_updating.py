"""The weekly refit from an earlier model."""

from datetime import timedelta
from functools import cache

import polars as pl
import pytest

import shelfprice
from shelfprice.cli import main
from shelfprice.simulate import market

DATE = pl.col("date")


@cache
def sales():
    return market("logit", items=5, zones=4, weeks=70, seed=2).sales


def without_last(weeks):
    return sales().filter(DATE.max() - timedelta(weeks=weeks) >= DATE)


@cache
def earlier(weeks=1):
    return shelfprice.fit(without_last(weeks))


def said(model):
    return next(note for note in model.notes if "Updated" in note or "afresh" in note)


def test_an_update_gives_the_prices_of_a_whole_fit(tmp_path):
    earlier().save(tmp_path / "model")
    whole, updated = shelfprice.fit(sales()), shelfprice.fit(sales(), update=tmp_path / "model")
    assert said(updated).startswith("Updated") and updated.last_date == whole.last_date
    best, plan = (shelfprice.optimize(each, explain=False) for each in (whole, updated))
    assert shelfprice.evaluate(whole, plan.prices).plan.profit > 0.999 * best.plan.profit
    assert plan.lift.expected == pytest.approx(best.lift.expected, abs=0.005)
    past, again = (each.categories[0].past_offers for each in (whole, updated))
    assert (past.since == again.since).all() and past.scores.height == again.scores.height
    assert again.scores["lift"].sum() == pytest.approx(past.scores["lift"].sum(), rel=0.03)


def test_an_update_learns_from_the_new_sales():
    is_new = DATE.max() - timedelta(weeks=8) < DATE
    doubled = sales().with_columns(pl.col("units") * (1 + is_new))
    plain, grown = (
        shelfprice.optimize(shelfprice.fit(each, update=earlier(8)), explain=False).baseline.units
        for each in (sales(), doubled)
    )
    whole = shelfprice.optimize(doubled, explain=False).baseline.units
    assert grown > 1.3 * plain and grown == pytest.approx(whole, rel=0.2)


def test_stores_may_come_and_go_and_the_window_may_roll():
    old = shelfprice.fit(without_last(1).filter(pl.col("zone") != "zone 01"))
    now = sales().filter(pl.col("zone") != "zone 04", DATE.min() < DATE)
    updated = shelfprice.fit(now, update=old)
    assert said(updated).startswith("Updated")
    best, plan = (shelfprice.optimize(m, explain=False) for m in (now, updated))
    assert plan.prices["zone"].equals(best.prices["zone"])
    assert plan.baseline.units == pytest.approx(best.baseline.units, rel=0.03)
    assert plan.lift.expected == pytest.approx(best.lift.expected, abs=0.01)


@pytest.mark.parametrize(
    ("change", "options", "reason"),
    [
        (lambda s: s.filter(pl.col("item") != "item 02"), {}, "items or channels differ"),
        (lambda s: s, {"settings": {"anchor": False}}, "settings differ"),
        (lambda s: s.with_columns(category=pl.lit("tea")), {}, "lacks this category"),
        (lambda s: s.with_columns(tested=DATE.max() == DATE), {}, "price test"),
        (lambda s: without_last(3), {}, "end before"),
        (lambda s: s.with_columns(DATE + timedelta(weeks=14)), {}, "over 13 weeks old"),
    ],
)
def test_a_whole_fit_is_made_where_one_is_due_and_says_why(change, options, reason):
    assert reason in said(shelfprice.fit(change(sales()), update=earlier(), **options))


def test_the_command_updates_a_chain_in_place(tmp_path, capsys):
    (folder := tmp_path / "sales").mkdir()
    command = [
        "fit",
        str(folder),
        "--model",
        "loglog",
        "--workers",
        "1",
        "--out",
        model := str(tmp_path / "model"),
    ]
    for table, more in ((without_last(1), []), (sales(), ["--update", model])):
        table.with_columns(category="brand").write_parquet(folder / "all.parquet")
        with pytest.raises(SystemExit, match="0"):
            main([*command, *more])
    loaded = shelfprice.load(model)
    assert loaded.last_date == sales()["date"].max()
    assert all("Updated" in " ".join(each.notes) for each in loaded.categories)
    with pytest.raises(SystemExit, match="2"):
        main([*command, "--update", str(folder)])
    assert "not a model folder" in capsys.readouterr().err
