"""The rows that rules speak about: one item in one zone and channel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import polars as pl

from shelfprice.data.io.roles import squash
from shelfprice.data.panel import group_codes
from shelfprice.data.sales import KEYS, item_titles
from shelfprice.errors import InputError, some, suggest
from shelfprice.rules.clauses import Affine, Sum
from shelfprice.rules.currency import ticks
from shelfprice.support.arrays import Bools, Floats, Ints, members_of

Goal = Literal["profit", "revenue", "units"]
Job = Literal["optimize", "promote", "markdown"]  # What the prices are chosen for.
Value = str | int | float | bool
Where = Mapping[str, Value | Sequence[Value]]
TIME_COLUMNS = ("date", "period")


def time_columns(dates: np.ndarray) -> pl.DataFrame:
    """The two ways in which a rule may name a period: by its date, or by its number from 1."""
    return pl.DataFrame({"date": dates.astype(str), "period": np.arange(1, len(dates) + 1)})


@dataclass(frozen=True)
class Shelf:
    """The rows to price, with what rules need to know of them."""

    frame: pl.DataFrame  # The active rows of `Sales.shelf`.
    units: Floats  # The baseline forecast.
    tax: float = 0.0
    headers: Mapping[str, str] = field(default_factory=dict)  # Role -> the user's header.
    # Rows that rules may name, though they are not priced here: delisted, or priced elsewhere.
    others: pl.DataFrame | None = None
    is_whole: bool = True  # No row that is on sale is priced elsewhere.
    allows_unknown_names: bool = False  # They may be in a category that could not be read.
    # Rows whose default ladder is the current price alone.
    is_frozen: Bools | None = field(default=None, kw_only=True)
    job: Job = field(default="optimize", kw_only=True)
    periods: int = field(default=1, kw_only=True)  # Rows of each series. See `over`.
    after: int = field(default=0, kw_only=True)  # How many of those only hold the last dip.
    since: Ints | None = field(default=None, kw_only=True)  # See `Runs`.

    def __len__(self) -> int:
        return self.frame.height

    def over(self, dates: np.ndarray, units: Floats, job: Job) -> Self:
        """The shelf with a row for each series and period, and the columns date and period.

        Row `series * periods + period` has the baseline `units[series, period]`.
        """
        times = time_columns(dates)

        def repeated(frame: pl.DataFrame) -> pl.DataFrame:
            rows = frame.drop(times.columns, strict=False)
            return rows.join(times, how="cross", maintain_order="left_right")

        return replace(
            self,
            frame=repeated(self.frame),
            units=units.ravel(),
            others=None if self.others is None else repeated(self.others),
            job=job,
            periods=len(dates),
        )

    @cached_property
    def current(self) -> Floats:
        return self.frame["current_price"].to_numpy()

    @cached_property
    def cost(self) -> Floats:
        return self.frame["cost"].cast(pl.Float64).to_numpy()

    @cached_property
    def tick(self) -> Floats:
        """Each row's smallest step in price: 0.01, or 1 in a currency without cents."""
        return ticks(self.frame)

    def unit_value(self, goal: Goal, rows: Ints, prices: Floats) -> Floats:
        """What one unit adds to the goal. `prices` has one leading entry for each row."""
        if goal == "units":
            return np.ones_like(prices)
        net = prices / (1 + self.tax)
        return net if goal == "revenue" else (net.T - self.cost[rows]).T

    def affine_unit_value(self, goal: Goal, rows: Ints) -> Affine:
        """`unit_value` as a slope and an intercept in the price, for a clause to hold."""
        if goal == "units":
            return Affine(0.0, 1.0)
        return Affine(1 / (1 + self.tax), -self.cost[rows, None] if goal == "profit" else 0.0)

    def total(self, goal: Goal, rows: Ints) -> Sum:
        """The rows' part of the goal, without limits."""
        return Sum(goal, rows, weight=self.affine_unit_value(goal, rows), of=goal)

    def numbers(self, name: str, rows: Ints) -> Floats:
        """A numeric column, NaN where blank."""
        values = self.frame[self.column(name)]
        parsed = values.cast(pl.Float64, strict=False)
        if parsed.null_count() > values.null_count():
            example = values.filter(parsed.is_null()).drop_nulls()[0]
            raise InputError(f"column '{name}' holds '{example}', not a number. Name another.")
        return parsed.to_numpy()[rows]

    def require(self, name: str, rows: Ints, remedy: str) -> Floats:
        values = self.numbers(name, rows)
        if (blank := np.isnan(values)).any():
            raise InputError(f"there is no {name} for {self.names(rows[blank])}. {remedy}")
        return values

    def require_cost(self, rows: Ints) -> Floats:
        return self.require("cost", rows, "Add a cost column, or assume one with --margin 0.3.")

    def column(self, name: str) -> str:
        """The column that a rule means, by its role or the user's header, in any case."""
        known = {squash(header): role for role, header in self.headers.items()}
        known |= {squash(column): column for column in self.frame.columns}
        found = known.get(squash(name))
        if found not in self.frame.columns:
            raise InputError(f"there is no column '{name}'. {suggest(name, self.frame.columns)}")
        return str(found)

    def select(self, where: Where) -> Ints:
        """The rows that match every column of `where`."""
        frames = [self.frame] if self.others is None else [self.frame, self.others]
        keep = np.ones(sum(frame.height for frame in frames), dtype=bool)
        if self.after:
            period = pl.concat([frame["period"] for frame in frames]).to_numpy()
            keep = period <= self.periods - self.after
        for name, wanted in where.items():
            values = pl.concat([frame[self.column(name)] for frame in frames])
            listed = [wanted] if isinstance(wanted, str | int | float) else list(wanted)
            matched = [each for value in listed for each in self._matching(values, name, value)]
            keep &= values.is_in(matched).fill_null(False).to_numpy()
        if not keep.any() and not self.allows_unknown_names:
            raise InputError(f"no row matches all of {dict(where)}. Drop or change a condition.")
        return np.flatnonzero(keep[: len(self)])

    def _matching(self, values: pl.Series, name: str, wanted: Value) -> list[object]:
        """The column's values that equal `wanted`: exactly if any does, else in any letter case."""
        known = values.drop_nulls().unique(maintain_order=True).to_list()
        text = str(wanted).strip()
        found = [value for value in known if value in (wanted, text)] or [
            value for value in known if _loose(value) == _loose(text)
        ]
        if not found and not self.allows_unknown_names:
            raise InputError(f"no row has {name} = '{wanted}'. {suggest(text, known)}")
        return found

    def blank(self, rows: Ints, per: Sequence[str]) -> Ints:
        """The rows that lack a value in one of the columns."""
        empty = np.zeros(len(self), dtype=bool)
        for name in per:
            empty |= self.frame[self.column(name)].is_null().to_numpy()
        return rows[empty[rows]]

    def groups(self, rows: Ints, per: Sequence[str], *, blanks: bool = True) -> dict[str, Ints]:
        """The rows split by the `per` columns, under labels such as 'brand Acme'."""
        columns = list(dict.fromkeys(self.column(name) for name in per))
        if not columns:
            return {"": rows} if len(rows) else {}
        rows = rows if blanks else np.setdiff1d(rows, self.blank(rows, per))
        keys = self.frame.select(columns)[rows]
        members = (rows[each] for each in members_of(group_codes(keys, *columns)))
        labels = (
            ", ".join(
                f"{column} {'(blank)' if value is None else value}"
                for column, value in zip(columns, key, strict=True)
            )
            for key in keys.unique(maintain_order=True).iter_rows()
        )
        return dict(zip(labels, members, strict=False))

    @cached_property
    def labels(self) -> list[str]:
        """Such as 'cola in north (online)', without a zone or channel that says nothing."""
        zones, channels = (self.frame[key].n_unique() > 1 for key in KEYS[1:])
        labels = [
            item + (f" in {zone}" if zones else "") + (f" ({channel})" if channels else "")
            for item, zone, channel in zip(self.titles, *self.frame.select(KEYS[1:]), strict=True)
        ]
        if self.job == "optimize":
            return labels
        return [f"{name} on {date}" for name, date in zip(labels, self.frame["date"], strict=True)]

    @cached_property
    def titles(self) -> pl.Series:
        return item_titles(self.frame)

    def names(self, rows: Ints) -> str:
        return some(self.labels[row] for row in rows)


def _loose(value: object) -> str:
    return " ".join(str(value).casefold().split()).removesuffix(".0")
