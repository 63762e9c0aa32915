"""The terms of a season: what leftovers fetch and what service is promised, row by row."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shelfprice.data.io.tables import Table
from shelfprice.data.sales import ALL, KEYS
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError, plural, some, suggest
from shelfprice.support.arrays import Floats

SPELLINGS = {
    "salvage": ("salvage_value", "salvage_price"),
    "service_level": ("service", "cycle_service_level", "csl", "target_service_level"),
    "fill_rate": ("target_fill_rate",),
    "cost": (),
    "case_pack": ("case_size", "pack"),
    "cv": (),
}
TARGETS = ("service_level", "fill_rate")


@dataclass(frozen=True)
class OrderTerms:
    """By row on sale. NaN where nothing was given."""

    salvage: Floats
    service_level: Floats
    fill_rate: Floats
    cost: Floats
    case_pack: Floats
    cv: Floats
    warnings: tuple[str, ...] = ()

    def costing(self, model: FittedModel) -> FittedModel:
        """The model with these costs."""
        cost = model.shelf["cost"].cast(pl.Float64).to_numpy().copy()
        cost[model.shelf["active"].to_numpy()] = self.cost
        parts = np.split(cost, np.cumsum([len(each.shelf) for each in model.categories])[:-1])
        categories = (
            replace(each, shelf=each.shelf.with_columns(cost=pl.Series(part, nan_to_null=True)))
            for each, part in zip(model.categories, parts, strict=True)
        )
        return replace(model, categories=tuple(categories))


def read_terms(table: Table, shelf: pl.DataFrame, *, bounded: bool) -> OrderTerms:
    """Each figure comes from the most specific line that has it: item, then zone, then channel.

    `bounded` says that demand has a highest value, so that a target of 1 can be met.
    """
    headers = {name: found for name in SPELLINGS if (found := table.find(name, *SPELLINGS[name]))}
    table.require("salvage", *SPELLINGS["salvage"])
    if "fill_rate" not in headers:
        table.require("service_level", *SPELLINGS["service_level"])
    given = {name: _figures(table, name, header, bounded) for name, header in headers.items()}
    keys = _keys(table, shelf)
    lines = _matching_lines(keys, shelf)
    figures = {name: np.full(len(shelf), np.nan) for name in SPELLINGS}
    figures["cost"] = shelf["cost"].cast(pl.Float64).to_numpy().copy()
    source = np.full(len(shelf), -1)
    for line in lines:
        for name, values in given.items():
            known = (line >= 0) & ~np.isnan(values[line])
            figures[name][known] = values[line[known]]
            source = np.where(known & (name == "salvage"), line, source)
    unused = np.setdiff1d(np.arange(len(table)), lines)
    terms = OrderTerms(
        **figures, warnings=(*table.remarks.warnings, *_unused(table, headers, unused))
    )
    _check_complete(table, terms, shelf, keys[unused])
    if len(dear := np.flatnonzero(terms.salvage >= terms.cost)):
        row = dear[source[dear].argmin()]
        table.refuse(
            headers["salvage"],
            pl.Series(np.isin(np.arange(len(table)), source[dear])),
            f"is not below the cost of {_name(shelf, row)}, {terms.cost[row]:g}, so leftovers "
            "would cost nothing and no order would be too large. Give a salvage below the cost",
        )
    return terms


def _figures(table: Table, name: str, header: str, bounded: bool) -> Floats:
    read = table.percentages if name in (*TARGETS, "cv") else table.numbers
    values = read(header, blanks=True)
    if name in TARGETS:
        problem = "is outside 0 to 1. Write 95 per cent as 0.95, or as 95% with its sign"
        table.refuse(header, (values < 0) | (values > 1), problem)
        problem = "cannot be met by any order, as demand has no upper limit. Give less, as 99.9%"
        table.refuse(header, (values == 1) & (not bounded), problem)
    elif name == "cost":
        table.refuse(header, values < 0, "is not a cost. Give zero or more, or leave it empty")
    elif name != "salvage":
        table.refuse(header, values <= 0, "must be above zero. Correct it, or leave it empty")
    return values.to_numpy()


def _keys(table: Table, shelf: pl.DataFrame) -> pl.DataFrame:
    """Null stands for every item, zone or channel."""
    keys = pl.DataFrame(
        table.ids(key, blanks=True)
        if table.find(key)
        else pl.Series(key, [None] * len(table), pl.String)
        for key in KEYS
    ).with_columns(pl.col("channel").str.to_lowercase())
    if (shelf["channel"] == ALL).all() and keys["channel"].drop_nulls().n_unique() == 1:
        keys = keys.with_columns(pl.col("channel").str.replace(".+", ALL))
    again = ~keys.select(pl.struct(KEYS).is_first_distinct()).to_series()
    if again.any():
        raise InputError(
            f"{table.name}, row {table.rows.filter(again)[0]}: an earlier row has the same item, "
            "zone and channel. Keep one of them."
        )
    return keys


def _matching_lines(keys: pl.DataFrame, shelf: pl.DataFrame) -> np.ndarray:
    """(kinds, rows): the line of each kind that matches each row, or -1. The vaguest come first."""
    rows = shelf.select("item", "zone", pl.col("channel").str.to_lowercase())
    named = keys.with_row_index("line").with_columns(
        kind=pl.sum_horizontal(pl.col(k).is_not_null() * (4 >> at) for at, k in enumerate(KEYS))
    )
    found = []
    for _, lines in named.sort("kind").group_by("kind", maintain_order=True):
        on = [key for key in KEYS if lines[key][0] is not None]
        matched = (
            rows.join(lines, on=on, how="left", maintain_order="left")
            if on
            else rows.join(lines, how="cross")
        )
        found.append(matched["line"].cast(pl.Int64).fill_null(-1).to_numpy())
    return np.array(found)


def _unused(table: Table, headers: dict[str, str], lines: np.ndarray) -> list[str]:
    warnings = []
    if len(lines):
        warnings.append(
            f"Nothing on sale matches {plural(len(lines), 'row')} of {table.name}: "
            f"{some(table.rows[lines])}. Check the item, zone and channel."
        )
    read = {*headers.values(), *(table.find(key) for key in KEYS)}
    if others := [header for header in table.frame.columns if header not in read]:
        warnings.append(
            f"These columns of {table.name} are not read: {some(others)}. The terms are "
            f"{', '.join(SPELLINGS)}, by item, zone and channel."
        )
    return warnings


def _check_complete(
    table: Table, terms: OrderTerms, shelf: pl.DataFrame, unused: pl.DataFrame
) -> None:
    target = np.fmax(terms.service_level, terms.fill_rate)
    for name, values, remedy in [
        ("salvage", terms.salvage, "Add a row, with 0 if leftovers fetch nothing."),
        ("service_level or fill_rate", target, "Give one, or 0 for no target."),
        ("cost", terms.cost, "Add a cost column, or assume one with --margin 0.3."),
    ]:
        if len(lacking := np.flatnonzero(np.isnan(values))):
            hints = [
                f" No row on sale has the {key} '{stray[0]}'. {suggest(stray[0], known)}"
                for key, known in ((key, shelf[key].unique().sort()) for key in KEYS)
                if len(stray := unused[key].filter(~unused[key].is_in(known.implode())))
            ]
            names = some(_name(shelf, row) for row in lacking.tolist())
            raise InputError(
                f"{table.name} has no {name} for {names}. {remedy}{''.join(hints[:1])}"
            )


def _name(shelf: pl.DataFrame, row: int) -> str:
    item, zone, channel = (shelf[key][int(row)] for key in KEYS)
    return item + f" in {zone}" * (zone != ALL) + f" ({channel})" * (channel != ALL)
