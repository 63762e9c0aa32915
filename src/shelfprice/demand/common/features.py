"""Features that several families build from a panel. Arrays here are (series, periods)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.panel import Panel, count_steps
from shelfprice.demand.common.confounding import bias_columns, filled, price_level
from shelfprice.demand.common.outlook import Scenarios
from shelfprice.demand.common.perception import Perception
from shelfprice.demand.common.pooling import CoefficientPrior
from shelfprice.support.arrays import Floats, Ints

# A column's name: its kind, then what it is of, such as ("driver", "display"). Saved models hold
# these names, so what a name stands for must never change: a new definition takes a new name.
Feature = tuple[str, ...]

# The periods after an offer that its first dip covers, and those that its later one reaches to.
DIPS = {"daily": (7, 28), "weekly": (1, 4), "monthly": (1, 2)}
BORROWED = ("borrowed", "later borrowed")  # The same two dips, in proportion to an offer's lift.
REAL_CUT = 0.05  # A smaller cut in log price is hardly an offer.
SUPPORT, MOST_LIFT = 0.3, 10.0  # The log lift that a driver adds to an offer, and the highest lift.


@dataclass(frozen=True, kw_only=True)
class Remembered:
    """What a design keeps of the history, so that any panel gives features of the same meaning."""

    drivers: dict[str, float]  # Each driver's scale.
    competitors: dict[str, Floats]  # Log of each competitor's last price; NaN if never seen.
    last_cuts: Floats  # (series, periods of dip): the cuts that the history ends with.
    first_date: str
    periods: int
    features: tuple[Feature, ...]  # The columns that differ between series, in order.
    # Format 1 models have none of these.
    perception: Perception | None = None
    price_level: Floats | None = None  # See `confounding.price_level`.
    is_level_given: bool = False
    biases: dict[str, Floats] = field(default_factory=dict)  # See `confounding.bias_columns`.
    last_lifts: Floats | None = None  # As `last_cuts`. None where there is no `BORROWED` feature.

    @staticmethod
    def fields_of(history: Panel, perception: Perception | None) -> dict[str, Any]:
        memory, level = DIPS[history.frequency][1], price_level(history)
        last = history.periods(-memory)

        def padded(values: Floats) -> Floats:
            return np.pad(values, ((0, 0), (memory, 0)))[:, -memory:]

        response = perception.offer_response if perception else 0.0
        return {
            "last_lifts": padded(_lifts(last, cuts(last), response)) if response else None,
            "perception": perception,
            "price_level": level,
            "is_level_given": history.price_level is not None,
            "biases": bias_columns(history, level) if perception else {},
            "drivers": {name: _scale(values) for name, values in history.drivers.items()},
            "competitors": {
                name: np.log(filled(seen.T)[:, -1]) for name, seen in history.competitors.items()
            },
            "last_cuts": padded(cuts(last)),
            "first_date": str(history.dates[0]),
            "periods": len(history.dates),
        }

    @property
    def notes(self) -> tuple[str, ...]:
        found = self.perception.notes if self.perception else ()
        if self.price_level is None or not self.price_level[0]:
            return found
        source = "the cpi column" if self.is_level_given else "the drift of prices and any costs"
        deflated = (
            "Prices are taken in real terms, net of a general change of "
            f"{np.expm1(-self.price_level[0]):+.1%} over the history, from {source}."
        )
        return (deflated, *found)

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
            case ("dip" | "later dip" as kind,):
                return self._earlier(panel, self.last_cuts, cut, kind == "later dip")
            case ("borrowed" | "later borrowed" as kind,):
                # A number of units was borrowed, which is a smaller share of an offer's sales.
                assert self.perception and self.last_lifts is not None
                lift = _lifts(panel, cut, self.perception.offer_response)
                return self._earlier(panel, self.last_lifts, lift, kind != "borrowed") / (1 + lift)
            case ("chain bias" | "category bias" | "category step" | "history bias" as kind,):
                path = self._in_history(self.biases[kind], panel)
                by_product = 1 < len(path) < len(cut)
                return path[panel.codes("item", "channel")] if by_product else path + 0 * cut
            case ("driver", name):
                return self.driver(panel, name)
            case ("driver and cut", name):
                return self.driver(panel, name) * cut
            case ("competitor", name):
                return relative(filled(panel.competitors[name].T), self.competitors[name])
        raise LookupError(f"there is no feature {feature}")

    def log_prices(self, panel: Panel, reference: Floats) -> Floats:
        """The effective price in real terms, over each series' `reference` price."""
        # A series with no row is taken to stand at its nearest known regular price.
        regular = filled(panel.regular_price.T)
        price = np.where(np.isnan(panel.price.T), regular, panel.price.T)
        if self.perception:
            price = self.perception.effective(price, regular, reference[:, None])
        if self.price_level is not None and self.price_level.any():
            price = price / np.exp(self._in_history(self.price_level[None], panel))
        return relative(price, np.log(reference))

    def priors(self, priors: dict[str, CoefficientPrior]) -> dict[str, CoefficientPrior]:
        return self.perception.priors(priors) if self.perception else priors

    def _in_history(self, paths: Floats, panel: Panel) -> Floats:
        """At the panel's periods. Beyond the history, a path stays where it ended."""
        return paths[:, np.clip(self.steps(panel), 0, self.periods - 1)]

    def driver(self, panel: Panel, name: str) -> Floats:
        return panel.drivers[name].T / self.drivers[name]

    def _earlier(self, panel: Panel, last: Floats, values: Floats, is_later: bool) -> Floats:
        """Their mean over the periods of a dip: shoppers who stocked up buy less."""
        if isinstance(panel, Scenarios):
            return np.zeros_like(values)
        first, memory, length = DIPS[panel.frequency][0], last.shape[1], values.shape[1]
        joined = np.hstack([last * (self.steps(panel)[0] == self.periods), values])
        starts = range(memory - first) if is_later else range(memory - first, memory)
        return sum((joined[:, at : at + length] for at in starts), np.zeros(1)) / len(starts)


def further_kinds(fields: dict[str, Any]) -> list[str]:
    """The features that only some histories call for, from `Remembered.fields_of`."""
    return [*fields["biases"], *(() if fields["last_lifts"] is None else BORROWED)]


def _lifts(panel: Panel, cut: Floats, response: float) -> Floats:
    """Roughly what each offer sells beyond the usual, as a multiple of that."""
    flags = [panel.drivers[name].T > 0 for name in KNOWN_DRIVERS if name in panel.drivers]
    supported = np.any(flags, axis=0) * np.clip(cut / REAL_CUT, 0, 1)
    return np.minimum(np.expm1(response * cut + SUPPORT * supported), MOST_LIFT)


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
