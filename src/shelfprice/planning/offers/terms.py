"""The table of --offers: vehicles, supplier funding, and offers already agreed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import polars as pl

from shelfprice.data.io.roles import squash
from shelfprice.data.io.tables import Table
from shelfprice.data.sales import KEYS
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError, some, suggest
from shelfprice.planning.offers.places import read_places
from shelfprice.rules.base import Rule
from shelfprice.rules.offers import AgreedOffer, Slots
from shelfprice.support.vehicles import MOST_VEHICLES

NO_VEHICLE = "none"
SPELLINGS = {
    "vehicle": ("driver",),
    "cost": ("vehicle cost", "fee"),
    "slots": ("slot", "slots a period", "slots per period"),
    "price": ("offer price",),
    "discount": ("depth",),
    "funding": ("supplier funding", "funding a unit", "funding per unit"),
    "min_discount": (),
}
FUNDING = pl.Schema(
    dict.fromkeys((*KEYS, "date"), pl.String)
    | dict.fromkeys(("funding", "min_discount"), pl.Float64)
)


@dataclass(frozen=True)
class Vehicle:
    """A way to support an offer. The first of a list stands for none."""

    name: str = ""
    drivers: tuple[str, ...] = ()
    cost: float = 0.0  # For one item in one zone, channel and period.


@dataclass(frozen=True)
class OfferTerms:
    """What a calendar may use and must keep to, beyond the rules."""

    vehicles: tuple[Vehicle, ...] = (Vehicle(),)
    rules: tuple[Rule, ...] = ()  # Slots, and agreed offers.
    funding: pl.DataFrame = field(default_factory=FUNDING.to_frame)  # Null keys stand for all.
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, table: Table, model: FittedModel, dates: np.ndarray) -> Self:
        """A row without an item is a vehicle. One with an item is funding, an offer, or both."""
        table, rows = _cells(table, model, dates)
        _check(table, rows)
        vehicles, slots = _vehicles(table, rows, model)
        funded = rows.filter(pl.col("funding").is_not_null())
        return cls(
            vehicles,
            (*slots, *_agreed(table, rows, vehicles, model)),
            funded.with_columns(pl.col("min_discount").fill_null(0)).select(FUNDING.names()),
            tuple(table.remarks.notes),
        )


def vehicle_numbers(table: Table, names: pl.Series, vehicles: Sequence[Vehicle]) -> pl.Series:
    """Null where the name is."""
    known = {squash(each.name): at for at, each in enumerate(vehicles)} | {NO_VEHICLE: 0}
    numbers = pl.Series([name and known.get(squash(name)) for name in names], dtype=pl.Int64)
    table.refuse(
        "vehicle",
        names.is_not_null() & numbers.is_null(),
        "is not a vehicle of --offers. Give it a row of its own there, with its cost and no item",
    )
    return numbers


def _cells(table: Table, model: FittedModel, dates: np.ndarray) -> tuple[Table, pl.DataFrame]:
    found = {name: table.find(name, *others) or "" for name, others in SPELLINGS.items()}
    if not any(found[name] for name in ("vehicle", "funding", "price", "discount")):
        raise InputError(
            f"{table.name} has no column vehicle, funding, price or discount. Its headers are: "
            f"{some(table.frame.columns, 20)}. Rename them as in docs/promote.md."
        )
    table, rows = read_places(table.with_roles(**found), model, dates, blanks=True)
    used = {table.find(name) for name in (*SPELLINGS, *KEYS, "date")}
    if unused := [header for header in table.frame.columns if header not in used]:
        table.remarks.notes.append(f"{table.name} has columns that are not used: {some(unused)}.")
    for name in SPELLINGS:
        read = {
            "vehicle": table.text,
            "discount": table.percentages,
            "min_discount": table.percentages,
        }
        blank = pl.lit(None, pl.String if name == "vehicle" else pl.Float64).alias(name)
        rows = rows.with_columns(
            read.get(name, table.numbers)(name, blanks=True) if found[name] else blank
        )
    return table, rows


def _check(table: Table, rows: pl.DataFrame) -> None:
    def given(*names: str) -> pl.Expr:
        return pl.any_horizontal(pl.col(names).is_not_null())

    item, agreed, fraction = (
        given("item"),
        given("price", "discount"),
        "Give a fraction, such as 0.2 for 20%",
    )
    faults = [
        *(
            (name, pl.col(name) < 0, "is below zero. Give 0 or more")
            for name in ("cost", "slots", "funding")
        ),
        ("slots", pl.col("slots") % 1 != 0, "is not a count. Give a whole number"),
        ("price", pl.col("price") <= 0, "is not a price. Give one above zero"),
        (
            "discount",
            ~pl.col("discount").is_between(0, 1, "none"),
            f"is not a discount. {fraction}",
        ),
        (
            "min_discount",
            ~pl.col("min_discount").is_between(0, 1, "left"),
            f"is not a discount. {fraction}",
        ),
        ("discount", given("price") & given("discount"), "stands beside a price. Keep one of them"),
        (
            "min_discount",
            given("min_discount") & ~given("funding"),
            "has no funding. Give that too",
        ),
        *(
            (name, given(name) & ~item, "has no item. Name it")
            for name in ("price", "discount", "funding")
        ),
        *(
            (
                name,
                given(name) & ~item,
                "is in a row without an item. A vehicle serves everywhere, so clear it",
            )
            for name in (*KEYS[1:], "date")
        ),
        *(
            (
                name,
                given(name) & (item | ~given("vehicle")),
                "belongs to a vehicle. Put it in a row with a vehicle and no item",
            )
            for name in ("cost", "slots")
        ),
        ("item", item & ~agreed & ~given("funding"), "has no funding, price or discount. Give one"),
        ("vehicle", item & given("vehicle") & ~agreed, "has no offer. Give its price or discount"),
        ("item", agreed & ~given("date"), "has an agreed offer without a date. Give the date"),
        (
            "item",
            given("funding") & ~pl.struct(*KEYS, "date").is_first_distinct().over(given("funding")),
            "has funding twice for the same rows. Keep one",
        ),
    ]
    for column, wrong, problem in faults:
        table.refuse(column, rows.select(wrong).to_series(), problem)


def _vehicles(
    table: Table, rows: pl.DataFrame, model: FittedModel
) -> tuple[tuple[Vehicle, ...], list[Rule]]:
    drivers = {
        squash(header): name
        for name in model.layout.drivers
        for header in (name, model.layout.headers.get(name, name))
    }
    vehicles, most = [Vehicle()], {}
    for at, row in enumerate(rows.iter_rows(named=True)):
        if row["item"] is not None or row["vehicle"] is None:
            continue
        here = pl.Series(np.arange(rows.height) == at)
        parts = [squash(part) for part in row["vehicle"].split("+")]
        if unknown := [part for part in parts if part not in drivers]:
            hint = suggest(unknown[0], model.layout.drivers) if drivers else "It has none."
            table.refuse(
                "vehicle",
                here,
                f"is not a driver of the model. {hint} Correct it, or fit on sales that have it",
            )
        own = tuple(sorted({drivers[part] for part in parts}))
        if any(each.drivers == own for each in vehicles):
            table.refuse("vehicle", here, "is listed twice. Keep one row")
        if len(vehicles) > MOST_VEHICLES:
            table.refuse("vehicle", here, f"is one too many. List at most {MOST_VEHICLES}")
        vehicles.append(Vehicle(row["vehicle"], own, row["cost"] or 0.0))
        most[vehicles[-1]] = row["slots"]
    slots: list[Rule] = [
        Slots(
            name=f"slots of {vehicle.name}",
            per=("zone", "channel", "date"),
            max=count,
            uses=tuple(float({*vehicle.drivers} <= {*each.drivers}) for each in vehicles),
        )
        for vehicle, count in most.items()
        if count is not None
    ]
    return tuple(vehicles), slots


def _agreed(
    table: Table, rows: pl.DataFrame, vehicles: Sequence[Vehicle], model: FittedModel
) -> list[Rule]:
    rows = rows.with_columns(
        number=vehicle_numbers(table, rows["vehicle"], vehicles), row=table.rows
    )
    rules: list[Rule] = []
    for row in rows.filter(pl.any_horizontal(pl.col("price", "discount").is_not_null())).iter_rows(
        named=True
    ):
        place: dict[str, Any] = {key: row[key] for key in KEYS if row[key] is not None}
        regular = model.shelf.filter("active", **place)["current_price"].to_numpy().min()
        if row["price"] is not None and row["price"] >= regular:
            problem = f"is not below the regular price of {regular:,.2f}. Give the price on offer"
            table.refuse("price", table.rows == row["row"], problem)
        wanted = () if row["number"] is None else np.eye(len(vehicles))[row["number"]].tolist()
        rules.append(
            AgreedOffer(
                name=f"agreed in {table.place(row['row'])}",
                where=place | {"date": row["date"]},
                price=row["price"],
                discount=row["discount"] or 0.0,
                vehicle=tuple(wanted),
            )
        )
    return rules
