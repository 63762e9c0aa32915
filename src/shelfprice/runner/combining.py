"""The plans of a chain's categories as one."""

import json
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from shelfprice.errors import Failure, some
from shelfprice.planning.gain.lift import UNMODELLED, Z80
from shelfprice.planning.result import Lift, PlanEvidence, PlanResult, Totals
from shelfprice.report.chain import Chapter, categories_exhibit, write_chain
from shelfprice.report.outputs import write_plan
from shelfprice.rules.policy import show_amount
from shelfprice.runner.groups import GATHERED, OUTPUTS
from shelfprice.runner.scratch import Scratch
from shelfprice.runner.sharing import Shared
from shelfprice.solvers.problem import TOLERANCE, relative_gap
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.files import PathLike

# Categories share weeks, stores and a method, so their errors do not average out. One history
# cannot show how far they go together: this is an assumption.
CORRELATION = 0.5
MOST_WARNINGS = 15
Summary = dict[str, Any]


@dataclass(frozen=True, repr=False)
class ChainPlan(PlanResult):
    """A plan of any size.

    A chain's evidence is in its chapters, which lie in the scratch folder.
    """

    failures: tuple[Failure, ...] = ()
    chapters: tuple[Chapter, ...] = ()
    scratch: Scratch | None = None

    @classmethod
    def _of(cls, plan: PlanResult) -> Self:
        return cls(**{each.name: getattr(plan, each.name) for each in fields(plan)})

    def save(self, folder: PathLike) -> None:
        """Write report.html, prices.csv, prices.xlsx and summary.json."""
        if self.chapters:
            write_chain(self, self.chapters, folder)
        else:
            write_plan(self, folder)
        if self.scratch:
            self.scratch.finish()


def combined(
    names: list[list[str]], apart: list[Path], shared: Shared | None, wanted_gap: float
) -> ChainPlan:
    """`names` has the categories of each folder: those priced apart, then those that share sums."""
    folders = apart + (shared.folders if shared else [])
    found = [json.loads((each / OUTPUTS / "summary.json").read_bytes()) for each in folders]
    objective = sum(each["objective"] for each in found)
    bounds = [np.inf if each["bound"] is None else each["bound"] for each in found[: len(apart)]]
    bound = max(sum(bounds) + (shared.bound if shared else 0.0), objective)
    gap = relative_gap(objective, bound)
    chapters = tuple(
        Chapter(number, tuple(names[at]), found[at], folders[at] / OUTPUTS)
        for number, at in enumerate(sorted(range(len(names)), key=names.__getitem__), 1)
    )
    tables = _gathered([chapter.folder.parent for chapter in chapters], shared)
    prices = tables.pop("prices").sort("category", maintain_order=True)
    listed = categories_exhibit(chapters)
    bent = tables.get("bent_rules", pl.DataFrame())
    return ChainPlan(
        prices=prices,
        status="optimal" if gap <= wanted_gap + TOLERANCE else "feasible",
        goal=found[0]["goal"],
        objective=objective,
        bound=bound if np.isfinite(bound) else None,
        gap=gap if np.isfinite(bound) else None,
        baseline=_totals([each["baseline"] for each in found]),
        plan=_totals([each["plan"] for each in found]),
        lift=chain_lift(found),
        horizon=found[0]["horizon"],
        evidence=PlanEvidence(pl.DataFrame(), pl.DataFrame(), pl.DataFrame()),
        warnings=(*_bent_warnings(shared), *_warnings(chapters)),
        notes=(f"The range takes the categories' errors to have a correlation of {CORRELATION}.",),
        exhibits=(
            listed,
            *([shared.exhibit] if shared else []),
            *(Exhibit(name, *_HEADINGS[name], table) for name, table in tables.items()),
        ),
        details={
            "categories": listed.table,
            "models": {name: title for each in found for name, title in each["models"].items()},
            "bent_rules": bent.to_dicts(),
        },
        chapters=chapters,
    )


_HEADINGS = {
    "bent_rules": ("Rules bent", "How far the prices are from each rule that they do not meet."),
    "rolling_prices": ("A price for each period", "Each period is priced in turn."),
}


def _gathered(folders: list[Path], shared: Shared | None) -> dict[str, pl.DataFrame]:
    tables = {}
    for name in GATHERED:
        files = [file for folder in folders if (file := folder / f"{name}.parquet").exists()]
        frames = [pl.read_parquet(file.read_bytes()) for file in files]
        if name == "bent_rules" and shared and shared.bent.height:
            frames.insert(0, shared.bent)
        if frames:
            tables[name] = pl.concat(frames, how="diagonal_relaxed")
    return tables


def _totals(parts: list[Summary]) -> Totals:
    profits = [each["profit"] for each in parts]
    units, revenue = (sum(each[name] for each in parts) for name in ("units", "revenue"))
    return Totals(units, revenue, None if None in profits else sum(profits))


def chain_lift(parts: list[Summary]) -> Lift:
    baselines = np.array([each["baseline"][each["goal"]] for each in parts], dtype=float)
    weights = np.abs(baselines) / (abs(baselines.sum()) or np.inf)
    expected, low, high, model = (
        weights * np.array([each["lift"][name] for each in parts], dtype=float)
        for name in ("expected", "low", "high", "model")
    )
    gain, own = float(expected.sum()), (high - low) / 2
    if np.isnan(own).any():
        return Lift(gain, None, None, float(model.sum()))
    reach = float(np.sqrt((1 - CORRELATION) * own @ own + CORRELATION * own.sum() ** 2))
    # What no history removes is common to all, as within one plan.
    reach = max(reach, min(Z80 * UNMODELLED * abs(float(model.sum())), float(own.sum())))
    return Lift(gain, gain - reach, gain + reach, float(model.sum()))


def _bent_warnings(shared: Shared | None) -> list[str]:
    rows = (
        shared.bent.sort("by", descending=True)
        .unique("rule", keep="first", maintain_order=True)
        .rows()
        if shared
        else []
    )
    return [
        f"Rule '{rule}' is bent by {show_amount(by, unit)} for {where}."
        for rule, where, by, unit in rows
    ]


def _warnings(chapters: tuple[Chapter, ...]) -> list[str]:
    """One of each kind, told by its opening words. Those that categories put first come first."""
    kinds: dict[str, list[tuple[float, Chapter, str]]] = {}
    for chapter in chapters:
        for place, text in enumerate(own := chapter.summary["warnings"]):
            words = re.findall(r"[^\W\d]+", text.replace("price is", "prices are"))
            kinds.setdefault(" ".join(words[:5]), []).append((place / len(own), chapter, text))
    warnings = []
    for cases in sorted(kinds.values(), key=lambda each: min(case[0] for case in each)):
        count = len({name for _, chapter, _ in cases for name in chapter.names})
        _, chapter, text = cases[0]
        more = count - len(chapter.names)
        alike = f" There is a similar warning for {more:,} more of the categories." * bool(more)
        warnings.append(f"In {some(chapter.names, 3)}: {text}{alike}")
    if len(warnings) > MOST_WARNINGS:
        rest = len(warnings) - MOST_WARNINGS
        return [*warnings[:MOST_WARNINGS], f"The categories' own reports have {rest:,} more kinds."]
    return warnings
