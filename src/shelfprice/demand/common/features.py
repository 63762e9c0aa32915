"""Features that several families build from a panel. Arrays here are (series, periods)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from shelfprice.data.panel import Panel, count_steps
from shelfprice.support.arrays import Floats, Ints

# A column's name: its kind, then what it is of, such as ("driver", "display"). Saved models hold
# these names, so what a name stands for must never change: a new definition takes a new name.
Feature = tuple[str, ...]

REAL_CUT = 0.05  # A smaller cut in log price is hardly an offer.


@dataclass(frozen=True, kw_only=True)
class Remembered:
    """What a design keeps of the history, so that any panel gives features of the same meaning."""

    drivers: dict[str, float]  # Each driver's scale.
    competitors: dict[str, Floats]  # Log of each competitor's last price; NaN if never seen.
    last_cuts: Floats  # (series, periods of dip): the cuts that the history ends with.
    first_date: str
    periods: int
    features: tuple[Feature, ...]  # The columns that differ between series, in order.

    @staticmethod
    def fields_of(history: Panel) -> dict[str, Any]:
        memory = 7 if history.frequency == "daily" else 1
        return {
            "drivers": {name: _scale(values) for name, values in history.drivers.items()},
            "competitors": {
                name: np.log(filled(seen.T)[:, -1]) for name, seen in history.competitors.items()
            },
            "last_cuts": np.pad(cuts(history.periods(-memory)), ((0, 0), (memory, 0)))[:, -memory:],
            "first_date": str(history.dates[0]),
            "periods": len(history.dates),
        }

    def steps(self, panel: Panel) -> Ints:
        """The panel's periods, counted from the history's first."""
        return count_steps(np.datetime64(self.first_date), panel.dates, panel.frequency)

    def shared_feature(self, feature: Feature, panel: Panel, cut: Floats) -> Floats:
        """The values of a feature that means the same in every family."""
        match feature:
            case ("cut",):
                return cut
            case ("cut squared",):
                return cut**2
            case ("on offer",):
                return np.clip(cut / REAL_CUT, 0, 1)
            case ("dip",):
                return self.dip(panel, cut)
            case ("driver", name):
                return self.driver(panel, name)
            case ("driver and cut", name):
                return self.driver(panel, name) * cut
            case ("competitor", name):
                return relative(filled(panel.competitors[name].T), self.competitors[name])
        raise LookupError(f"there is no feature {feature}")

    def driver(self, panel: Panel, name: str) -> Floats:
        return panel.drivers[name].T / self.drivers[name]

    def dip(self, panel: Panel, cut: Floats) -> Floats:
        """The mean cut of the periods just before each: shoppers who stocked up buy less."""
        memory, length = self.last_cuts.shape[1], cut.shape[1]
        joined = np.hstack([self.last_cuts * (self.steps(panel)[0] == self.periods), cut])
        return np.mean([joined[:, lag : lag + length] for lag in range(memory)], axis=0)


def membership(product: Ints) -> sparse.csr_array:
    """(products, series): multiplying by it sums over each product's series."""
    return sparse.csr_array((np.ones(len(product)), (product, np.arange(len(product)))))


def cuts(panel: Panel) -> Floats:
    return np.ascontiguousarray(np.fmax(np.log(panel.regular_price / panel.price), 0).T)


def relative(price: Floats, reference: Floats) -> Floats:
    change = np.log(price) - reference[:, None]
    return np.ascontiguousarray(np.where(np.isfinite(change), change, 0))


def _scale(driver: Floats) -> float:
    """The typical size of a driver when it is on, so that priors do not depend on its unit."""
    on = driver[driver != 0]
    if not on.size:
        return 1.0
    always_on = on.size == driver.size and on.std() > 1e-6 * np.abs(on).mean()
    return float(2 * on.std() if always_on else np.sqrt(np.mean(on**2)))


def filled(values: Floats) -> Floats:
    """Carry known values forward through gaps, and the first one back to the start."""
    known = ~np.isnan(values)
    if known.all():
        return values
    source = np.where(known, np.arange(values.shape[1]), known.argmax(axis=1)[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(source, axis=1), axis=1)
