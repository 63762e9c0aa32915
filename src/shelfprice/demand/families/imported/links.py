"""A table of elasticities as a matrix over the rows of a shelf."""

import polars as pl
from scipy import sparse

from shelfprice.data.io.tables import Table
from shelfprice.data.sales import ALL, KEYS
from shelfprice.demand.families.imported.shelf import Listing
from shelfprice.errors import InputError, plural, some, suggest

_PLACES = ("zone", "channel", "price_of_channel")  # Optional, and blank for "any".


def read_links(table: Table, listing: Listing, whole: Table) -> sparse.csr_array:
    """Entry (i, j) is the elasticity of row i to the price of row j.

    `whole` is the table of items before --where, which may leave both ends of a line out.
    """
    lines = _lines(table)
    _check_names(table, lines, whole)
    links = _match(lines, listing.shelf)
    unused = ~lines["line"].is_in(links["line"].implode())
    if whole.options.where:
        listing.table.remarks.count(f"Left out of {table.name} by --where", unused.sum())
    else:
        problem = "is not sold in the same zone and channel as its item. Drop the row"
        table.refuse("price_of", unused, problem)
    apart = links.filter(pl.col("category") != pl.col("category_right"))["line"]
    table.refuse(
        "price_of",
        lines["line"].is_in(apart.implode()),
        "is in another category than its item, and items affect each other only within one. "
        "Put both in one category, or drop the row",
    )
    links = _most_specific(links, lines, table)
    _check_own(links, listing, table.name)
    listing.table.remarks.notes.extend(table.remarks.notes)
    listing.table.remarks.warnings.extend(table.remarks.warnings)
    links = links.filter((pl.col("elasticity") != 0) | (pl.col("target") == pl.col("source")))
    values, *ends = (links[name].to_numpy() for name in ("elasticity", "target", "source"))
    return sparse.csr_array((values, tuple(ends)), (listing.shelf.height,) * 2)


def _lines(table: Table) -> pl.DataFrame:
    for name in ("item", "price_of", "elasticity"):
        table.require(name)
    places = [
        table.ids(name, blanks=True) if table.find(name) else pl.lit(None, pl.String).alias(name)
        for name in _PLACES
    ]
    lines = pl.DataFrame([table.ids("item"), table.ids("price_of"), table.numbers("elasticity")])
    return lines.with_columns(places).with_row_index("line")


def _check_names(table: Table, lines: pl.DataFrame, whole: Table) -> None:
    keys = ("item", "item", "zone", "channel", "channel")
    for column, key in zip(("item", "price_of", *_PLACES), keys, strict=True):
        known = whole.ids(key).unique(maintain_order=True).to_list() if whole.find(key) else [ALL]
        if (unknown := ~lines[column].is_in(known)).any():
            hint = suggest(lines[column].filter(unknown)[0], known)
            problem = f"is not among the {key}s of {whole.name}. {hint} Correct it, or drop the row"
            table.refuse(column, unknown, problem)


def _match(lines: pl.DataFrame, shelf: pl.DataFrame) -> pl.DataFrame:
    """Each line with every pair of rows that it speaks of."""
    rows = shelf.select(*KEYS, "category").with_row_index("target")
    sources = rows.rename({"target": "source", "item": "price_of", "channel": "price_of_channel"})
    named = [pl.col(key).is_not_null().alias(f"has_{key}") for key in KEYS[1:]]
    parts = []
    for has, part in lines.group_by(named, maintain_order=True):
        blank = [key for key, given in zip(KEYS[1:], has, strict=True) if not given]
        part = part.drop(blank).join(rows, on=[key for key in KEYS if key not in blank])
        parts.append(part.with_columns(detail=2 * has[0] + has[1]))
    matched = pl.concat(parts, how="diagonal")
    matched = matched.with_columns(pl.col("price_of_channel").fill_null(pl.col("channel")))
    return matched.join(sources, on=["price_of", "zone", "price_of_channel"])


def _most_specific(links: pl.DataFrame, lines: pl.DataFrame, table: Table) -> pl.DataFrame:
    """A line for one zone outranks a line for one channel, and both a line for all."""
    links = links.sort("target", "source", "detail", "line")
    again = links.filter(~pl.struct("target", "source", "detail").is_first_distinct())["line"]
    table.refuse(
        "price_of",
        lines["line"].is_in(again.implode()),
        "comes twice for the same item, zone and channel. Keep one row",
    )
    return links.unique(["target", "source"], keep="last", maintain_order=True)


def _check_own(links: pl.DataFrame, listing: Listing, name: str) -> None:
    own = links.filter(pl.col("target") == pl.col("source"))
    lacking = listing.shelf.join(own, on=KEYS, how="anti", maintain_order="left")
    if lacking.height:
        place = "".join(
            f" in {key} {lacking[key][0]}" for key in KEYS[1:] if lacking[key][0] != ALL
        )
        items = some(lacking["item"].unique(maintain_order=True))
        raise InputError(
            f"{name} has no own elasticity for {plural(lacking.height, 'row')} of "
            f"{listing.table.name}: {items}{place and ', first' + place}. For each, add a row "
            "with that item under both item and price_of."
        )
    if (rising := own.filter(pl.col("elasticity") > 0)["item"].unique(maintain_order=True)).len():
        listing.table.remarks.warnings.append(
            f"The own elasticity is above zero for {some(rising)}, so a higher price sells more. "
            f"Check the signs in {name}."
        )
