"""What is tested, and in which stores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self, get_args

import numpy as np
import polars as pl

from shelfprice.data.sales import KEYS, ONLINE
from shelfprice.errors import InputError, plural, some, suggest
from shelfprice.rules.shelf import Goal
from shelfprice.support.arrays import Bools, Ints

GOALS = get_args(Goal)
CHANGED = (pl.col("price") - pl.col("current_price")).abs() > 1e-9
PRICE_COLUMNS = [*KEYS, "category", "current_price", "price", "cost"]


def checked_goal(goal: str) -> str:
    if goal not in GOALS:
        raise InputError(f"The goal cannot be '{goal}'. {suggest(goal, GOALS)}")
    return goal


@dataclass(frozen=True)
class PriceChange:
    """New prices, with the unchanged rows whose sales they may move."""

    prices: pl.DataFrame  # PRICE_COLUMNS.
    goal: str
    gain: float | None  # Expected, as a fraction of what these rows earn today.
    net_share: float = 1.0  # Of a price, after tax.
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checked_goal(self.goal)

    def unit_value(self, price: str) -> pl.Expr:
        """What one unit sold at that price adds to the goal."""
        net = pl.col(price) * self.net_share
        return {"units": pl.lit(1.0), "revenue": net, "profit": net - pl.col("cost")}[self.goal]

    def in_stores(self) -> Self:
        """The part that stores can test. Untouched categories and stores would only add noise."""
        online = pl.col("channel").str.to_lowercase().is_in(ONLINE)
        prices = self.prices.with_columns(
            price=pl.when(online).then("current_price").otherwise("price")
        ).filter(CHANGED.any().over("category"))
        if prices.is_empty():
            raise InputError("The plan changes no store price, so there is nothing to test.")
        unknown = prices.filter(pl.col("cost").is_null())["item"].unique(maintain_order=True)
        if self.goal == "profit" and len(unknown):
            raise InputError(
                f"Profit needs a cost for {some(unknown)}. Add a cost column, pass --margin, or "
                "pass --goal revenue."
            )
        gain, warnings = self.gain, self.warnings
        if held := self.prices.filter(online & CHANGED).height:
            warnings += (
                f"The test leaves out {plural(held, 'online price change')}, because all zones "
                "see one online price. The store prices alone may gain less than the plan does.",
            )
        if gain is not None and "current_units" in prices.columns:
            today = (self.unit_value("current_price") * pl.col("current_units")).sum()
            touched = prices.filter(CHANGED.any().over("zone")).select(today).item()
            if touched > 0:
                gain *= self.prices.select(today).item() / touched
        return replace(self, prices=prices.select(PRICE_COLUMNS), gain=gain, warnings=warnings)


@dataclass(frozen=True)
class StoreGroups:
    """Test and control stores, as columns of the earnings. Paired stores share a place."""

    test: Ints
    control: Ints
    paired: bool

    def among(self, usable: Bools) -> Self:
        """A store that drops out takes its partner along, so that the groups stay alike."""
        test, control = usable[self.test], usable[self.control]
        if self.paired:
            test = control = test & control
        return replace(self, test=self.test[test], control=self.control[control])

    @property
    def comparable(self) -> bool:
        sizes = len(self.test), len(self.control)
        return min(sizes) >= 1 and sum(sizes) >= 4

    def table(self, zones: Sequence[str]) -> pl.DataFrame:
        """zone, group and pair, which is null where the user chose the stores."""
        table = pl.DataFrame(
            {
                "zone": [zones[at] for at in (*self.test, *self.control)],
                "group": ["test"] * len(self.test) + ["control"] * len(self.control),
            }
        )
        pair = pl.int_range(1, pl.len() + 1).over("group") if self.paired else pl.lit(None)
        return table.with_columns(pair=pair.cast(pl.Int64)).sort("pair", maintain_order=True)

    @classmethod
    def of(cls, stores: pl.DataFrame, zones: Sequence[str]) -> Self:
        place = {zone: at for at, zone in enumerate(zones)}
        ordered = stores.sort("pair", maintain_order=True)
        test, control = (ordered.filter(pl.col("group") == group) for group in ("test", "control"))
        # A list that was edited out of its pairs is treated as the user's own choice.
        paired = not stores["pair"].has_nulls() and test["pair"].equals(control["pair"])
        columns = (np.array([place[z] for z in g["zone"]], dtype=np.int64) for g in (test, control))
        return cls(next(columns), next(columns), paired)


@dataclass(frozen=True)
class Trial:
    """All that must be remembered between proposing a test and measuring it."""

    change: PriceChange
    stores: pl.DataFrame  # See `StoreGroups.table`.
    confidence: float
    after: date | None = None  # The last date of the sales that it was planned on.
    is_drawn: bool = False  # Each store's prices were drawn at random, so it has no pairs.

    def __post_init__(self) -> None:
        if not 0.5 <= self.confidence < 1:
            raise InputError(f"--confidence is {self.confidence:g}. Give a fraction such as 0.95.")

    @property
    def is_random(self) -> bool:
        return self.is_drawn or not self.stores["pair"].has_nulls()

    def zones(self, group: str) -> pl.Series:
        return self.stores.filter(pl.col("group") == group)["zone"]

    @property
    def test_prices(self) -> pl.DataFrame:
        """The prices to load."""
        in_test = pl.col("zone").is_in(self.zones("test").implode())
        return self.change.prices.filter(in_test & CHANGED).select(*KEYS, "current_price", "price")


def chosen_stores(change: PriceChange, test: Sequence[str], control: Sequence[str]) -> pl.DataFrame:
    """The user's own groups. Without a list of controls, all the other stores serve."""
    zones = change.prices["zone"].unique().sort().to_list()
    for zone in (*test, *control):
        if zone not in zones:
            raise InputError(f"The plan has no store '{zone}'. {suggest(zone, zones)}")
    if both := sorted(set(test) & set(control)):
        raise InputError(f"{some(both)} cannot be both test and control. Keep each in one group.")
    in_test = np.isin(zones, list(test))
    in_control = np.isin(zones, list(control)) if control else ~in_test
    return StoreGroups(np.flatnonzero(in_test), np.flatnonzero(in_control), paired=False).table(
        zones
    )
