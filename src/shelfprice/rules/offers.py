"""Rules on when offers run, and on which rows share one."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from shelfprice.rules.base import Grouped, Ranged, Rule
from shelfprice.rules.clauses import Clause, EqualityGroup, OfferGroup, Runs, Sum
from shelfprice.rules.currency import to_tick
from shelfprice.rules.shelf import Shelf
from shelfprice.rules.totals import SumRule
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.vehicles import DECIMALS, vehicle_of

UNLIMITED = 1_000_000  # Periods.


def run_limits(
    label: str, shelf: Shelf, rows: Ints, gap: int = 0, shortest: int = 1, longest: int = UNLIMITED
) -> Runs:
    """On the offers that start in these rows."""
    series = np.unique(rows // shelf.periods)
    cells = series[:, None] * shelf.periods + np.arange(shelf.periods - shelf.after)
    is_picked = np.isin(cells, rows)
    return Runs(
        label,
        cells,
        shelf.current[cells[:, 0]],
        np.full(len(series), UNLIMITED) if shelf.since is None else shelf.since[series],
        np.where(is_picked, gap, 0),
        np.where(is_picked, shortest, 1),
        np.where(is_picked, longest, UNLIMITED),
    )


class Spacing(Rule):
    """Periods between two offers of a series, or between two steps of its markdown."""

    kind = "spacing"
    jobs = ("promote", "markdown")

    min: int = Field(ge=0, le=1_000)

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        # A markdown obeys it along its path: see `markdowns.py`.
        return [run_limits(self.label, shelf, rows, gap=self.min)] if shelf.job == "promote" else []


class Duration(Ranged):
    """The periods that an offer lasts."""

    kind = "duration"
    jobs = ("promote",)

    min: int | None = Field(default=None, ge=1, le=1_000)
    max: int | None = Field(default=None, ge=1, le=1_000)

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return [run_limits(self.label, shelf, rows, 0, self.min or 1, self.max or UNLIMITED)]

    def coupling(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return []


class SameOffer(Grouped):
    """One depth and vehicle in each group: a family, or an item in all its zones."""

    kind = "same_offer"
    jobs = ("promote",)

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return [*offer_groups(self.label, shelf, shelf.groups(rows, self.per, blanks=False))]

    def coupling(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return [EqualityGroup(self.label, each.rows) for each in super().coupling(shelf, rows)]

    def skipped(self, shelf: Shelf, rows: Ints) -> Ints:
        return shelf.blank(rows, self.per)


def offer_groups(label: str, shelf: Shelf, groups: dict[str, Ints]) -> list[OfferGroup]:
    return [
        OfferGroup(label, rows, shelf.current[rows], shelf.tick[rows], name)
        for name, rows in groups.items()
        if len(rows) > 1
    ]


@dataclass(frozen=True, eq=False)
class ByVehicle:
    """A number for each vehicle, as a function of offers."""

    regular: Floats  # (n, 1)
    values: Floats

    def __call__(self, offers: Floats) -> Floats:
        return self.values[vehicle_of(offers, self.regular)]


# The two rules below come from a table of offers, not from a rules file.


class Slots(SumRule):
    """The most offers that may use a vehicle at once."""

    kind = "slots"

    uses: tuple[float, ...]  # Of each vehicle.

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        used = ByVehicle(shelf.current[rows, None], np.array(self.uses))
        return Sum(self.label, rows, self.low, self.high, separable=used, unit="rows")


class AgreedOffer(Rule):
    """An offer that is fixed, whatever the ladder."""

    kind = "agreed"

    price: float | None = None
    discount: float = 0.0  # Where there is no price.
    vehicle: tuple[float, ...] = ()  # 1 for the agreed one and 0 for the others. Empty if any.

    def prices(self, shelf: Shelf, rows: Ints) -> Floats:
        if self.price is not None:
            return np.full(len(rows), round(self.price, DECIMALS))
        return to_tick(shelf.current[rows] * (1 - self.discount), shelf.tick[rows])

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        prices, wanted = self.prices(shelf, rows), np.array(self.vehicle)
        own = [
            Sum(
                self.label, at, 1, separable=ByVehicle(shelf.current[at, None], wanted), unit="rows"
            )
            for at in (rows[:, None] if self.vehicle else ())
        ]
        return [self.bounds(rows, prices, prices), *own]

    def coupling(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return []
