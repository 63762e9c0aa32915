"""Features that several families build from a panel. Arrays here are (series, periods)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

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
    # Format 1 models have none of these.
    perception: Perception | None = None
    price_level: Floats | None = None  # See `confounding.price_level`.
    is_level_given: bool = False
    biases: dict[str, Floats] = field(default_factory=dict)  # See `confounding.bias_columns`.

    @staticmethod
    def fields_of(history: Panel, perception: Perception | None) -> dict[str, Any]:
        memory, level = DIPS[history.frequency][1], price_level(history)
        return {
            "perception": perception,
            "price_level": level,
            "is_level_given": history.price_level is not None,
            "biases": bias_columns(history, level) if perception else {},
            "drivers": {name: _scale(values) for name, values in history.drivers.items()},
            "competitors": {
                name: np.log(filled(seen.T)[:, -1]) for name, seen in history.competitors.items()
            },
            "last_cuts": np.pad(cuts(history.periods(-memory)), ((0, 0), (memory, 0)))[:, -memory:],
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
            case ("dip",):
                return self._earlier(panel, cut, 0, DIPS[panel.frequency][0])
            case ("later dip",):
                return self._earlier(panel, cut, *DIPS[panel.frequency])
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

    def _earlier(self, panel: Panel, cut: Floats, after: int, until: int) -> Floats:
        """The mean cut from `after` to `until` periods ago: shoppers who stocked up buy less."""
        if isinstance(panel, Scenarios):
            return np.zeros_like(cut)
        memory, length = self.last_cuts.shape[1], cut.shape[1]
        joined = np.hstack([self.last_cuts * (self.steps(panel)[0] == self.periods), cut])
        starts = range(memory - until, memory - after)
        return sum((joined[:, at : at + length] for at in starts), np.zeros(1)) / len(starts)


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
