"""The whole journey, as a reader makes it in headless Chromium."""

import shutil
import tomllib
from pathlib import Path

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from shelfprice.api.rule_sets import RULE_KINDS
from tests.workbench.sales import MARKUP, awkward_drinks
from tests.workbench.serving import PATIENCE, Server

NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")

DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const drop = new DragEvent("drop", { dataTransfer, bubbles: true });
  document.querySelector(".drop").dispatchEvent(drop);
}"""
UNLABELLED = """() => [...document.querySelectorAll("input, select, button, a")]
  .filter((node) => !node.ariaLabel && !node.labels?.length)
  .filter((node) => !(node.matches("button, a") && node.textContent.trim()))
  .map((node) => node.outerHTML)"""


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()
    expect.set_options(timeout=None)


@pytest.fixture
def open_tab(browser):
    """Any script error, dialog, breach of the content policy or foreign request fails the test."""
    context, problems = browser.new_context(viewport={"width": 1280, "height": 800}), []
    context.set_default_timeout(1000 * PATIENCE)

    def open_tab(server, screen=""):
        own = (f"http://127.0.0.1:{server.port}/", "blob:")
        tab = context.new_page()
        tab.on("pageerror", lambda error: problems.append(error.stack))
        tab.on("dialog", lambda dialog: problems.append(dialog.message) or dialog.dismiss())
        tab.on("console", lambda said: "Failed to load" in said.text or problems.append(said.text))
        tab.on("request", lambda sent: sent.url.startswith(own) or problems.append(sent.url))
        tab.goto(f"{server.address}#/{screen}")
        return tab

    yield open_tab
    context.close()
    assert problems == []


def press(tab, name):
    tab.get_by_role("button", name=name).click()


def go(tab, screen):
    """Leave a screen, once it is known to be labelled and no wider than the window."""
    assert tab.evaluate(UNLABELLED) == []
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert tab.locator("main img").count() == 0
    tab.get_by_role("navigation").get_by_role("link", name=screen, exact=True).click()


def see(tab, text):
    expect(tab.get_by_text(text).first).to_be_visible()


def has_range(tab):
    expect(tab.locator(".outcome .proof")).to_be_visible()
    expect(tab.locator(".outcome .job, .outcome .faded")).to_have_count(0)


def type_price(tab, price):
    tab.get_by_role("grid").focus()
    tab.keyboard.type(price)
    tab.keyboard.press("Enter")


def downloaded(tab, button):
    with tab.expect_download() as download:
        press(tab, button)
    return Path(download.value.path()).read_bytes()


def export_of(weeks):
    return awkward_drinks(weeks).drop("cost").rename({"item": "Ware"})


def add_the_sales(tab):
    see(tab, "Drop your sales export here")
    go(tab, "Review")
    tab.get_by_role("link", name="Add your sales").click()
    see(tab, "Drop your sales export here")
    tab.evaluate(DROP, ["week 60.csv", export_of(60).write_csv()])
    see(tab, "Likely: 'Ware' as item")
    tab.get_by_label("Role of Ware").select_option(label="Item")
    tab.get_by_label("Margin to assume").fill("40")
    tab.keyboard.press("Enter")
    see(tab, "a margin of 40%")
    see(tab, "Read from week 60.csv: 360 rows.")


def fit(tab):
    go(tab, "Fit")
    tab.get_by_label("Model").select_option(label="loglog")
    press(tab, "Fit")
    expect(tab.locator(".heat .own")).to_have_count(3)
    see(tab, "Track record")
    see(tab, MARKUP)


def set_the_rules(tab):
    go(tab, "Rules")
    press(tab, "Same volume")
    press(tab, "Add a rule")
    tab.get_by_label("Kind of rule").select_option(label="Size of a change")
    tab.get_by_label("At least").fill("30")
    tab.get_by_label("Applies to: add a condition").select_option(label="Brand")
    tab.get_by_role("checkbox", name="Quin").check()
    see(tab, "Touches 2 of 6 prices.")
    assert tab.evaluate(UNLABELLED) == []
    press(tab, "Save the rule")
    see(tab, "The rules conflict")
    expect(tab.locator(".rules .blamed")).to_contain_text("Size of a change")
    press(tab, "Smallest mend")
    has_range(tab)
    rule = tomllib.loads(downloaded(tab, "Download TOML").decode())["rule"][1]
    assert (rule["kind"], rule["where"]) == ("change", {"brand": ["Quin"]})
    assert 0 < rule["min"] < 0.1


def compare(tab):
    go(tab, "Scenarios")
    press(tab, "Copy Same volume")
    press(tab, "Rename Same volume copy")
    tab.get_by_label("New name").fill(MARKUP)
    tab.keyboard.press("Enter")
    tab.get_by_role("link", name=f"Rules of {MARKUP}").click()
    press(tab, "Remove Size of a change")
    expect(tab.locator(".rules li")).to_have_count(1)
    has_range(tab)
    go(tab, "Scenarios")
    expect(tab.get_by_role("table", name="Side by side").get_by_text("80% range")).to_have_count(2)
    expect(tab.locator("#differences tbody tr").first).to_be_visible()
    expect(tab.get_by_role("img", name="Change in profit by Change in units")).to_be_visible()


def review_by_keyboard(tab):
    go(tab, "Review")
    see(tab, "Every rule holds")
    expect(tab.locator(".detail canvas")).to_be_visible()
    totals = tab.get_by_role("table", name="Totals")
    before = totals.text_content()
    type_price(tab, "3.49")
    see(tab, "Rule 'hold volume' is broken")
    assert totals.text_content() != before
    tab.keyboard.press("Control+z")
    expect(totals).to_have_text(before)
    tab.keyboard.press("k")
    see(tab, "1 locked")
    press(tab, "Solve the rest")
    see(tab, "Fixed by 'locked prices'")
    see(tab, "Every rule holds")
    tab.get_by_label("Show").select_option(label="Raised")
    expect(tab.locator(".count")).not_to_have_text("6 of 6 prices")
    tab.get_by_label("Note").fill("signed off")
    tab.get_by_role("grid").focus()
    tab.keyboard.press("Control+a")
    tab.keyboard.press("a")
    see(tab, "Saved. Approved")


def export_and_follow_up(tab):
    go(tab, "Export")
    see(tab, "Rules that these prices break")
    expect(tab.get_by_role("button", name="Export as CSV")).to_be_disabled()
    go(tab, "Review")
    tab.get_by_label("Select all that match").check()
    press(tab, "Approve")
    see(tab, "0 to decide")
    go(tab, "Export")
    listed = pl.read_csv(downloaded(tab, "Export as CSV"))
    assert (listed["price"] != listed["current_price"]).all()
    expect(tab.get_by_role("table", name="Log")).to_contain_text(f"Exported {listed.height} prices")
    see(tab, "signed off")
    see(tab, "There are no sales from")
    go(tab, "Data")
    later = export_of(62).filter(pl.col("date") > export_of(60)["date"].max())
    tab.evaluate(DROP, ["week 62.csv", later.write_csv()])
    see(tab, "62 weeks")  # The role of Ware was kept, and the weeks were added.
    go(tab, "Export")
    see(tab, "in 2 of 4 periods")
    see(tab, "Actual units")
    go(tab, "Fit")
    see(tab, "The data have changed since this fit")


def test_from_an_export_to_approved_prices(open_tab, tmp_path):
    with Server(tmp_path / "workspace") as server:
        tab = open_tab(server)
        for step in (
            add_the_sales,
            fit,
            set_the_rules,
            compare,
            review_by_keyboard,
            export_and_follow_up,
        ):
            step(tab)
        assert "Traceback" not in server.errors
    see(tab, "The workbench does not answer")


def test_the_demo_is_one_click_away(open_tab, tmp_path):
    with Server(tmp_path / "workspace") as server:
        tab = open_tab(server)
        press(tab, "Open the demo")
        see(tab, "12 of 48 prices change")
        see(tab, "80% range")
        tab.get_by_role("grid").focus()
        tab.keyboard.press("End")
        expect(tab.locator(".cursor")).to_have_attribute("aria-rowindex", "49")
        expect(tab.locator(".cursor .final")).to_be_in_viewport()
        with tab.context.expect_page() as report:
            tab.get_by_role("link", name="Report").click()
        expect(report.value.locator("#plan-prices tbody tr")).to_have_count(10)


def test_two_tabs_never_overwrite_each_other_silently(open_tab, server, scenario):
    slow, quick = (open_tab(server, f"review/{scenario}") for _ in range(2))
    slow.get_by_role("grid").focus()
    slow.keyboard.type("2.01")
    type_price(quick, "2.02")
    see(slow, "1 locked")  # The news arrives while the other price is still being typed.
    slow.keyboard.press("Enter")
    expect(slow.get_by_role("alert")).to_contain_text("another tab changed this first")
    expect(slow.locator(".cursor .final")).to_have_text("2.02")


def test_a_form_gives_back_every_kind_of_rule_as_it_was(open_tab, server, scenario):
    own = {
        "ladder": {"changes": [-0.07, 0.0, 0.29]},
        "lock": {"where": {"zone": "007"}},
        "competitor": {"column": "cost", "max": 9.0},
        "same_price": {"per": ["item"]},
        "gap": {"than": {"item": "cola"}, "where": {"brand": ["Quin"]}, "min": 1.1, "offset": 0.1},
        "total": {"of": "revenue", "min": 0.57},
        "margin": {"min": 0.07},
    }
    kinds = [kind for kind, rule in RULE_KINDS.items() if "optimize" in rule.jobs]
    rules = [{"kind": kind, **own.get(kind, {"max": 6}), "name": kind} for kind in kinds]
    server.put(f"scenarios/{scenario}/rules", rules={"rule": rules})
    tab = open_tab(server, f"rules/{scenario}")
    for kind in kinds:
        tab.get_by_role("button", name=f"Edit {kind}", exact=True).click()
        tab.get_by_label("Priority").fill("2")
        tab.keyboard.press("Enter")
        expect(tab.get_by_role("dialog")).to_have_count(0)
    assert server.scenario(scenario)["rules"]["rule"] == [rule | {"priority": 2} for rule in rules]


def test_an_offer_calendar_is_a_scenario(open_tab, server):
    tab = open_tab(server, "scenarios")
    tab.locator(".start", has_text="Offer calendar").click()
    has_range(tab)
    go(tab, "Review")
    tab.get_by_label("Search").fill("cola north")
    see(tab, "13 of 78 prices")
    type_price(tab, "2.50")
    see(tab, "cannot be above the current price")
    type_price(tab, "1.39")
    see(tab, "1 locked")
    expect(tab.get_by_role("img", name="Price by date")).to_be_visible()
    tab.keyboard.press("a")
    see(tab, "1 approved")
    go(tab, "Export")
    listed = pl.read_csv(downloaded(tab, "Export as CSV"))
    assert listed["item", "zone", "price"].rows() == [("cola", "north", 1.39)]
    assert "date" in listed.columns


def test_markdowns_are_a_scenario_and_an_approved_cut_stays_in_force(open_tab, server):
    tab = open_tab(server, "scenarios")
    tab.locator(".start", has_text="Markdowns").click()
    see(tab, "needs a table of stock")
    stock = b"item,zone,stock\ncola,north,9000\n"
    file = {"name": "stock.csv", "mimeType": "text/csv", "buffer": stock}
    tab.get_by_label("Add the stock").set_input_files(file)
    has_range(tab)
    see(tab, "Expected change in revenue plus salvage")
    go(tab, "Review")
    see(tab, "4 of 4 prices change")
    tab.get_by_role("grid").focus()
    tab.keyboard.press("a")
    see(tab, "1 approved")
    go(tab, "Export")
    see(tab, "for the prices as approved")
    see(tab, "4 of 4 prices change")
    assert pl.read_csv(downloaded(tab, "Export as CSV")).height == 1
