"""The outputs of a chain: one price list and overview, and a folder for each category."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from shelfprice.data.io.writing import write_csv_parts
from shelfprice.data.sales import KEYS
from shelfprice.errors import Failure, some
from shelfprice.planning.result import PlanResult
from shelfprice.report import wording
from shelfprice.report.html import render
from shelfprice.report.outputs import summary
from shelfprice.report.workbook import MOST_ROWS, plan_workbook
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.files import PathLike, whole_folder

MOST_CELLS = 200_000  # A larger workbook keeps only the columns below.
_ESSENTIAL = [*KEYS, "category", "current_price", "price", "change"]
_NOT_DRAWN = ("categories", "rolling_prices")
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Chapter:
    """The finished outputs of one category, or of several that rules tie together."""

    number: int
    names: tuple[str, ...]
    summary: dict[str, Any]
    folder: Path

    @property
    def place(self) -> str:
        """By number, because a name is the user's text and may be no safe path."""
        return f"categories/{self.number:04}"


def categories_exhibit(chapters: Sequence[Chapter]) -> Exhibit:
    rows = []
    for chapter in chapters:
        found = chapter.summary
        baseline, lift = found["baseline"][found["goal"]], found["lift"]
        rows.append(
            {
                "category": ", ".join(chapter.names),
                "baseline": baseline,
                "gain": lift["expected"] * abs(baseline),
                **{f"lift_{name}": lift[name] for name in ("expected", "low", "high")},
                **{name: found[name] for name in ("status", "objective", "bound", "gap")},
                "warnings": len(found["warnings"]),
                "report": f"{chapter.place}/report.html",
            }
        )
    text = "The largest expected gain comes first. Each name leads to its own report."
    return Exhibit("categories", "Categories", text, pl.DataFrame(rows, infer_schema_length=None))


def failure_exhibits(failures: Sequence[Failure]) -> list[Exhibit]:
    rows = [(each.category, str(each.error)) for each in failures]
    table = pl.DataFrame(rows, ["category", "error"], orient="row")
    text = "These have no new prices. Mend what is wrong, and run again."
    return [Exhibit("failures", "Categories that failed", text, table)] if failures else []


def write_chain(plan: PlanResult, chapters: Sequence[Chapter], folder: PathLike) -> None:
    """All of the files, or none."""
    plan, sheet = _for_excel(plan)
    tables = {"prices": plan.prices} | {exhibit.name: exhibit.table for exhibit in plan.exhibits}
    text = json.dumps(summary(plan), indent=2, allow_nan=False)
    with whole_folder(folder) as draft:
        for name, table in tables.items():
            write_csv_parts(table.iter_slices(_ROWS_AT_ONCE), draft / f"{name}.csv")
        if sheet is not None:
            (draft / "prices.xlsx").write_bytes(plan_workbook(replace(plan, prices=sheet)))
        (draft / "summary.json").write_text(text + "\n", encoding="utf-8")
        (draft / "report.html").write_text(chain_page(plan, chapters), encoding="utf-8")
        for chapter in chapters:
            (draft / chapter.place).mkdir(parents=True)
            for file in chapter.folder.iterdir():
                if not file.name.startswith("."):
                    shutil.copyfile(file, draft / chapter.place / file.name)


def _for_excel(plan: PlanResult) -> tuple[PlanResult, pl.DataFrame | None]:
    """What the chain's workbook can hold, with a note if that is not everything."""
    prices, rest = plan.prices, "Each category's own workbook is complete, as is prices.csv."
    if prices.height * prices.width <= MOST_CELLS:
        return plan, prices
    if prices.height > MOST_ROWS:
        note = f"The chain has no prices.xlsx, as a sheet holds {MOST_ROWS:,} prices. {rest}"
        return replace(plan, notes=(note, *plan.notes)), None
    note = f"The chain's prices.xlsx has only the main columns. {rest}"
    return replace(plan, notes=(note, *plan.notes)), prices.select(_ESSENTIAL)


def chain_page(plan: PlanResult, chapters: Sequence[Chapter]) -> str:
    listed = categories_exhibit(chapters)
    titles = pl.Series([some(chapter.names, 3) for chapter in chapters])
    rows = listed.table.with_columns(category=titles).sort(
        "gain", descending=True, maintain_order=True
    )
    figures = [
        (f"{total.label}, by the model", wording.percent(total.change))
        for total in wording.comparisons(plan)
    ]
    sentences = [wording.headline(plan), wording.uncertainty(plan), wording.moves(plan)]
    return render(
        "chain.html",
        [exhibit for exhibit in plan.exhibits if exhibit.name not in _NOT_DRAWN],
        {},
        title="Price plan for the chain",
        lead=" ".join([*sentences, f"{wording.verdict(plan)}.", wording.proof(plan)]),
        figures=[(f"Expected {plan.goal}", wording.percent(plan.lift.expected)), *figures],
        warnings=plan.warnings,
        notes=[*filter(None, [wording.adjustment(plan)]), *plan.notes],
        categories=replace(listed, table=rows),
        goal=plan.goal,
        wording=wording,
    )
