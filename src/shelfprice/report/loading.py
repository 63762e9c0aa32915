"""Open a plan folder again.

Its figures come from summary.json and the CSV files. The report's page holds the rest: each
column's type, the exhibits' words and charts, and the evidence.
"""

import html
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shelfprice.data.io.writing import unguard
from shelfprice.errors import Failure, InputError
from shelfprice.planning.chain.combine import (
    categories_exhibit,
    joined_prices,
    joined_rolling_prices,
)
from shelfprice.planning.result import NO_EVIDENCE, Chapter, Lift, PlanEvidence, PlanResult, Totals
from shelfprice.support.exhibits import Chart, Exhibit
from shelfprice.support.files import PathLike

Packed = list[dict[str, Any]]  # See `payload.pack`.

_DATA = '<script id="page-data" type="application/json">'
_EXHIBIT = re.compile(
    r'<section id="(\w+)" class="exhibit">\s*<h2>(.*?)</h2>\s*<p class="lead">(.*?)</p>', re.S
)
_TYPES = {
    "integer": pl.Int64,
    "number": pl.Float64,
    "flag": pl.Boolean,
    "date": pl.Date,
    "text": pl.String,
}
_UNNESTED = ("status", "goal", "objective", "bound", "gap", "horizon", "seconds")


def is_plan(path: PathLike) -> bool:
    return all((Path(path) / name).is_file() for name in ("summary.json", "prices.csv"))


def read_plan(path: PathLike) -> PlanResult:
    folder = Path(path).expanduser().absolute()
    if not is_plan(folder):
        raise InputError(
            f"{path} is not a plan folder: it needs summary.json and prices.csv. Give a folder "
            "that `optimize` or `evaluate` wrote."
        )
    try:
        return _read(folder, with_evidence=True)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, pl.exceptions.PolarsError) as error:
        cause = (
            f"{Path(error.filename).name} is missing"
            if isinstance(error, FileNotFoundError)
            else "a file has changed"
        )
        raise InputError(
            f"The plan in {path} cannot be opened: {cause}. Restore the folder from a copy, or "
            "give its prices to `evaluate`."
        ) from error


def read_chapter(folder: Path, owner: object = None) -> Chapter:
    return Chapter(_read(folder, with_evidence=False), folder, owner)


def _read(folder: Path, with_evidence: bool) -> PlanResult:
    facts = json.loads((folder / "summary.json").read_bytes())
    page = (folder / "report.html").read_text(encoding="utf-8")
    data = json.loads(page.partition(_DATA)[2].partition("</script>")[0])
    exhibits = [
        _exhibit(folder, [*map(html.unescape, words)], shown)
        for words, shown in zip(_EXHIBIT.findall(page), data["exhibits"], strict=True)
    ]
    places = (folder / each["report"] for each in facts.get("categories", ()))
    chapters = tuple(read_chapter(folder / "categories" / place.parent.name) for place in places)
    if chapters:
        failed = sum(each.name == "failures" for each in exhibits)
        exhibits.insert(failed, categories_exhibit(chapters))
        exhibits += joined_rolling_prices(chapters)
    plan = PlanResult(
        prices=joined_prices(chapters) if chapters else _prices(folder, data["prices"]),
        **{name: facts.pop(name) for name in _UNNESTED},
        baseline=Totals(**facts.pop("baseline")),
        plan=Totals(**facts.pop("plan")),
        lift=Lift(**facts.pop("lift")),
        evidence=_evidence(data) if with_evidence else NO_EVIDENCE,
        warnings=tuple(facts.pop("warnings")),
        notes=tuple(facts.pop("notes")),
        exhibits=tuple(exhibits),
        failures=tuple(
            Failure(f["category"], InputError(f["error"])) for f in facts.get("failures", ())
        ),
        chapters=chapters,
    )
    return replace(plan, details=facts)


def _exhibit(folder: Path, words: list[str], shown: dict[str, Any]) -> Exhibit:
    (name, title, text), drawn = words, shown["chart"]
    chart = drawn and Chart(
        **drawn | {key: tuple(drawn[key]) for key in ("y", "band") if drawn[key]}
    )
    table = _table(folder / f"{name}.csv", shown["table"])
    return Exhibit(name, title, text, table, chart, shown["formats"], shown["showTable"])


def _prices(folder: Path, packed: Packed) -> pl.DataFrame:
    prices, shown = _table(folder / "prices.csv", packed), _unpack(packed)
    same_rows = prices.select("item", "zone").equals(shown.select("item", "zone"))
    if not same_rows or not np.allclose(prices["price"], shown["price"], rtol=0, atol=1e-4):
        raise InputError(
            f"{folder / 'prices.csv'} was edited after the plan was saved, so the plan's figures "
            "no longer hold. Give that file to `evaluate`."
        )
    return prices


def _table(path: Path, packed: Packed) -> pl.DataFrame:
    schema = {column["name"]: _TYPES[column["type"]] for column in packed}
    return pl.read_csv(path.read_bytes(), schema=schema).with_columns(unguard(pl.col(pl.String)))


def _unpack(packed: Packed) -> pl.DataFrame:
    columns = []
    for column in packed:
        values = pl.Series(column["name"], column["values"], pl.Float64, strict=False)
        if "labels" in column:
            values = pl.Series(values.name, column["labels"], pl.String)[values.cast(pl.Int64)]
        is_date = column["type"] == "date"
        columns.append(values.str.to_date() if is_date else values.cast(_TYPES[column["type"]]))
    return pl.DataFrame(columns)


def _evidence(data: dict[str, Any]) -> PlanEvidence:
    """As far as the page shows it."""
    evidence = NO_EVIDENCE
    if curves := data.get("curves"):
        row = np.repeat(np.arange(len(curves["starts"]) - 1), np.diff(curves["starts"]))
        evidence = replace(evidence, curves=_unpack(curves["points"]).with_columns(row=row))
    if "elasticities" in data:
        evidence = replace(evidence, elasticities=_unpack(data["elasticities"]["entries"]))
    if "history" in data:
        evidence = replace(evidence, history=_unpack(data["history"]["series"]))
    return evidence
