"""A chain's overview page, which links to the report of each category."""

from dataclasses import replace

import polars as pl

from shelfprice.errors import some
from shelfprice.planning.chain.combine import categories_exhibit
from shelfprice.planning.result import PlanResult
from shelfprice.report import wording
from shelfprice.report.html import render

_NOT_DRAWN = ("categories", "rolling_prices")


def chain_page(plan: PlanResult) -> str:
    listed = categories_exhibit(chapters := plan.chapters)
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
        plan=plan,
        goal=plan.goal,
        wording=wording,
    )
