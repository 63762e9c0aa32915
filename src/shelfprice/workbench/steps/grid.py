"""The review grid. Searching, sorting and grouping happen here, and the page gets a window."""

from typing import Annotated, Literal

import polars as pl
from pydantic import BaseModel, ConfigDict, Field

from shelfprice import InputError
from shelfprice.workbench.kinds.base import KEY, SERIES, name_column
from shelfprice.workbench.kinds.regular import RegularPricing
from shelfprice.workbench.refusals import NotFound
from shelfprice.workbench.steps.call import Call
from shelfprice.workbench.steps.sheet import IS_CHANGED, IS_TYPED, open_sheet
from shelfprice.workbench.store.database import Record

MOST_FILTER_VALUES = 2_000
_STEP, _STATUS = pl.col("final") - pl.col("current_price"), pl.col("status")
VIEWS = {
    "all": pl.lit(True),
    "changed": IS_CHANGED,
    "raised": _STEP > 1e-9,
    "cut": _STEP < -1e-9,
    "unchanged": ~IS_CHANGED,
    "caution": pl.col("caution") != "",
    "broken": pl.col("breaks") != "",
    "locked": pl.col("locked_price").is_not_null(),
    "undecided": IS_CHANGED & (_STATUS == ""),
    "approved": _STATUS == "approved",
    "rejected": _STATUS == "rejected",
}
_NO_ATTRIBUTES = {KEY, "reason", "caution", "breaks", "decision", "status", "note"}


class GridQuery(BaseModel):
    """Which rows are on show, and in what order."""

    model_config = ConfigDict(extra="forbid")

    search: str = ""
    show: Literal[tuple(VIEWS)] = "all"  # type: ignore[valid-type]
    filters: dict[str, str | None] = {}
    group: str | None = None
    opened: list[str | None] = []  # The groups whose rows are on show.
    sort: str | None = None
    descending: bool = False


def matching(rows: pl.DataFrame, query: GridQuery) -> pl.DataFrame:
    for name in filter(None, [*query.filters, query.group, query.sort]):
        if name not in rows.columns:
            raise InputError(f"These prices have no column '{name}'. Clear the filters.")
    wanted = [_text(name).eq_missing(value) for name, value in query.filters.items()]
    rows = rows.filter(VIEWS[query.show], *wanted)
    if words := query.search.lower().split():
        searched = [_text(name) for name in (*_attributes(rows), "reason", "caution", "note")]
        text = rows.select(pl.concat_str(searched, separator=" ", ignore_nulls=True)).to_series()
        text = text.str.to_lowercase()
        rows = rows.filter(*(text.str.contains(word, literal=True) for word in words))
    return rows


def _text(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.String)


def _attributes(rows: pl.DataFrame) -> list[str]:
    texts = (name for name, kind in rows.schema.items() if kind in (pl.String, pl.Date))
    return [name for name in texts if name not in _NO_ATTRIBUTES]


def window(
    call: Call,
    scenario: int,
    query: GridQuery,
    start: Annotated[int, Field(ge=0, le=10**9)] = 0,
    size: Annotated[int, Field(ge=0, le=1_000)] = 100,
    at_once: bool = False,
) -> Record:
    """Some lines of the grid, each a row or a group's heading, and the totals of all rows.

    A first check has to load the model. `at_once` does not wait for it, and then has no totals.
    """
    sheet = open_sheet(call.workspace, scenario)
    everything, totals = (sheet.unchecked, None) if at_once and sheet.needs_check else sheet.checked
    rows = matching(everything, query)
    order = [query.sort, "_rank"] if query.sort else ["_rank"]
    lines = rows.select(*dict.fromkeys(["row", *order])).with_columns(
        _group=rows[query.group].cast(pl.String) if query.group else pl.lit(None, pl.String)
    )
    lines = lines.sort(order, descending=[query.descending, False][-len(order) :], nulls_last=True)
    groups = _groups(rows, query.group) if query.group else None
    lines = lines.select("row", "_group") if groups is None else _under(groups, lines, query.opened)
    shown = lines.slice(start, size)
    found = {each["row"]: each for each in everything[shown["row"].drop_nulls()].to_dicts()}
    wanted = (
        [] if groups is None else groups.join(shown, "_group", "semi", nulls_equal=True).to_dicts()
    )
    headings = {each["_group"]: each for each in wanted}
    counts = {name: VIEWS[name].sum() for name in ("locked", "undecided", "approved", "rejected")}
    return {
        "start": start,
        "lines": [headings[group] if row is None else found[row] for row, group in shown.rows()],
        "length": lines.height,
        "matching": rows.height,
        "counts": everything.select(**counts, typed=IS_TYPED.sum(), all=pl.len()).to_dicts()[0],
        "totals": totals,
        "revision": sheet.revision,
        "digest": sheet.run["result"]["digest"],
    }


def _groups(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """The biggest sellers today come first, so that an edit moves no group."""
    return (
        rows.group_by(_text(name).alias("_group"))
        .agg(
            prices=pl.len(),
            **{view: VIEWS[view].sum() for view in ("changed", "undecided", "approved")},
            gain=pl.sum("gain"),
            current_revenue=(pl.col("current_units") * pl.col("current_price")).sum().round(4),
            label=pl.first(name_column(rows, name) or name),
        )
        .sort("current_revenue", "_group", descending=[True, False])
    )


def _under(groups: pl.DataFrame, lines: pl.DataFrame, opened: list[str | None]) -> pl.DataFrame:
    """Each group's heading, which has no `row`, and then its rows if it is open."""
    places = groups.select("_group").with_row_index("place")
    is_open = pl.col("_group").is_in([each for each in opened if each is not None])
    inside = lines.filter(is_open.fill_null(None in opened)).select("row", "_group")
    inside = inside.join(places, "_group", nulls_equal=True, maintain_order="left")
    both = pl.concat([places, inside], how="diagonal")
    return both.sort("place", maintain_order=True).select("row", "_group")


def facets(call: Call, scenario: int) -> Record:
    """The columns to filter and group by, each with its values unless they are too many."""
    sheet = open_sheet(call.workspace, scenario)
    columns = {}
    for name in _attributes(sheet.rows):
        if len(values := sheet.rows[name].unique()) > 1:
            is_short = len(values) <= MOST_FILTER_VALUES
            columns[name] = values.cast(pl.String).to_list() if is_short else None
    return {
        "columns": columns,
        "name": sheet.name_column,
        "has_profit": sheet.rows["profit"].is_not_null().any(),
    }


def curve(call: Call, scenario: int, row: Annotated[int, Field(ge=0)]) -> Record:
    """The `points` of a regular price's curve, or the `path` of its series over the periods."""
    sheet = open_sheet(call.workspace, scenario)
    if row >= sheet.rows.height:
        raise NotFound("That price is no longer in the scenario. Choose another.")
    pricing, prices = sheet.pricing, sheet.rows["final"]
    if isinstance(pricing, RegularPricing):
        points = pricing.review.curve(prices, row)
        return {"goal": pricing.rules.objective, "points": points.to_dicts()}
    path = sheet.check(prices).prices.join(sheet.rows[row], SERIES, "semi").sort("date")
    return {"path": path.select("date", "price", "units").to_dicts()}
