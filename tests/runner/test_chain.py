import errno
import gc
import json
import shutil
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import shelfprice
from shelfprice import InputError, RuleConflict, rules
from shelfprice.demand.elasticities import Z80
from shelfprice.demand.store.folder import on_disk
from shelfprice.planning.gain.lift import CategoryGain, combined_lift
from shelfprice.runner import fitting, pricing
from tests.cli.commands import run
from tests.runner.chains import NAMES, QUICK, chain_model, sales, small_model, write_folder

MODELS = pytest.mark.parametrize("model", [small_model, chain_model])


def optimize(folder, *flags):
    arguments = ["--out", folder / "out", "--model", "loglog", "--no-explain", *flags]
    code = run("optimize", folder / "in", *arguments)
    gc.collect()
    return code


def test_a_chain_gets_the_prices_of_one_plan_and_a_page_for_each_category(tmp_path):
    whole, chain = shelfprice.optimize(small_model()), shelfprice.optimize(chain_model())
    assert_frame_equal(chain.prices.drop("reason"), whole.prices.drop("reason"))
    assert chain.status == "optimal" and chain.objective == pytest.approx(whole.objective)
    assert chain.lift.model == pytest.approx(whole.lift.model)
    chain.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary.keys() >= whole.summary.keys() - {"solver"} and summary["failures"] == []
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [each["category"] for each in summary["categories"]] == NAMES
    for each in summary["categories"]:
        assert f'href="{each["report"]}"' in page and (tmp_path / each["report"]).is_file()
    assert "<b>tea" not in page and "&lt;b&gt;tea" in page
    assert pl.read_csv(tmp_path / "prices.csv").height == 12
    assert pl.read_excel(tmp_path / "prices.xlsx")["price"].equals(chain.prices["price"])


def test_a_chain_s_model_is_saved_in_the_one_format_and_opened_lazily(tmp_path):
    chain_model().save(tmp_path / "chain")
    small_model().save(tmp_path / "small")
    tables = [pl.read_csv(tmp_path / name / "elasticities.csv") for name in ("chain", "small")]
    assert_frame_equal(*tables)
    opened = shelfprice.load(tmp_path / "chain")
    assert on_disk(opened) and not on_disk(shelfprice.load(tmp_path / "small"))
    rows = sales().tail(3).drop("units")
    assert_frame_equal(opened.predict(rows), small_model().predict(rows))
    assert shelfprice.evaluate(tmp_path / "chain", rows.tail(1)).prices.height == 12


def test_a_backtest_is_that_of_the_whole(tmp_path):
    chain = shelfprice.backtest(write_folder(tmp_path), **QUICK)
    assert_frame_equal(chain.forecasts, shelfprice.backtest(sales(), **QUICK).forecasts)


def test_a_large_model_in_memory_is_priced_as_a_chain(monkeypatch):
    monkeypatch.setattr(pricing, "ONE_PLAN_ROWS", 5)
    assert shelfprice.optimize(small_model(), explain=False).tables["categories"].height == 3


def test_planned_drivers_and_an_assumed_margin_reach_each_category(tmp_path):
    rows = sales().drop("cost").with_columns(promo=pl.col("price") < pl.col("regular_price") * 0.85)
    planned = pl.DataFrame({"date": ["2023-07-31"], "item": "1-0", "zone": "north", "promo": 1})
    models = [shelfprice.fit(each, **QUICK) for each in (rows, write_folder(tmp_path, rows))]
    whole, chain = (shelfprice.optimize(m, planned=planned, margin=0.4) for m in models)
    assert_frame_equal(chain.prices.drop("reason"), whole.prices.drop("reason"))
    assert any("Costs are assumed" in warning for warning in chain.warnings)
    with pytest.raises(InputError, match="not in the model"):
        shelfprice.optimize(models[1], planned=planned.with_columns(item=pl.lit("9")), margin=0.4)


@MODELS
def test_a_conflict_in_one_category_leaves_the_rest(model):
    tea = {"brand": "brand 00"}
    clash = [rules.Price(min=9, where=tea), rules.Price(max=8, where=tea)]
    plan = shelfprice.optimize(model(), [*clash, rules.Total(of="units", min=1.05)], explain=False)
    assert [(each.category, type(each.error)) for each in plan.failures] == [
        (NAMES[0], RuleConflict)
    ]
    assert set(plan.prices["category"]) == {"coffee", "juice"}
    assert plan.plan.units >= 1.05 * plan.baseline.units
    assert "counts at its current prices" in plan.warnings[1]
    with pytest.raises(RuleConflict):
        shelfprice.optimize(model(), [rules.Price(min=9), rules.Price(max=8)])


@MODELS
def test_a_name_that_no_category_has_is_refused(model):
    with pytest.raises(InputError, match="no row has brand = 'brand 7'"):
        shelfprice.optimize(model(), rules.Lock(where={"brand": ["brand 00", "brand 7"]}))


def test_a_category_that_cannot_be_fitted_leaves_the_rest_of_a_small_table(monkeypatch):
    def fit_sales(part, *terms, real=fitting.fit_sales):
        return 1 / 0 if part.shelf["category"][0] == "juice" else real(part, *terms)

    monkeypatch.setattr(fitting, "fit_sales", fit_sales)
    plan = shelfprice.optimize(sales(), explain=False, **QUICK)
    assert "ZeroDivisionError" in plan.summary["failures"][0]["error"] and plan.prices.height == 8


def test_a_bad_category_gives_exit_code_4_even_where_rules_name_it(tmp_path, capsys):
    spoilt = pl.when(pl.col("item") == "1-0").then(pl.lit("many")).otherwise("units")
    write_folder(tmp_path / "in", sales().with_columns(units=spoilt))
    (tmp_path / "rules.toml").write_text('[[rule]]\nkind = "lock"\nwhere = {item = ["1-0", "2-0"]}')
    assert optimize(tmp_path, "--rules", tmp_path / "rules.toml") == 4
    assert "coffee: 1.parquet, row 1, column 'units'" in capsys.readouterr().err
    prices = pl.read_csv(tmp_path / "out" / "prices.csv")
    assert prices.height == 8 and not prices.filter(item="2-0")["change"].abs().sum()
    assert run("fit", tmp_path / "in", "--out", tmp_path / "model", "--model", "loglog") == 4
    assert shelfprice.load(tmp_path / "model").failures[0].category == "coffee"
    assert run("backtest", tmp_path / "in", "--model", "loglog") == 4


def test_a_run_resumes_and_reuses_nothing_stale(tmp_path, monkeypatch):
    done, stop = [], [True]

    def watch(owner, name):
        def write(task, folder, real=owner.write):
            done.append(name(task))
            if stop and done[-1] == "price juice":
                raise KeyboardInterrupt
            real(task, folder)

        monkeypatch.setattr(owner, "write", write)

    def work(*flags):
        done.clear()
        assert (optimize(tmp_path, *flags) == 0) == (not stop)
        return done

    watch(fitting.FitTask, lambda task: f"fit {task.part.name}")
    watch(pricing.PlanTask, lambda task: f"price {task.source.names[0]}")
    write_folder(tmp_path / "in")
    assert len(work()) == 6 and not (tmp_path / "out").exists()
    assert work() == ["price juice"]
    assert work("--gap", "0.01") == [f"price {name}" for name in NAMES]
    assert "fit coffee" in work("--holidays", "none")
    (tmp_path / "rules.toml").write_text("periods = 2")
    assert len(work("--rules", tmp_path / "rules.toml")) == 3
    write_folder(tmp_path / "in", sales().with_columns(pl.col("units") + (pl.col("item") == "1-0")))
    stop.clear()
    assert work() == ["fit coffee", "price coffee", "price juice"]
    assert sorted(each.name for each in tmp_path.iterdir()) == ["in", "out", "rules.toml"]


def test_a_rule_with_a_function_is_never_resumed(tmp_path):
    worth = {"0-0": 1.0}
    cap = rules.Linear(
        score=lambda row, price: worth.get(row["item"], 0) * price, max=6, per="item"
    )
    first = shelfprice.optimize(chain_model(), cap, scratch=tmp_path, explain=False)
    worth["0-0"] = 1.05
    second = shelfprice.optimize(chain_model(), cap, scratch=tmp_path, explain=False)
    assert second.prices["price"][:2].sum() <= 6 / 1.05 < first.prices["price"][:2].sum()


@pytest.mark.parametrize("owner, name", [(shutil, "copyfile"), (Path, "write_bytes")])
def test_a_full_disk_stops_the_run_and_leaves_earlier_outputs(owner, name, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_folder(tmp_path / "in")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "prices.csv").write_text("earlier")
    monkeypatch.setattr(owner, name, refuse)
    assert optimize(tmp_path) == 2
    assert [each.read_text() for each in (tmp_path / "out").iterdir()] == ["earlier"]


def test_the_range_of_a_chain_lies_between_independent_and_identical_errors():
    gain = CategoryGain("tea", baseline=100, model=6, expected=5, sd=2 / Z80)
    one, many = combined_lift([gain]), combined_lift([gain] * 400)
    assert (one.low, one.high, many.expected) == pytest.approx((0.03, 0.07, 0.05))
    assert 0.01 < many.high - many.expected < 0.02
    assert combined_lift([replace(gain, sd=None)] * 2).low is None
