"""The public API as a library: its types, its errors, saved plans and notebooks."""

import dataclasses
import inspect
import os
import re
import subprocess
import sys
import typing
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import shelfprice
from shelfprice import InputError, rules
from shelfprice.report import outputs
from shelfprice.support.keywords import command_line, spelt
from tests.runner.chains import chain_model, small_model
from tests.shops import drinks, drinks_model

PUBLIC = {name: getattr(shelfprice, name) for name in shelfprice.__all__}
PUBLIC |= {name: getattr(shelfprice.simulate, name) for name in shelfprice.simulate.__all__}


@pytest.mark.parametrize("name", [n for n, each in PUBLIC.items() if inspect.isfunction(each)])
def test_hints_resolve_and_the_result_can_be_imported(name):
    returned = typing.get_type_hints(PUBLIC[name])["return"]
    assert returned in PUBLIC.values() or not returned.__module__.startswith("shelfprice")


def test_the_parts_of_a_plan_can_be_imported():
    plan = shelfprice.optimize(drinks_model(), explain=False)
    assert (type(plan.lift), type(plan.baseline)) == (shelfprice.Lift, shelfprice.Totals)
    assert typing.get_type_hints(shelfprice.Model.predict)["return"] is pl.DataFrame


@pytest.mark.parametrize(
    ("written", "python"),
    [
        ("--gap is 2. Raise --time-limit.", "`gap` is 2. Raise `time_limit`."),
        ("Assume one with --margin 0.3.", "Assume one with margin=0.3."),
        ("Try --period weekly, or --col cost=.", "Try period='weekly', or columns={'cost': ''}."),
        ("--col date=Created at: no such column", "columns={'date': 'Created at'}: no such column"),
        ("Run `shelfprice fit X --model share` on '--gap'", None),
    ],
)
def test_an_error_names_the_keyword_in_python_and_the_flag_in_a_terminal(written, python):
    assert str(InputError(written)) == (python or written)
    with command_line():
        assert str(InputError(written)) == written


def test_every_flag_in_a_message_has_a_keyword():
    root = Path(shelfprice.__file__).parent
    sources = [path for path in root.rglob("*.py") if path.parent.name != "cli"]
    texts = [line for path in sources for line in path.read_text("utf-8").splitlines()]
    messages = [line for line in texts if '"' in line and "`" not in line]
    assert not {f for line in messages for f in re.findall(r"(?<![\w-])--[a-z-]+", spelt(line))}


@pytest.mark.parametrize("settings", [{"bogus": 1}, {"holidays": "DE"}])
def test_a_setting_that_cannot_act_is_refused(settings):
    with pytest.raises(InputError, match="has no effect on a fitted model"):
        shelfprice.optimize(drinks_model(), settings=settings)


@pytest.mark.parametrize("model", [small_model, chain_model])
def test_a_saved_plan_opens_again(model, tmp_path):
    asked = [
        rules.Total(of="units", min=3, priority=1, per="category"),
        rules.Price(min=50, where={"item": "1-0"}),
    ]
    (plan := shelfprice.optimize(model(), asked, rolling=True)).save(tmp_path / "first")
    opened = shelfprice.load_plan(tmp_path / "first")
    assert isinstance(opened, shelfprice.Plan) and repr(opened) == repr(plan)
    assert opened.summary == plan.summary and opened.failures[0].category == "coffee"
    assert_frame_equal(opened.prices, plan.prices)
    for found, saved in zip(opened.exhibits, plan.exhibits, strict=True):
        assert dataclasses.replace(found, table=None) == dataclasses.replace(saved, table=None)
        assert_frame_equal(found.table, saved.table, check_dtypes=False)
    opened.save(tmp_path / "second")
    for name in ("prices.csv", "summary.json", "prices.xlsx"):
        assert (tmp_path / "second" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()


def test_an_edited_or_partial_plan_is_not_passed_off_as_the_saved_one(tmp_path):
    (plan := shelfprice.optimize(drinks_model(), explain=False)).save(tmp_path)
    plan.prices.with_columns(price=9.0).write_csv(tmp_path / "prices.csv")
    with pytest.raises(InputError, match="was edited"):
        shelfprice.load_plan(tmp_path)
    (tmp_path / "report.html").unlink()
    with pytest.raises(InputError, match=r"report\.html is missing"):
        shelfprice.load_plan(tmp_path)


def test_a_plan_too_long_for_excel_still_writes_its_other_files(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "MOST_EXCEL_ROWS", 2)
    shelfprice.optimize(drinks_model(), explain=False).save(tmp_path)
    assert not (tmp_path / "prices.xlsx").exists()
    assert "no prices.xlsx" in shelfprice.load_plan(tmp_path).notes[0]


def test_a_notebook_gets_a_short_summary_and_charts():
    sales = shelfprice.read_sales(drinks().with_columns(item="<b>" + pl.col("item")))
    model = shelfprice.fit(sales, "loglog")
    for result in (sales, model, shelfprice.backtest(sales, "loglog"), shelfprice.optimize(model)):
        view = result._repr_html_()
        assert len(repr(result)) < 1_500 and "<iframe" in view and "<b>" not in view


def test_an_install_that_can_write_no_cache_runs(tmp_path):
    (blocked := tmp_path / "file").touch()
    script = (
        "from numba.core import caching; import numpy as np\n"
        "caching.InTreeCacheLocator.get_cache_path = lambda self: r'{}'\n"
        "from shelfprice.solvers.engine.bounds.graph import connected\n"
        "print(connected(np.array([0]), np.array([2]), 3))"
    ).format(blocked / "cache")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(blocked)) | {"NUMBA_CACHE_DIR": ""}
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | homes, capture_output=True
    )
    assert run.stdout.strip() == b"[0 1 0]", run.stderr
