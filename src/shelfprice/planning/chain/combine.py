"""The plans of a chain's groups as one."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.errors import Failure, count_categories, some
from shelfprice.planning.chain.decomposition import Decomposed
from shelfprice.planning.feasibility.violations import Result, violations_exhibit
from shelfprice.planning.gain.lift import CategoryGain, combined_lift, gain_notes
from shelfprice.planning.result import NO_EVIDENCE, Chapter, PlanResult, Totals, proven
from shelfprice.planning.strategies import with_chain_strategies
from shelfprice.rules.policy import VIOLATIONS, violation_warnings
from shelfprice.solvers.problem import TOLERANCE, relative_gap
from shelfprice.support.exhibits import Exhibit

MOST_WARNINGS = 15
# What differs between two warnings of one kind: numbers, plurals, and lists of names.
_PARTICULARS = re.compile(r"\(.*?\)|: .*?(?=\. |\.$)|[-+]?\d[\d,.]*|s\b|\b(is|are|has|have)\b")


def combine(
    apart: Sequence[Chapter], sharing: Sequence[Chapter], shared: Decomposed | None, gap: float
) -> PlanResult:
    """`apart` were priced by themselves, and `sharing` by the decomposition."""
    chapters = tuple(sorted([*apart, *sharing], key=lambda chapter: chapter.names))
    plans = [chapter.plan for chapter in chapters]
    objective = sum(plan.objective for plan in plans)
    bound = sum(np.inf if each.plan.bound is None else each.plan.bound for each in apart)
    bound += shared.bound if shared else 0.0
    listed = [gain for plan in plans for gain in plan.details["category_gains"]]
    gains = [CategoryGain(**gain) for gain in listed]
    across = shared.violations if shared else pl.DataFrame(schema=VIOLATIONS)
    bent = [*across.to_dicts(), *(each for plan in plans for each in plan.details["bent_rules"])]
    exhibits = [categories_exhibit(chapters), *([shared.exhibit] if shared else [])]
    if bent:
        exhibits.append(violations_exhibit(pl.DataFrame(bent, VIOLATIONS), "bent"))
    chain = PlanResult(
        prices=joined_prices(chapters),
        goal=plans[0].goal,
        objective=objective,
        **proven(objective, bound, relative_gap(objective, bound) <= gap + TOLERANCE),
        baseline=summed_totals([plan.baseline for plan in plans]),
        plan=summed_totals([plan.plan for plan in plans]),
        lift=combined_lift(gains),
        horizon=plans[0].horizon,
        evidence=NO_EVIDENCE,
        warnings=(*violation_warnings(across, "bent"), *joined_warnings(plans)),
        notes=tuple(gain_notes(gains)),
        exhibits=(*exhibits, *joined_rolling_prices(chapters)),
        details={
            "categories": exhibits[0].table,
            "models": {name: title for p in plans for name, title in p.details["models"].items()},
            "category_gains": listed,
            "bent_rules": bent,
        },
        chapters=chapters,
    )
    return with_chain_strategies(chain)


def joined_prices(chapters: Sequence[Chapter]) -> pl.DataFrame:
    prices = pl.concat([chapter.plan.prices for chapter in chapters], how="diagonal_relaxed")
    return prices.sort("category", maintain_order=True)


def joined_rolling_prices(chapters: Sequence[Chapter]) -> list[Exhibit]:
    found = [e for each in chapters for e in each.plan.exhibits if e.name == "rolling_prices"]
    if not found:
        return []
    table = pl.concat([each.table for each in found], how="diagonal_relaxed")
    return [replace(found[0], text="Each period is priced in turn.", table=table)]


def chapter_place(number: int) -> str:
    """By number from 1, because a name is the user's text and may be no safe path."""
    return f"categories/{number:04}"


def categories_exhibit(chapters: Sequence[Chapter]) -> Exhibit:
    rows = []
    for number, chapter in enumerate(chapters, 1):
        plan = chapter.plan
        baseline = getattr(plan.baseline, plan.goal)
        rows.append(
            {
                "category": ", ".join(chapter.names),
                "baseline": baseline,
                "gain": plan.lift.expected * abs(baseline),
                **{
                    f"lift_{name}": getattr(plan.lift, name) for name in ("expected", "low", "high")
                },
                **{name: getattr(plan, name) for name in ("status", "objective", "bound", "gap")},
                "warnings": len(plan.warnings),
                "report": f"{chapter_place(number)}/report.html",
            }
        )
    text = "The largest expected gain comes first. Each name leads to its own report."
    return Exhibit("categories", "Categories", text, pl.DataFrame(rows, infer_schema_length=None))


def with_failures(plan: Result, failures: Sequence[Failure], rules: Sequence[str]) -> Result:
    """`rules` are those that join a failed category to one that is priced."""
    listed = [{"category": each.category, "error": each.error.message} for each in failures]
    plan = replace(plan, details={**plan.details, "failures": listed}, failures=tuple(failures))
    if not failures:
        return plan
    warnings = [
        f"{count_categories(len(failures))} failed, and no figure here includes "
        f"{'it' if len(failures) == 1 else 'them'}: {some(each.category for each in failures)}."
    ]
    if rules:
        warnings.append(
            "In rules that span categories, one that failed counts at its current prices, or not "
            f"at all if it has no model: {some(rules)}."
        )
    text = "These have no new prices. Mend what is wrong, and run again."
    exhibit = Exhibit("failures", "Categories that failed", text, pl.DataFrame(listed))
    return replace(plan, warnings=(*warnings, *plan.warnings), exhibits=(exhibit, *plan.exhibits))


def summed_totals(parts: list[Totals]) -> Totals:
    profits = [each.profit for each in parts if each.profit is not None]
    units, revenue = sum(each.units for each in parts), sum(each.revenue for each in parts)
    return Totals(units, revenue, sum(profits) if len(profits) == len(parts) else None)


def joined_warnings(plans: Sequence[PlanResult]) -> list[str]:
    """One of each kind. Those that categories put first come first."""
    kinds: dict[str, list[tuple[float, list[str], str]]] = {}
    for plan in plans:
        for place, text in enumerate(own := plan.warnings):
            kinds.setdefault(_PARTICULARS.sub("", text), []).append(
                (place / len(own), list(plan.details["models"]), text)
            )
    warnings = []
    for cases in sorted(kinds.values(), key=lambda each: min(case[0] for case in each)):
        _, names, text = cases[0]
        if sum(each == text for _, _, each in cases) == len(plans):
            warnings.append(text)
            continue
        more = len({name for _, each, _ in cases for name in each}) - len(names)
        alike = f" There is a similar warning for {more:,} more of the categories." * bool(more)
        warnings.append(f"In {some(names, 3)}: {text}{alike}")
    if (rest := len(warnings) - MOST_WARNINGS) > 0:
        return [*warnings[:MOST_WARNINGS], f"The categories' own reports have {rest:,} more kinds."]
    return warnings
