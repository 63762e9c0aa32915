"""Choose the columns that say what a row is about: its date, item, zone and channel."""

import polars as pl

from shelfprice.data.exports.systems import with_system_roles
from shelfprice.data.exports.values import (
    FEWEST_ROWS,
    candidates,
    figures,
    figures_of,
    holds_dates,
    is_open,
    sample_of,
    share,
)
from shelfprice.data.io.dates import TIME
from shelfprice.data.io.roles import SALES_ROLES, squash
from shelfprice.data.io.tables import Table

ONE = "1"  # --col units=1 counts each row as one unit.
IMPLIED = "revenue/price"  # Likewise, for units that only the money shows.
_NAMES = ("item", "product", "article", "itemname", "productname", "producttitle")


def choose_keys(table: Table) -> Table:
    """The table with its roles named wherever the usual headers alone would mislead."""
    table = with_system_roles(_with_saved_roles(table))
    for role in ("zone", "channel"):
        header = table.find(role)
        if header and is_open(table, role) and not table.frame[header].count():
            filled = [h for h in candidates(table, role) if table.frame[h].count()]
            table = table.with_roles(**{role: filled[0] if filled else ""})
    for total, each in (("revenue", "price"), ("paid", "price"), ("total_cost", "cost")):
        # A column headed 'cost' that is named as the line's cost is not that of a unit as well.
        if not is_open(table, total) and is_open(table, each) and table.find(total) == each:
            table = table.with_roles(**{each: ""})
    for choose in (_date, _item, _item_details, _implied_units, _one_unit_a_row):
        table = table.with_roles(**choose(sample_of(table), table.remarks.notes))
    return table


def _with_saved_roles(table: Table) -> Table:
    saved = {role: h for role, h in table.options.saved_columns.items() if is_open(table, role)}
    lost = [h for h in saved.values() if h not in ("", ONE, IMPLIED) and not table.header(h)]
    if lost:
        table.remarks.warnings.append(
            f"{table.name} lacks columns that --layout names: {', '.join(lost)}. If the export has "
            "changed, inspect it and save its layout again."
        )
    return table.with_roles(**{role: h for role, h in saved.items() if h not in lost})


def _date(table: Table, notes: list[str]) -> dict[str, str]:
    """A column of real dates is better than one of weekdays, or of numbers with no year."""
    usual = table.find("date")
    if not is_open(table, "date") or (usual and holds_dates(table, usual)):
        return {}
    if usual and table.frame[usual].count():
        texts = table.text(usual, blanks=True)
        is_code = share(texts.str.contains(r"^\d{5}|^\d{4}\D")) > 0.5  # A serial, or 202403.
        is_weekday = share(texts.str.contains(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)")) > 0.5
        if is_code or (table.find("year") and not is_weekday):
            return {}
    found = [header for header in candidates(table, "date") if holds_dates(table, header)][:1]
    if not found and (item := table.find("item")):
        # A date that never changes within an item, such as its launch, is no date of sale.
        dated = [header for header in table.frame.columns if holds_dates(table, header)]
        found = [h for h in dated if h != item and _splits(table, item, h)]
    if len(found) != 1:
        return {}
    notes.append(
        f"Took the date from '{found[0]}', which holds dates. --col date=HEADER names another."
    )
    return {"date": found[0]}


def _item(table: Table, notes: list[str]) -> dict[str, str]:
    """Of two ids, the one that tells sizes and variants apart, but not the number of a line."""
    if not is_open(table, "item") or len(found := candidates(table, "item")) < 2:
        return {}
    usual, others = found[0], [header for header in found[1:] if table.frame[header].count()]
    distinct = {header: table.frame[header].drop_nulls().n_unique() for header in found}
    for other in others:
        if not distinct[usual]:
            return {"item": other}
        if distinct[other] > len(table) / 2 or squash(other) in _NAMES:
            continue
        if distinct[usual] == len(table) >= 20 and table.find("invoice"):
            reason = f"'{usual}' differs in every row"
        elif _splits(table, usual, other) and (
            squash(usual) in _NAMES or _prices_differ(table, usual, other)
        ):
            reason = f"it splits '{usual}' into variants"
        else:
            continue
        notes.append(
            f"Took '{other}' as the item, since {reason}. --col item=HEADER names another."
        )
        return {"item": other}
    return {}


def _item_details(table: Table, notes: list[str]) -> dict[str, str]:
    """A name stands in for a blank id. A variant is needed only where a name is the id."""
    if not (item := table.find("item")):
        return {}
    names = [h for h in candidates(table, "item") if squash(h) in _NAMES and h != item]
    if names and is_open(table, "item_name") and table.frame[item].has_nulls():
        return {"item_name": names[0]}
    variant, has_name = table.find("variant"), table.find("item_name")
    if not variant or has_name or not is_open(table, "variant"):
        return {}
    if (
        is_open(table, "item")
        and _splits(table, item, variant)
        and _prices_differ(table, item, variant)
    ):
        notes.append(f"'{variant}' splits '{item}' into variants, so an item is named by both.")
        return {"variant": variant}
    return {"variant": ""}


def _implied_units(table: Table, notes: list[str]) -> dict[str, str]:
    if table.find("units") or not is_open(table, "units"):
        return {}
    revenue, price = figures_of(table, "revenue"), figures_of(table, "price")
    if revenue is None or price is None:
        return {}
    units = (revenue / price).fill_nan(None)
    if units.count() < FEWEST_ROWS or share((units - units.round()).abs() < 0.01) < 0.98:
        return {}
    # A column of units headed 'sales' would pass as well, if nearly every price were 1.
    if share(price == 1) > 0.5:
        return {}
    notes.append("There is no quantity, so units are revenue over price, which is a whole number.")
    return {"units": IMPLIED}


def _one_unit_a_row(table: Table, notes: list[str]) -> dict[str, str]:
    """An order log with no column that could be a quantity has a row for each unit."""
    date = table.find("date")
    if not date or not is_open(table, "units") or table.find("units"):
        return {}
    timed = share(table.text(date, blanks=True).str.extract(TIME) != "00:00:00") > 0.5
    if not (table.find("invoice") or timed) or bool(table.find("price")) == bool(
        table.find("revenue")
    ):
        return {}
    known = {table.find(role) for role in SALES_ROLES}
    for header in set(table.frame.columns) - known:
        if (values := figures(table, header)) is not None and share(values.is_between(1, 24)) > 0.5:
            return {}
    notes.append("There is no quantity, so each row is one unit. --col units=HEADER names one.")
    return {"units": ONE}


def _splits(table: Table, whole: str, part: str) -> bool:
    pairs = table.frame.select(whole, part).drop_nulls().unique()
    return pairs[whole].is_duplicated().any()


def _prices_differ(table: Table, whole: str, part: str) -> bool:
    prices = figures_of(table, "price")
    if prices is None:
        revenue, units = (figures_of(table, role) for role in ("revenue", "units"))
        if revenue is None or units is None:
            return False
        prices = revenue / units
    rows = pl.DataFrame({"whole": table.frame[whole], "part": table.frame[part], "price": prices})
    price = pl.col("price")
    usual = (
        rows.filter(price.is_finite()).drop_nulls().group_by("whole", "part").agg(price.median())
    )
    return usual.select((price.max() > 1.1 * price.min()).over("whole").any()).item()
