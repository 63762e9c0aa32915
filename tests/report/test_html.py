"""The pages, as a reader meets them in headless Chromium."""

import shutil
from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from playwright.sync_api import sync_playwright

from shelfprice.planning.result import Lift, PlanEvidence, Totals
from shelfprice.report import payload
from shelfprice.report.html import exhibit_page, plan_page
from shelfprice.support.exhibits import Chart, Exhibit
from tests.report.plans import AWKWARD, MARKUP, make_plan

NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")

PLAN = make_plan()
ROWS = "#plan-prices tbody tr"


@pytest.fixture(scope="module")
def tab():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        tab = browser.new_context(offline=True).new_page()
        tab.problems = []
        tab.on("pageerror", lambda error: tab.problems.append(error.stack))
        tab.on("console", lambda message: tab.problems.append(message.text))
        tab.on("dialog", lambda dialog: tab.problems.append(dialog.message) or dialog.dismiss())
        tab.on("request", lambda sent: sent.is_navigation_request() or tab.problems.append(sent))
        yield tab
        browser.close()


@pytest.fixture
def show(tab, tmp_path):
    """Open a page. Any error, dialog or request that it causes fails the test."""

    def show(html, width=1280):
        (tmp_path / "page.html").write_text(html, encoding="utf-8")
        tab.set_viewport_size({"width": width, "height": 900})
        tab.goto((tmp_path / "page.html").as_uri())
        return tab

    tab.problems.clear()
    yield show
    assert tab.problems == []


def column(page, label):
    place = page.locator("#plan-prices th").all_inner_texts().index(label) + 1
    return page.locator(f"{ROWS} td:nth-child({place})").all_inner_texts()


def plotted(page, section, series=0):
    script = "(canvas, at) => Chart.getChart(canvas).data.datasets[at].data.map(({y}) => y)"
    return page.eval_on_selector(f"{section} canvas", script, series)


def choose(page, section, label, option):
    page.select_option(f"{section} select[aria-label='{label}']", label=option)


def test_names_stay_text(show):
    page = show(plan_page(PLAN))
    for name in AWKWARD:
        page.fill("#plan-prices input", name)
        assert name in column(page, "Item")
    assert MARKUP in page.inner_text("#page-warnings")
    assert page.locator("img, main script, h2 i, dd b").count() == 0


def test_prices_sort_filter_and_page(show):
    page = show(plan_page(PLAN))
    prices = [f"{price:.2f}" for price in PLAN.prices["price"].sort()]
    page.click("#plan-prices th >> text=New")
    assert column(page, "New") == prices[::-1][:10]
    page.click("#plan-prices th >> text=New")
    page.click("#plan-prices >> text=Next")
    assert column(page, "New") == prices[10:20]

    choose(page, "#plan-prices", "Show", "Cut")
    choose(page, "#plan-prices", "Zone", "1")
    cuts = PLAN.prices.filter(pl.col("change") < 0, zone="1")
    assert sorted(column(page, "Item")) == sorted(cuts["item"])
    page.fill("#plan-prices input", "no such item")
    assert "Nothing matches" in page.inner_text("#plan-prices")


def test_a_chosen_row_shows_its_own_curve(show):
    page = show(plan_page(PLAN))
    page.fill("#plan-prices input", "<script>")
    page.locator(ROWS).last.click()
    zone = column(page, "Zone")[-1]
    row = PLAN.prices.with_row_index().filter(item="<script>", zone=zone)["index"].item()
    gains = PLAN.evidence.curves.filter(row=row)["gain"].to_list()
    assert plotted(page, "#plan-detail") == pytest.approx(gains, rel=1e-3, abs=1e-3)


def test_the_matrix_has_sales_down_and_prices_across(show):
    entries = pl.DataFrame(
        {"item": ["=1+1", "=1+1", "<script>"], "price_of": ["=1+1", "<script>", "<script>"]}
    ).with_columns(
        category=pl.lit("all"), elasticity=pl.Series([-2.0, 0.5, -3.0]), low=None, high=None
    )
    page = show(plan_page(replace(PLAN, evidence=replace(PLAN.evidence, elasticities=entries))))
    cells = page.locator("#plan-elasticities tbody tr", has_text="=1+1").locator("td")
    assert sorted(cells.all_inner_texts()) == ["0.50", "−2.00"]


def test_history_shows_totals_and_single_items(show):
    page = show(plan_page(PLAN))
    history = PLAN.evidence.history.filter(category="aisle 0")
    totals = history.group_by("date", maintain_order=True).agg(pl.col("actual").sum())
    assert plotted(page, "#plan-history", 1) == totals["actual"].to_list()
    choose(page, "#plan-history", "Item", "=1+1")
    tested = history.filter(item="=1+1", held_out=True)
    error = (tested["forecast"] - tested["actual"]).abs().sum() / tested["actual"].sum()
    assert f"missed by {error:.1%}" in page.inner_text("#plan-history")


def test_ten_thousand_prices_keep_the_page_small(show, monkeypatch):
    monkeypatch.setattr(payload, "MOST_CROSS_EFFECTS", 1000)
    html = plan_page(make_plan(items=2500, zones=4))
    page = show(html)
    assert "of 10,000" in page.inner_text("#plan-prices")
    assert "weakest cross effects are left out" in page.inner_text("#plan-elasticities")
    assert "Only the best sellers" in page.inner_text("#plan-history")
    page.fill("#plan-prices input", "item 2492")
    assert column(page, "Item") == ["item 2492"] * 4
    assert page.locator("*").count() < 2500
    assert len(html) < 6e6


def test_a_bare_plan(show):
    unknown = dict.fromkeys(("cost", "profit", "current_profit", "lowest_seen", "highest_seen"))
    prices = make_plan(3, 1).prices.with_columns(
        zone=pl.lit("all"), category=pl.lit("all"), price="current_price", change=0.0, **unknown
    )
    totals = Totals(10, 20, None)
    bare = replace(
        PLAN,
        **{"prices": prices, "goal": "revenue", "status": "evaluated", "bound": None, "gap": None},
        **{"baseline": totals, "plan": totals, "lift": Lift(0, None, None, 0), "warnings": ()},
        evidence=PlanEvidence(pl.DataFrame(), pl.DataFrame(), pl.DataFrame()),
        exhibits=(),
    )
    page = show(plan_page(bare))
    headers = page.locator("#plan-prices th").all_inner_texts()
    assert headers == ["Item", "Current", "New", "Change", "Units", "Revenue", "Why"]
    text = page.inner_text("main")
    assert "No change to the 3 prices" in text
    assert not any(word in text for word in ("null", "NaN", "None", "undefined", "Profit"))


def test_nothing_overflows_a_phone(show):
    page = show(plan_page(PLAN), width=375)
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_page_of_exhibits(show):
    days = pl.DataFrame({"day": [date(2024, 1, 9), date(2024, 1, 2)], "sold": [float("nan"), 3]})
    exhibits = (
        *PLAN.exhibits,
        Exhibit("days", "Days", "", days, Chart("line", "day", ("sold",))),
        Exhibit("none", "None", "", days.clear(), Chart("bar", "day", ("sold",))),
    )
    page = show(exhibit_page(MARKUP, "A lead.", exhibits, figures=[("Stores", "<12>")]))
    assert page.title() == MARKUP
    assert page.inner_text(".figures dd") == "<12>"
    assert plotted(page, "#days") == [3, None]
    assert "Nothing to show" in page.inner_text("#none")
    assert page.locator("#heatmap tbody td").count() == 60
    choose(page, "#bar", "Zone", "zone 3")
    profits = PLAN.exhibits[0].table.filter(zone="zone 3")["profit"].to_list()
    assert plotted(page, "#bar") == pytest.approx(profits)
