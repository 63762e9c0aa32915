"""How long the workbench makes a reader wait, timed inside headless Chromium up to the paint.

Run it from the repository's root: python -m benchmarks.workbench DATA. The baseline is the plain
library call that would answer the same question, with the model already in memory. Frat is
dunnhumby's Breakfast at the Frat. The large chain is simulated.
"""

import argparse
import shutil
import statistics
import tempfile
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter

import polars as pl
from playwright.sync_api import sync_playwright

import shelfprice
from shelfprice import simulate
from tests.workbench.serving import Server

# Resolves with the seconds from `start` to the frame after the one in which `isDone` holds.
WATCH = """
window.watch = (isDone, start) => new Promise((resolve, reject) => {
  setTimeout(() => reject(new Error("The page never changed.")), 120000);
  const look = () => requestAnimationFrame(isDone()
    ? () => resolve((performance.now() - start()) / 1000) : look);
  look();
});
for (const name of ["keydown", "click"]) {
  addEventListener(name, ({ timeStamp }) => (window.acted = timeStamp), true);
}
window.opened = [".grid .final", ".totals"].map(
  (selector) => watch(() => document.querySelector(selector), () => 0));
opened.forEach((waiting) => waiting.catch(() => {}));
"""
# In a list, so that Playwright does not wait for it.
WATCH_TEXT = """(selector) => {
  const text = () => document.querySelector(selector)?.textContent, before = text();
  window.changed = [watch(() => text() && text() !== before, () => acted)];
}"""
WATCH_RUN = """() => {
  const panel = document.querySelector(".outcome"), before = panel.dataset.run;
  const isNew = () => panel.dataset.run !== before;
  window.changed = [isNew, () => isNew() && panel.querySelector(".proof")].map(
    (isDone) => watch(isDone, () => acted));
}"""


@contextmanager
def browser_at(server, screen):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_default_timeout(120_000)
        page.add_init_script(WATCH)
        page.goto(f"{server.address}#/{screen}")
        yield page
        browser.close()


def prepare(folder, files, family, margin=None):
    """A workspace with a fit and one scenario, unless an earlier run left it there."""
    if not folder.exists():
        with Server(folder, patience=3_600) as server:
            for file in files():
                server.upload(file.name, file.read_bytes())
            server.put("reading", settings={"margin": margin})
            server.post("fit", family=family)
            server.settled()
            server.post("scenarios", name="Plan")
            assert server.scenario(1)["run"]["headline"]
    return shelfprice.load(next(folder.glob("models/*/saved"))).in_memory()


def timed(call, *arguments, **keywords):
    started = perf_counter()
    call(*arguments, **keywords)
    return perf_counter() - started


def show(title, seconds, baseline="", calls=()):
    figures = [f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}", baseline]
    figures.append(f"{statistics.median(calls):.2f}" if calls else "")
    print(f"| {title} | {' | '.join(figures)} |", flush=True)


def overrides(page, count):
    """Seconds from Enter to the new totals, for a price 20% lower in each of the first rows."""
    page.get_by_role("grid").focus()
    seconds = []
    for _ in range(count):
        page.locator(".curve:not(.waiting) canvas").wait_for()
        price = float(page.locator(".cursor .final").inner_text().replace(",", ""))
        page.evaluate(WATCH_TEXT, ".totals")
        page.keyboard.type(f"{0.8 * price:.2f}")
        page.keyboard.press("Enter")
        seconds.append(page.evaluate("changed[0]"))
        page.keyboard.press("ArrowDown")
    return seconds


def unlock(server, page):
    server.edit(1, "unlock", query={"show": "locked"})
    page.reload()
    page.get_by_role("grid").wait_for()


def on_frat(data, scratch):
    names = ["transactions.csv.gz", "product-lookup-table.csv"]
    folder = scratch / "frat"
    model = prepare(folder, lambda: [data / "frat" / name for name in names], "auto", 0.35)
    size = f"Frat, {model.shelf['active'].sum():,} prices"
    prices = shelfprice.optimize(model, explain=False).prices
    evaluating = [timed(shelfprice.evaluate, model, prices) for _ in range(3)]
    turns = [["index"], ["index", "volume"], ["volume"], []] * 2
    solving = {
        explain: [timed(shelfprice.optimize, model, hold=h, explain=explain) for h in turns[:4]]
        for explain in (False, True)
    }
    with Server(folder) as server, browser_at(server, "review") as page:
        show(f"{size}: an override", overrides(page, 15), "`evaluate`", evaluating)
        unlock(server, page)
        page.get_by_role("link", name="Rules").click()
        seconds = []
        for name in ["The price index", "The volume"] * (len(turns) // 2):
            page.get_by_role("checkbox", name=name).wait_for()
            page.evaluate(WATCH_RUN)
            page.get_by_role("checkbox", name=name).click()
            seconds.append(page.evaluate("Promise.all(changed)"))
    drafts, plans = zip(*seconds, strict=True)
    show("new prices after a rule change", drafts[1:], "`optimize(explain=False)`", solving[False])
    show("the same, first after a start", drafts[:1])
    show("their range, reasons and report", plans[1:], "`optimize`", solving[True])


def on_chain(categories, scratch):
    def files():
        def make(number):
            return simulate.market("logit", items=20, zones=100, weeks=20, seed=number)

        simulate.write_chain(scratch / "parts", categories, make)
        pl.scan_parquet(scratch / "parts/*.parquet").sink_parquet(scratch / "sales.parquet")
        return [scratch / "sales.parquet"]

    folder = scratch / "chain"
    model = prepare(folder, files, "loglog")
    saved = next(folder.glob("plans/*/saved"))
    loading = [timed(shelfprice.load_plan, saved) for _ in range(3)]
    with Server(folder) as server:  # With a typed price, the totals need the model.
        server.edit(1, "override", keys=[server.grid(1)["lines"][-1]["_key"]], price=3.33)
    opening = []
    for _ in range(3):
        with Server(folder) as server, browser_at(server, "review") as page:
            opening.append(page.evaluate("Promise.all(opened)"))
    grids, totals = zip(*opening, strict=True)
    size = f"Simulated, {model.shelf['active'].sum():,} prices"
    show(f"{size}: the grid opens, after a start", grids, "`load_plan`", loading)
    show("the totals of its typed prices", totals)
    with Server(folder) as server, browser_at(server, "review") as page:
        show("an override", overrides(page, 5))
        unlock(server, page)
        searches = []
        for words in ("0001", "0002 up", ""):
            page.evaluate(WATCH_TEXT, ".count")
            page.get_by_label("Search").select_text()
            page.keyboard.press("Delete" if not words else "Shift")
            page.keyboard.insert_text(words)
            searches.append(page.evaluate("changed[0]"))
        show("a search", searches)
        page.get_by_label("Select all that match").check()
        page.evaluate(WATCH_TEXT, "#decisions")
        page.get_by_role("button", name="Approve", exact=True).click()
        show("approving all", [page.evaluate("changed[0]")])
        server.post("scenarios/1/undo")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds frat/")
    parser.add_argument("--categories", type=int, default=50, help="of 2,000 prices each")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the fits for the next run")
    given = parser.parse_args()
    print("| Wait | Median, s | Longest, s | Baseline | Its median, s |")
    print("|---|--:|--:|---|--:|")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = given.keep or Path(temporary)
        on_frat(given.data, scratch)
        if given.categories:
            on_chain(given.categories, scratch)


if __name__ == "__main__":
    main()
