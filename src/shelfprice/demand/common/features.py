"""Features that several families build from a panel. Their values are by cell."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.panel import Panel, count_steps
from shelfprice.demand.common.cells import Cells, last_known
from shelfprice.demand.common.confounding import bias_columns, price_level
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
BLOCK = 1000  # Cells that are transposed at once, within the processor's cache.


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
        cells = Cells.every(*last.price.shape[::-1])
        cut = cuts(last, cells)

        def padded(values: Floats) -> Floats:
            return np.pad(values.reshape(-1, cells.periods), ((0, 0), (memory - cells.periods, 0)))

        response = perception.offer_response if perception else 0.0
        return {
            "last_lifts": padded(_lifts(last, cells, cut, response)) if response else None,
            "perception": perception,
            "price_level": level,
            "is_level_given": history.price_level is not None,
            "biases": bias_columns(history, level) if perception else {},
            "drivers": {name: _scale(values) for name, values in history.drivers.items()},
            "competitors": {
                name: np.log(last_known(seen)) for name, seen in history.competitors.items()
            },
            "last_cuts": padded(cut),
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

    def log_prices(self, panel: Panel, cells: Cells, reference: Floats) -> Floats:
        """The effective price in real terms, over each series' `reference` price."""
        # A series with no row is taken to stand at its nearest known regular price.
        regular, price = cells.carried(panel.regular_price), cells.read(panel.price)
        price, reference = np.where(np.isnan(price), regular, price), cells.of_series(reference)
        if self.perception:
            price = self.perception.effective(price, regular, reference)
        if self.price_level is not None and self.price_level.any():
            price = price / np.exp(self.price_level[self.in_history(panel)])[cells.period]
        return _finite(np.log(price / reference))

    def priors(self, priors: dict[str, CoefficientPrior]) -> dict[str, CoefficientPrior]:
        return self.perception.priors(priors) if self.perception else priors

    def in_history(self, panel: Panel) -> Ints:
        """The history's period that is nearest to each: beyond it, a path stays where it ended."""
        return np.clip(self.steps(panel), 0, self.periods - 1)


@dataclass(frozen=True)
class SharedFeatures:
    """The features that mean the same in every family. `cells` hold all that have a price."""

    design: Remembered
    panel: Panel
    cells: Cells

    def __call__(self, feature: Feature) -> Floats:
        design, panel, cells, cut = self.design, self.panel, self.cells, self.cut
        match feature:
            case ("cut",):
                return cut
            case ("cut squared",):
                return cut**2
            case ("on offer",):
                return np.minimum(cut / REAL_CUT, 1)
            case ("dip" | "later dip" as kind,):
                return self._earlier(design.last_cuts, cut, kind == "later dip")
            case ("borrowed" | "later borrowed" as kind,):
                # A number of units was borrowed, which is a smaller share of an offer's sales.
                assert design.last_lifts is not None
                borrowed = self._earlier(design.last_lifts, self._lift, kind != "borrowed")
                return borrowed / (1 + self._lift)
            case ("chain bias" | "category bias" | "category step" | "history bias" as kind,):
                paths, series = design.biases[kind], np.arange(len(cells.group))
                by_product = 1 < len(paths) < len(series)
                path = panel.codes("item", "channel") if by_product else series % len(paths)
                return paths[cells.of_series(path), design.in_history(panel)[cells.period]]
            case ("driver", name):
                return cells.read(panel.drivers[name]) / design.drivers[name]
            case ("driver and cut", name):
                return self(("driver", name)) * cut
            case ("competitor", name):
                price = cells.carried(panel.competitors[name])
                return _finite(np.log(price) - cells.of_series(design.competitors[name]))
        raise LookupError(f"there is no feature {feature}")

    @cached_property
    def cut(self) -> Floats:
        return cuts(self.panel, self.cells)

    @cached_property
    def _lift(self) -> Floats:
        assert self.design.perception
        return _lifts(self.panel, self.cells, self.cut, self.design.perception.offer_response)

    def _earlier(self, last: Floats, values: Floats, is_later: bool) -> Floats:
        """Their mean over the periods of a dip: shoppers who stocked up buy less."""
        if isinstance(self.panel, Scenarios):
            return np.zeros_like(values)
        cells, memory = self.cells, last.shape[1]
        weights = (np.arange(memory) >= DIPS[self.panel.frequency][0]) == is_later
        weights = weights / weights.sum()
        total = cells.earlier(values, np.trim_zeros(weights, "b"))
        if self.design.steps(self.panel)[0] == self.design.periods:  # It follows the history.
            lag = np.arange(memory, 0, -1)[:, None] + np.arange(memory + 1)
            carried = last @ np.append(weights, np.zeros(memory))[lag - 1]
            total += carried[cells.series, np.minimum(cells.period, memory)]
        return total


def further_kinds(fields: dict[str, Any]) -> list[str]:
    """The features that only some histories call for, from `Remembered.fields_of`."""
    return [*fields["biases"], *(() if fields["last_lifts"] is None else BORROWED)]


def _lifts(panel: Panel, cells: Cells, cut: Floats, response: float) -> Floats:
    """Roughly what each offer sells beyond the usual, as a multiple of that."""
    flags = [cells.read(on) > 0 for name, on in panel.drivers.items() if name in KNOWN_DRIVERS]
    supported = np.any(flags, axis=0) * np.clip(cut / REAL_CUT, 0, 1)
    return np.minimum(np.expm1(response * cut + SUPPORT * supported), MOST_LIFT)


def membership(product: Ints) -> sparse.csr_array:
    """(products, series): multiplying by it sums over each product's series."""
    return sparse.csr_array((np.ones(len(product)), (product, np.arange(len(product)))))


def cuts(panel: Panel, cells: Cells) -> Floats:
    """How far each price lies below the regular one, in logs."""
    regular, price = cells.read(panel.regular_price), cells.read(panel.price)
    depths, cut = np.zeros(len(price)), np.flatnonzero(price < regular)
    depths[cut] = np.log(regular[cut] / price[cut])
    return depths


def as_columns(features: Iterable[Floats], cells: int, width: int) -> np.ndarray:
    """(width, cells) in single precision. Any beyond the features are zero."""
    columns = np.zeros((width, cells), np.float32)
    for position, values in enumerate(features):
        columns[position] = values
    return columns


def by_cell(columns: np.ndarray) -> np.ndarray:
    """A transposed copy."""
    rows = np.empty(columns.shape[::-1], columns.dtype)
    for start in range(0, len(rows), BLOCK):
        rows[start : start + BLOCK] = columns[:, start : start + BLOCK].T
    return rows


def reference_prices(history: Panel) -> Floats:
    """Each series' last regular price."""
    last = last_known(history.regular_price)
    return np.where(np.isnan(last), history.shelf["current_price"].to_numpy(), last)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0)


def _scale(driver: Floats) -> float:
    """The typical size of a driver when it is on, so that priors do not depend on its unit."""
    on = driver[driver != 0]
    if not on.size:
        return 1.0
    always_on = on.size == driver.size and on.std() > 1e-6 * np.abs(on).mean()
    return float(2 * on.std() if always_on else np.sqrt(np.mean(on**2)))
