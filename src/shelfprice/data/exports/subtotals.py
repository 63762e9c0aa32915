"""Rows that add up other rows, by period, item or zone.

A label alone seldom proves it, since Total is also a cereal. The units must add up.
"""

import polars as pl

from shelfprice.data.exports.values import FEWEST_ROWS, figures_of, share
from shelfprice.data.io.options import where_values
from shelfprice.data.io.tables import Table
from shelfprice.errors import some

_WORDS = r"(?:(?:grand|sub)[- ]?)?(?:totals?|totaal|totale|sum|summe|gesamt\w*|result)"
_ONLY = rf"(?i)^\W*{_WORDS}\W*$"
_WHOLES = (
    "item|product|sku|store|shop|region|zone|channel|market|location|branch|categor|department"
)
_PARTLY = rf"(?i)\b{_WORDS}\b|^all( ({_WHOLES})\w*)?$"
_MOSTLY = 0.9
_UNITS = pl.col("units")


def without_subtotals(table: Table) -> Table:
    keys = {k: h for k in ("date", "item", "zone", "channel", "category") if (h := table.find(k))}
    if "date" not in keys or "item" not in keys:
        return table
    rows = pl.DataFrame([_key(table, key, header) for key, header in keys.items()])
    wrong = _labelled(rows["date"], _PARTLY)
    # Beside a blank id, a label needs no proof: the row is about no one item in one period.
    if (blank := rows["date"].is_null() | rows["item"].is_null()).any():
        for key in keys.keys() - {"date"}:
            wrong |= _labelled(rows[key], _PARTLY) & blank
    asked = {
        value.casefold() for each in table.options.where.values() for value in where_values(each)
    }
    # An invoice line is one purchase, so it adds up nothing unless it says so.
    if table.find("invoice"):
        unnumbered = table.text("invoice", blanks=True).is_null()
        wrong |= _labelled(rows["item"], _ONLY) | (_labelled(rows["item"], _PARTLY) & unnumbered)
    elif (units := figures_of(table, "units")) is not None:
        rows = rows.with_columns(units.fill_null(0).alias("units"))
        for key in (key for key in ("zone", "channel", "item") if key in keys):
            ids = [i for i in _totals(rows.filter(~wrong), key) if str(i).casefold() not in asked]
            wrong |= rows[key].is_null() & (None in ids)
            if named := [i for i in ids if i is not None]:
                wrong |= rows[key].is_in(named).fill_null(False)
                note = f"These {key}s are sums of others: {some(named)}. --where can ask for one."
                table.remarks.notes += [note] * (note not in table.remarks.notes)
    return table.without(wrong, "Left out as subtotals")


def _key(table: Table, key: str, header: str) -> pl.Series:
    """As text, but for dates, which hold no label and are slow to convert."""
    cells = table.frame[header]
    is_dates = key == "date" and cells.dtype.is_temporal()
    return (cells if is_dates else table.text(header, blanks=True)).alias(key)


def _labelled(texts: pl.Series, pattern: str) -> pl.Series:
    if texts.dtype != pl.String:
        return pl.repeat(False, len(texts), eager=True)
    distinct = texts.drop_nulls().unique()
    found = distinct.filter(distinct.str.normalize("NFKC").str.contains(pattern))
    return texts.is_in(found.implode()).fill_null(False)


def _totals(rows: pl.DataFrame, key: str) -> list[str | None]:
    """The ids of one key whose units are the sum of other ids' in the same period and place."""
    units = rows.group_by(key).agg(_UNITS.sum()).sort("units")
    if units.height < 2:
        return []
    group = [name for name in ("date", "item", "zone", "channel") if name != key and name in rows]
    if not _labelled(units[key], _PARTLY).any() and not units[key].has_nulls():
        return _unlabelled(rows, units, group)
    rows = rows.with_columns(label=_labelled(rows[key], _PARTLY) | rows[key].is_null())
    plain = pl.when(~pl.col("label")).then(_UNITS).otherwise(0)
    # A subtotal closes or opens a run of rows, or covers its category, or covers all.
    sums = [plain.sum().over(group)]
    sums += [plain.sum().over(*group, "category")] if "category" in rows else []
    rows = rows.with_columns(
        above=pl.col("label").shift(fill_value=False).cum_sum(), below=pl.col("label").cum_sum()
    )
    sums += [plain.sum().over(run) for run in ("above", "below")]
    equal = pl.any_horizontal((_UNITS - each).abs() <= 0.005 * _UNITS for each in sums)
    # The totals of all regions or departments together are the whole, once or with a grand total.
    labelled = (_UNITS - plain).sum().over(group)
    equal |= pl.any_horizontal((labelled - n * sums[0]).abs() <= 0.005 * labelled for n in (1, 2))
    # A market's total also covers stores that the table does not list.
    says_total = pl.col(key).str.contains(_ONLY if key == "item" else f"(?i)^{_WORDS}\\b")
    covers = says_total & (sums[0] <= _UNITS) & (sums[0] > 0)
    found = (
        rows.with_columns(fits=equal | covers.fill_null(False))
        .filter("label", _UNITS > 0)
        .group_by(key, maintain_order=True)
        .agg(pl.col("fits").mean(), units=_UNITS.sum())
    )
    only = _labelled(found[key], _ONLY) & (key == "item")
    # A few single sales may add up by chance.
    proven = (pl.col("fits") >= _MOSTLY) & (pl.col("units") >= 2 * FEWEST_ROWS)
    totals = found.filter(proven | (only & (found["fits"] > 0.5)))[key]
    return totals.to_list() if len(totals) < units.height else []


def _unlabelled(rows: pl.DataFrame, units: pl.DataFrame, group: list[str]) -> list[str | None]:
    """An id such as 'Chain', whose units are half of all, period after period.

    `units` has each id and its total, with the largest last.
    """
    key = units.columns[0]
    if abs(2 * units["units"][-1] - units["units"].sum()) > 0.25 * units["units"][-1]:
        return []
    largest = pl.col(key) == units[key][-1]
    found = rows.group_by(group).agg(
        own=_UNITS.filter(largest).sum(), rest=_UNITS.filter(~largest).sum(), ids=(_UNITS > 0).sum()
    )
    found = found.filter(pl.col("ids") > 2, pl.col("own") > 0)
    varied = found["own"].n_unique() >= FEWEST_ROWS
    equal = (found["own"] - found["rest"]).abs() <= 0.005 * found["own"]
    return [units[key][-1]] if varied and share(equal) >= _MOSTLY else []
