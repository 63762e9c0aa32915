import json
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import shelfprice
from tests.cli.commands import run
from tests.shops import drinks, drinks_model, future


@pytest.fixture(autouse=True)
def _sales(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drinks(("north", "south")).rename({"units": "sold so far"}).write_csv("sales.csv")


NAMED = ("sales.csv", "--col", "units=sold so far")


def test_fit_predict_and_optimize(capsys):
    future([1.99, 2.49, 2.99]).write_csv("future.csv")
    assert run("inspect", *NAMED) == 0
    assert run("backtest", *NAMED, "--out", "held.csv") == 0
    assert "WMAPE" in capsys.readouterr().out
    assert run("fit", *NAMED, "--out", "model") == 0
    assert run("predict", "model", "future.csv", "--out", "units.csv") == 0
    assert pl.read_csv("units.csv").columns[-3:] == ["units", "units_low", "units_high"]
    assert run("optimize", "model", "--out", "stored") == 0
    assert run("optimize", *NAMED, "--out", "direct") == 0
    assert Path("stored/prices.csv").read_bytes() == Path("direct/prices.csv").read_bytes()
    summary = json.loads(Path("direct/summary.json").read_text())
    assert summary["status"] == "optimal"
    assert summary["bound"] >= summary["objective"] == pytest.approx(summary["plan"]["profit"])


def test_where_keeps_only_its_rows():
    assert run("optimize", *NAMED, "--where", "zone=south", "--out", "plan") == 0
    assert pl.read_csv("plan/prices.csv")["zone"].to_list() == ["south"] * 3


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["sales.csv"], 2, "--col units="),
        (["absent.csv"], 2, "absent.csv"),
        ([*NAMED, "--rules", "absent.toml"], 2, "absent.toml"),
        ([*NAMED, "--col", "price"], 2, "ROLE=HEADER"),
        ([*NAMED, "--model", "logog"], 2, "Did you mean 'loglog'"),
        ([*NAMED, "--holidays", "Atlantis"], 2, "ATLANTIS"),
        ([*NAMED, "--gap", "5"], 2, "--gap"),
        ([*NAMED, "--rules", "rules.toml"], 3, "'margin min 0.6', 'price max 3'"),
    ],
)
def test_errors_have_a_code_and_leave_nothing(capsys, arguments, code, words):
    Path("rules.toml").write_text(
        "rule = [{kind = 'margin', min = 0.6}, {kind = 'price', max = 3}]"
    )
    assert run("optimize", *arguments, "--out", "plan") == code
    assert words in capsys.readouterr().err
    assert not Path("plan").exists()


def test_the_demo_credits_its_data_and_states_its_cost_assumption():
    assert run("demo", "--out", "plan") == 0
    page = Path("plan/report.html").read_text(encoding="utf-8")
    assert "84.51°" in page
    assert "30% is assumed" in page
    plan = shelfprice.load_plan("plan")
    assert plan.tables["strategies"].filter("this_plan")["units_change"].min() >= -1e-9
    assert (plan.prices["change"] != 0).sum() <= 12


def test_help_loads_no_heavy_library():
    script = (
        "import sys, shelfprice.cli\n"
        "try: shelfprice.cli.main(['optimize', '--help'])\n"
        "except SystemExit: print({'numpy', 'polars', 'numba', 'rich'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "--margin" in printed
    assert printed.endswith("set()\n")


def test_a_folder_where_a_table_belongs_is_named(tmp_path, capsys):
    drinks_model().save(tmp_path / "model")
    assert run("fit", tmp_path / "model", "--out", tmp_path / "again") == 2
    assert "is a fitted model" in capsys.readouterr().err
    (tmp_path / "empty").mkdir()
    assert run("inspect", tmp_path / "empty") == 2
    assert "holds neither tables nor a model" in capsys.readouterr().err
