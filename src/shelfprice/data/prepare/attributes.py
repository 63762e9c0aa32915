"""What describes a series: its category, size, brand and the like."""

import polars as pl

from shelfprice.data.io.numbers import pack_sizes
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.tables import Table
from shelfprice.data.prepare.columns import ColumnRoles, is_outcome
from shelfprice.data.prepare.lookups import Lookup, attribute_name
from shelfprice.data.sales import ALL, KEYS

UNCATEGORISED = "uncategorised"
_MOSTLY = 0.8  # Text that is constant in this share of series has only been reworded in the rest.


def describe_series(
    table: Table, keys: pl.DataFrame, columns: ColumnRoles, lookups: list[Lookup]
) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """One row a series, and the headers that describe none. The sales outrank a lookup table."""
    headers = {role: h for role in ("category", "size") if (h := columns.headers.get(role))}
    for header in columns.others:
        if not is_outcome(header):
            headers.setdefault(attribute_name(header), header)
    texts = keys.with_columns(table.text(h, blanks=True).alias(name) for name, h in headers.items())
    texts = texts.sort("date", maintain_order=True)
    texts = texts.unique([*KEYS, *headers], keep="last", maintain_order=True)
    names = [name for name in headers if name in ("category", "size") or _describes(texts, name)]
    texts = texts.select(*keys.columns, *names)
    if "category" in names:
        texts = _one_category_an_item(texts, table.remarks)
    series = texts.group_by(KEYS, maintain_order=True).agg(
        pl.col(name).drop_nulls().last() for name in names
    )
    for lookup in lookups:
        for name in lookup.frame.columns[1:]:
            joined = lookup.along(series, name)
            known = name in series.columns
            series = series.with_columns(series[name].fill_null(joined) if known else joined)
    used = {*(headers[name] for name in names), *columns.headers.values()}
    ignored = tuple(header for header in columns.others if header not in used)
    return _with_size(_with_category(series, table.remarks), table.remarks), ignored


def _describes(texts: pl.DataFrame, name: str) -> bool:
    pairs = texts.select(*KEYS, name).drop_nulls(name).unique()
    if pairs.is_empty():
        return False
    constant = pairs.group_by(KEYS).len().select((pl.col("len") == 1).mean()).item()
    numeric = pairs[name].str.contains(r"^[-+\d.,eE]+$|^(?i:true|false)$").all()
    return constant >= (1 if numeric else _MOSTLY)


def _one_category_an_item(texts: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    pairs = texts.select("item", "category").drop_nulls().unique()
    moved = pairs.filter(pl.col("item").is_duplicated())["item"].n_unique()
    if moved:
        remarks.warnings.append(
            f"Items found in several categories were put in their latest: {moved:,}. If they are "
            "different products, give them different ids."
        )
    return texts.with_columns(pl.col("category").drop_nulls().last().over("item"))


def _with_category(series: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    if "category" not in series.columns or not series["category"].count():
        return series.with_columns(category=pl.lit(ALL))
    lacking = series.filter(pl.col("category").is_null())["item"].n_unique()
    remarks.count(f"Put in the category '{UNCATEGORISED}'", lacking, "item")
    return series.with_columns(pl.col("category").fill_null(UNCATEGORISED))


def _with_size(series: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    if "size" not in series.columns:
        return series
    series = series.sort("category", maintain_order=True)
    parts = series.partition_by("category", maintain_order=True)
    sizes = pl.concat([pack_sizes(part["size"]) for part in parts])
    if not sizes.count():  # S, M and L still serve rules as an attribute.
        return series.with_columns(size_label="size").drop("size")
    unread = series.filter(pl.col("size").is_not_null() & sizes.is_null())["item"].n_unique()
    remarks.count("Size not understood, so left unknown", unread, "item")
    return series.select(*KEYS, sizes, pl.exclude(*KEYS, "size"))
