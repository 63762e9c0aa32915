"""The short summary for a terminal."""

import textwrap
from collections.abc import Sequence

from shelfprice.errors import plural
from shelfprice.planning.result import PlanResult
from shelfprice.report import wording
from shelfprice.support.keywords import spelt

WIDTH = 88
MOST_WARNINGS = 5


def describe(plan: PlanResult) -> str:
    """The gain, the totals, the proof, the three plans and the gravest warnings, as plain text."""
    blocks = [
        _wrap(wording.headline(plan), wording.uncertainty(plan), wording.moves(plan)),
        _totals(plan),
        _wrap(wording.adjustment(plan), f"{wording.verdict(plan)}. {wording.proof(plan)}"),
        _strategies(plan),
        _warnings(plan.warnings),
    ]
    return "\n\n".join(block for block in blocks if block)


def _wrap(*sentences: str) -> str:
    return "\n".join(textwrap.fill(sentence, WIDTH) for sentence in sentences if sentence)


def _totals(plan: PlanResult) -> str:
    rows = [("", "Current", "Plan", "Change")] + [
        (
            total.label,
            wording.amount(total.baseline),
            wording.amount(total.plan),
            wording.percent(total.change),
        )
        for total in wording.comparisons(plan)
    ]
    return _table(rows)


def _strategies(plan: PlanResult) -> str:
    if not (rows := wording.strategies(plan)):
        return ""
    return f"{_table(rows)}\n{_wrap(spelt(wording.strategy_advice(plan)))}"


def _table(rows: Sequence[Sequence[str]]) -> str:
    first = 1 + max(len(row[0]) for row in rows)
    width = 3 + max(len(cell) for row in rows for cell in row[1:])
    return "\n".join(
        f"  {label:<{first}}" + "".join(cell.rjust(width) for cell in cells)
        for label, *cells in rows
    )


def _warnings(warnings: tuple[str, ...]) -> str:
    if not warnings:
        return ""
    shown = list(warnings[:MOST_WARNINGS])
    if rest := len(warnings) - len(shown):
        shown.append(f"The report has {plural(rest, 'more warning')}.")
    bullets = textwrap.TextWrapper(WIDTH, initial_indent="  - ", subsequent_indent="    ")
    return "\n".join(["What to distrust:", *map(bullets.fill, shown)])
