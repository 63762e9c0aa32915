"""Tables with a column for each period, turned into a row for each period."""

import re
from collections import defaultdict
from dataclasses import replace

import polars as pl

from shelfprice.data.exports.values import holds_dates
from shelfprice.data.io.dates import LABEL, MONTH_NAME, TIME, WEEKS_ENDING
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import KNOWN_HEADERS, ROLES, squash, without_unit
from shelfprice.data.io.sources import ROW
from shelfprice.data.io.tables import Table
from shelfprice.errors import InputError

_NUMBERED = r"(?:week|wk|w|d)[ _]?\d{1,4}|(?:19|20)\d{4}(?:\d\d)?|^[34]\d{4}$"
_PERIOD = re.compile(rf"(?i)(?<![^\W_])(?:{LABEL}|{_NUMBERED}|^{MONTH_NAME}$)(?![^\W_])")
_MEASURES = ("measure", "measures", "metric", "fact", "facts", "variable", "values", "key_figure")
_LABEL = "\0period"  # No header can clash with this one.


def to_long(table: Table, measure: str = "units") -> Table:
    """`measure` is what the cells hold where only a period heads them. Long tables pass."""
    if (date := table.find("date")) and (holds_dates(table, date) or table.find("units")):
        return table
    periods: defaultdict[str, dict[str, str]] = defaultdict(dict)  # Label -> measure -> header.
    for header in table.frame.columns:
        text = re.sub(WEEKS_ENDING, "", re.sub(TIME, "", header.replace(" 00:00:00", "")))
        if found := _PERIOD.search(text):
            rest = (text[: found.start()] + " " + text[found.end() :]).strip(" _-:|()")
            rest = re.sub(WEEKS_ENDING.replace("^", r"\b", 1), "", rest).strip(" _-:|")
            if rest.startswith("#"):
                raise InputError(f"{table.name} has two columns named '{found[0]}'. Rename one.")
            periods[found[0]][rest or measure] = header
    if len(periods) < 2:
        return table
    measures = list(dict.fromkeys(name for each in periods.values() for name in each))
    spread = {header for each in periods.values() for header in each.values()}
    totals = [h for h in table.frame.columns if re.search(r"(?i)\btotal\b", h) or h in measures]
    fixed = table.frame.drop(*spread, *totals, strict=False).with_columns(table.rows.alias(ROW))
    cells = table.frame.select(spread)
    if len(set(cells.dtypes)) > 1:
        cells = cells.cast(pl.Float64 if all(t.is_numeric() for t in cells.dtypes) else pl.String)
    blank = pl.repeat(None, len(table), dtype=cells.dtypes[0], eager=True)
    long = pl.concat(
        fixed.with_columns(
            pl.lit(label).alias(_LABEL),
            *((cells[each[name]] if name in each else blank).alias(name) for name in measures),
        )
        for label, each in periods.items()
    )
    if measures == [measure] and (named := _measure_column(table)):
        long, measures = _measures_as_columns(long, named, measure, table.name)
    table.remarks.take(Remarks([f"Periods run across the columns of {table.name}."]))
    sold = [name for name in measures if without_unit(name) in ROLES["units"]] or measures
    long = long.filter(pl.any_horizontal(pl.col(name).is_not_null() for name in sold))
    header = "month" if re.fullmatch(f"(?i){MONTH_NAME}", next(iter(periods))) else "date"
    long = long.drop(header, strict=False).rename({_LABEL: header})
    return replace(table, frame=long.drop(ROW), rows=long[ROW].alias("row"))


def _measure_column(table: Table) -> str | None:
    """The column that says what each row holds, as in a row of units above a row of prices."""
    for header in table.frame.columns:
        if table.frame[header].dtype == pl.String:
            words = {without_unit(text) for text in table.frame[header].head(50).drop_nulls()}
            if len(words & KNOWN_HEADERS) > (squash(header) not in map(squash, _MEASURES)):
                return header
    return None


def _measures_as_columns(
    long: pl.DataFrame, named: str, value: str, name: str
) -> tuple[pl.DataFrame, list[str]]:
    keys = [header for header in long.columns if header not in (named, value, ROW)]
    # Ids often stand only in the first of an item's rows.
    long = long.with_columns(pl.col(key).forward_fill() for key in keys).drop_nulls(named)
    if (doubled := long.filter(pl.struct(*keys, named).is_duplicated())).height:
        raise InputError(
            f"{name}, row {doubled[ROW][0]}, column '{named}': another row has the same ids and "
            f"'{doubled[named][0]}'. Keep one of them."
        )
    measures = long[named].unique(maintain_order=True).to_list()
    columns = (pl.col(value).filter(pl.col(named) == each).first().alias(each) for each in measures)
    return long.group_by(keys, maintain_order=True).agg(pl.col(ROW).first(), *columns), measures
