"""Item and store tables joined to the sales, and the --where filter that spans all three."""

from dataclasses import dataclass

import polars as pl

from shelfprice.data.exports.joins import is_dated, open_beside
from shelfprice.data.io.options import Source, where_values
from shelfprice.data.io.roles import snake, squash
from shelfprice.data.io.tables import Table, loose_ids
from shelfprice.data.prepare.columns import RESERVED
from shelfprice.errors import InputError, plural, some, suggest


@dataclass(frozen=True)
class Lookup:
    """One row for each item, or each zone, of the sales."""

    key: str
    frame: pl.DataFrame  # The key, then category, cost and size if given, then attributes.
    names: dict[str, str]  # Each squashed header or role -> its column in the frame.

    def along(self, keys: pl.DataFrame, name: str) -> pl.Series:
        return keys.select(self.key).join(
            self.frame.select(self.key, name), on=self.key, how="left", maintain_order="left"
        )[name]


def attribute_name(header: str) -> str:
    name = snake(header)
    return f"{name}_attribute" if name in RESERVED else name


def read_lookups(sales: Table, keys: pl.DataFrame) -> list[Lookup]:
    sources = {"item": sales.options.items, "zone": sales.options.stores}
    return [
        _read_lookup(source, sales, keys[key].drop_nulls().unique(maintain_order=True))
        for key, source in sources.items()
        if source is not None
    ]


def _read_lookup(source: Source, sales: Table, ids: pl.Series) -> Lookup:
    key = ids.name
    sold_under = sales.require(key)
    table = open_beside(source, sales.options)
    key_header = table.header(sold_under) or table.find(key, "id")
    if key_header is None:
        raise InputError(
            f"{table.name} has no {key} column. {table.list_headers()} "
            f"Name the column of ids '{sold_under}', as in {sales.name}."
        )
    roles = ("category", "cost", "size") if key == "item" else ()
    headers = {role: header for role in roles if (header := table.find(role))}
    for header in table.frame.columns:
        if header != key_header and header not in headers.values():
            headers.setdefault(attribute_name(header), header)
    listed = pl.DataFrame(
        [table.ids(key_header, blanks=True).alias(key)]
        + [
            (table.numbers if name == "cost" else table.text)(header, blanks=True).alias(name)
            for name, header in headers.items()
        ]
    )
    sales.remarks.take(table.remarks)
    if key == "item" and is_dated(table):  # Its prices and costs are joined by date.
        listed = listed.unique(key, keep="last", maintain_order=True)
        varying = [name for name, h in headers.items() if h in map(table.find, ("date", "price"))]
        listed = listed.drop(varying)
        headers = {name: h for name, h in headers.items() if name not in varying}
    frame = _match(_once_each(listed, table.name, sales), ids, table.name, sales)
    names = {squash(word): name for name, header in headers.items() for word in (header, name)}
    return Lookup(key, frame, names)


def _once_each(listed: pl.DataFrame, name: str, sales: Table) -> pl.DataFrame:
    key = listed.columns[0]
    sales.remarks.count(f"Skipped for lack of an id in {name}", listed[key].null_count())
    listed = listed.drop_nulls(key)
    once = listed.unique(key, keep="first", maintain_order=True)
    sales.remarks.count(f"Left out as doubled in {name}", listed.height - once.height)
    differing = listed.unique(maintain_order=True).filter(pl.col(key).is_duplicated())[key]
    if len(differing):
        sales.remarks.warnings.append(
            f"{name} lists {key} {some(differing.unique(maintain_order=True))} more than once "
            "with different details. The first row of each was used."
        )
    return once


def _match(listed: pl.DataFrame, ids: pl.Series, name: str, sales: Table) -> pl.DataFrame:
    """Join on the id, or failing that on the id without its case and leading zeros."""
    key = ids.name
    places = {text: place for place, text in enumerate(listed[key])}
    alike: dict[str, int | None] = {}
    for place, loose in enumerate(loose_ids(listed[key])):
        alike[loose] = None if loose in alike else place
    pairs = zip(ids, loose_ids(ids), strict=True)
    found = pl.Series(
        [places.get(text, alike.get(loose)) for text, loose in pairs], dtype=pl.UInt32
    )
    missing = ids.filter(found.is_null())
    if len(missing) == len(ids):
        raise InputError(
            f"{name} lists no {key} of {sales.name}: it has {some(listed[key], 3) or 'no ids'}, "
            f"and the sales have {some(ids, 3)}. Give the matching column the same header in both."
        )
    loosely = sum(text not in places for text in ids) - len(missing)
    sales.remarks.count(f"Found in {name} by ignoring case and leading zeros", loosely, key)
    if len(missing):
        sales.remarks.warnings.append(
            f"{name} lacks {plural(len(missing), key)}, kept without attributes: {some(missing)}."
        )
    return listed.select(pl.all().gather(found)).with_columns(ids)


def chosen_rows(table: Table, keys: pl.DataFrame, lookups: list[Lookup]) -> pl.Series:
    """The rows that pass every --where."""
    keep = passing(table, keys, lookups, wanted_values(table, keys, lookups))
    if not keep.any():
        raise nothing_passes(table)
    return keep


def nothing_passes(table: Table) -> InputError:
    return InputError(
        f"No row of {table.name} passes every --where ({some(table.options.where)}). Leave one out."
    )


def passing(
    table: Table, keys: pl.DataFrame, lookups: list[Lookup], wanted: dict[str, list[str]]
) -> pl.Series:
    keep = pl.repeat(True, len(table), eager=True)
    for column, values in wanted.items():
        keep &= _where_column(column, table, keys, lookups).is_in(values).fill_null(False)
    return keep


def wanted_values(table: Table, keys: pl.DataFrame, lookups: list[Lookup]) -> dict[str, list[str]]:
    """What each --where asks for, as the table spells it."""
    matches: dict[str, list[str]] = {column: [] for column in table.options.where}
    for column, wanted in table.options.where.items():
        cells = _where_column(column, table, keys, lookups)
        present = cells.drop_nulls().unique(maintain_order=True).to_list()
        for value in where_values(wanted):
            found = [text for text in present if text.casefold() == value.strip().casefold()]
            if not found:
                raise InputError(
                    f"--where {column}={value} matches no row of {table.name}. "
                    f"{suggest(value, present)}"
                )
            matches[column] += found
    return matches


def _where_column(name: str, table: Table, keys: pl.DataFrame, lookups: list[Lookup]) -> pl.Series:
    role = snake(name)
    header = table.find(role) or table.header(name)
    for key in keys.columns:
        if header and header == table.find(key):
            return keys[key].cast(pl.String)
    if header:
        return table.text(header, blanks=True)
    for lookup in lookups:
        if squash(name) in lookup.names:
            return lookup.along(keys, lookup.names[squash(name)]).cast(pl.String)
    if role in ("store", "sku") and table.find(key := "zone" if role == "store" else "item"):
        return keys[key]
    known = [*table.frame.columns, *(c for lookup in lookups for c in lookup.frame.columns)]
    raise InputError(f"--where {name}: {table.name} has no such column. {suggest(name, known)}")
