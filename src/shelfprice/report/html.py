"""Reports as single HTML files that need no network."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from shelfprice.planning.result import PlanResult
from shelfprice.report import payload, wording
from shelfprice.support.exhibits import Exhibit


def plan_page(plan: PlanResult) -> str:
    """The report of a plan: its gain, warnings, prices and evidence."""
    return render(
        "plan.html",
        plan.exhibits,
        payload.plan_data(plan),
        title="Price plan",
        plan=plan,
        wording=wording,
        scale=_range_scale(plan),
        warnings=plan.warnings,
        notes=plan.notes,
    )


def exhibit_page(
    title: str,
    lead: str,
    exhibits: Sequence[Exhibit],
    figures: Sequence[tuple[str, str]] = (),
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> str:
    """A report made of exhibits, under headline `figures` given as (label, value)."""
    return render(
        "page.html",
        exhibits,
        {},
        title=title,
        lead=lead,
        figures=figures,
        warnings=warnings,
        notes=notes,
    )


def render(
    template: str, exhibits: Sequence[Exhibit], data: dict[str, Any], **fields: object
) -> str:
    data = data | {"exhibits": [payload.exhibit_data(exhibit) for exhibit in exhibits]}
    page = _templates().get_template(f"templates/{template}")
    return page.render(exhibits=exhibits, data=payload.embed(data), **fields)


def _range_scale(plan: PlanResult) -> dict[str, float] | None:
    """Where zero, the expected gain and the ends of its range lie on a bar, in percent of it."""
    ends = wording.gain_range(plan)
    if ends is None or ends[0].fraction >= ends[1].fraction:
        return None
    marks = {
        "zero": 0.0,
        "low": ends[0].fraction,
        "expected": plan.lift.expected,
        "high": ends[1].fraction,
    }
    least, most = min(marks.values()), max(marks.values())
    return {name: round(4 + 92 * (at - least) / (most - least), 2) for name, at in marks.items()}


@cache
def _templates() -> Environment:
    loader = PackageLoader("shelfprice", "report")
    templates = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["static"] = lambda name: loader.get_source(templates, f"static/{name}")[0]
    return templates
