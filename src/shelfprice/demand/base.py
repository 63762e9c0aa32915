"""What every demand family offers. A family is one subclass and one line in `registry.py`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self, get_origin

import numpy as np
import polars as pl
from pydantic import Field, ValidationInfo, field_validator
from scipy import sparse

from shelfprice.data.panel import Panel
from shelfprice.demand.common.cells import priced
from shelfprice.demand.common.forecast import Forecast
from shelfprice.solvers.structures import Structure
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.checked import Checked
from shelfprice.support.exhibits import Exhibit


class FitOptions(Checked):
    """The settings of every fit. A family with more of them has a subclass."""

    holidays: str | None = "US"  # A country code of the `holidays` package.
    seed: int = Field(default=0, ge=0)

    @classmethod
    def of(cls, options: "FitOptions") -> Self:
        """Those of the given options that this class knows, and its defaults for the rest."""
        known = options.model_fields_set & cls.model_fields.keys()
        return cls(**{name: getattr(options, name) for name in known})

    @field_validator("holidays")
    @classmethod
    def _country(cls, code: str | None) -> str | None:
        return None if code is None or code.lower() == "none" else code.upper()

    @field_validator("*", mode="before")
    @classmethod
    def _listed(cls, value: object, info: ValidationInfo) -> object:
        """On the command line, a list is written with commas."""
        wanted = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, str) and get_origin(wanted) is tuple:
            return [part.strip() for part in value.split(",") if part.strip()]
        return value


@dataclass(frozen=True)
class Flag:
    """Something that the data could not settle about an item."""

    item: str
    kind: str  # borrowed, inseparable or sign.
    message: str  # A clause that follows the item's name: "has a price that never moved, so ...".


class Response(ABC):
    """Units over a horizon, as a function of regular prices that hold through it.

    Its R rows are the active series of the shelf, in order.
    """

    step: ClassVar[float] = 0.001  # The log price move over which its slope is meaningful.

    @property
    @abstractmethod
    def groups(self) -> Ints:
        """(R,) labels from 0. A price moves units only within its group."""

    @abstractmethod
    def units(self, prices: Floats) -> Floats:
        """Mean units, summed over the horizon. Both are (..., R)."""

    @abstractmethod
    def tabulate(self, ladder: Floats) -> Structure:
        """The same function on (R, K) candidate prices, in the form that solvers exploit."""

    @property
    def smooth(self) -> "Response":
        """The same without any step at whole units of currency, so that it has slopes."""
        return self

    def cautions(self, prices: Floats) -> dict[str, Bools]:
        """Rows where the model is strained at these (R,) prices, under a phrase that says how."""
        return {}

    def later(self, prices: Floats) -> Floats:
        """(R,) the change in units after the horizon, if these prices are offers."""
        return np.zeros(len(prices))

    @property
    def halves(self) -> "tuple[Response, ...]":
        """By the fits to each half of the history, where those are not their `Demand.response`."""
        return ()

    @property
    def unknowns(self) -> int:
        """The dimension of estimation error. Zero where the model has no posterior."""
        return 0

    def shifted(self, error: Floats) -> "Response":
        """The response with its parameters moved by `error`, an (unknowns,) vector.

        A standard normal vector gives a posterior draw; zeros give this response.
        """
        return self

    def slopes(self, prices: Floats, unit_value: Floats, together: Ints) -> Floats:
        """How Σ unit_value · units moves with the log price of the rows labelled `together`."""
        moved = self.step * (together == np.arange(together.max() + 1)[:, None])
        higher, lower = self.units(prices * np.exp(moved)), self.units(prices * np.exp(-moved))
        return (higher - lower) @ unit_value / (2 * self.step)

    def slope_errors(self, prices: Floats, unit_value: Floats, together: Ints) -> sparse.csr_array:
        """(sets, unknowns): how each unknown changes `slopes`. Override it where that is faster."""
        small, slopes = 0.01, self.slopes(prices, unit_value, together)
        nudged = [
            self.shifted(small * (np.arange(self.unknowns) == each)).slopes(
                prices, unit_value, together
            )
            for each in range(self.unknowns)
        ]
        return sparse.csr_array((np.reshape(nudged, (-1, len(slopes))) - slopes).T / small)

    def draws(self, count: int, seed: int) -> Iterator["Response"]:
        """Posterior draws, in mirrored pairs so that their mean is steady."""
        errors = np.random.default_rng(seed).standard_normal((count // 2, self.unknowns))
        return (self.shifted(sign * error) for error in errors for sign in (1.0, -1.0))


@dataclass(frozen=True)
class CandidateModel:
    """What one form of demand says, and how far the data back it."""

    form: str
    weight: float  # In the response that is optimised.
    credible: bool  # Held-out periods do not rule it out.
    response: Response
    weighed: bool = True  # Its response to prices was tested against the others'.


class CategorySummary(ABC):
    """A small summary of one category, for a decision that needs all of them."""

    @classmethod
    @abstractmethod
    def decide(cls, summaries: Sequence[Self], options: FitOptions) -> list[FitOptions]:
        """The options to fit each surveyed category with."""


class Demand(ABC):
    """One category's fitted demand.

    Subclasses are frozen dataclasses whose fields are arrays, JSON values, Polars frames, or
    tuples, dicts and dataclasses of those, so that `store/` saves them without pickle.
    """

    name: ClassVar[str]
    options: ClassVar[type[FitOptions]] = FitOptions
    has_offers: ClassVar[bool] = False  # Offers have a response of their own, with a dip.
    has_warm_start: ClassVar[bool] = False  # `refit` takes a longer history, and other zones.

    @classmethod
    @abstractmethod
    def fit(cls, history: Panel, options: FitOptions) -> Self:
        """Learn from the usable cells. Any cell, period or whole series may be unusable."""

    @abstractmethod
    def forecast(self, future: Panel) -> Forecast:
        """Units at the panel's prices and drivers, for the series it was fitted on.

        The dates may lie in the history, follow it after a gap, or both.
        """

    def forecast_cells(self, future: Panel) -> Forecast:
        """The same for the `priced` cells alone. Override it where that is faster."""
        return self.forecast(future).of_cells(priced(future))

    def _table_of_cells(self, future: Panel) -> Forecast:
        """`forecast`, for a family that overrides `forecast_cells`."""
        future = replace(future)  # With an empty cache, since callers may edit a future in place.
        return self.forecast_cells(future).as_table(priced(future))

    @abstractmethod
    def response(self, outlook: Panel) -> Response:
        """Demand over the outlook's periods and drivers. It holds current prices."""

    @classmethod
    def summary(cls, history: Panel, options: FitOptions) -> CategorySummary | None:
        """None, unless the family compares categories before it fits any. See `prepass.py`."""
        return None

    def refit(self, history: Panel, options: FitOptions) -> "Demand":
        """Learn from other periods. A family that searches for its structure may keep this one."""
        return self.fit(history, options)

    def without_last(self, history: Panel, periods: int, options: FitOptions) -> "Demand":
        """Learn again from its own history, without the sales of the last periods."""
        return self.refit(history.periods(0, -periods), options)

    def for_shelf(self, history: Panel, options: FitOptions) -> "Demand":
        """The same fit, for a later state of its series: other prices, or other ones on sale."""
        return self

    def halves(self, history: Panel, options: FitOptions) -> "tuple[Demand, ...]":
        """Fits to two disjoint halves of the history, which measure an optimiser's optimism.

        A family that is slow to fit may give none. Its posterior then stands in for them.
        """
        return tuple(self.refit(half, options) for half in history.halves())

    @property
    def is_anchored(self) -> bool:
        """Whether current prices count as evidence in its response."""
        return False

    def unanchored_response(self, outlook: Panel) -> Response:
        """The response as the sales alone show it, to score prices that another fit chose."""
        return self.response(outlook)

    def candidates(self, outlook: Panel) -> tuple[CandidateModel, ...]:
        """The forms of demand that this family weighed against each other."""
        return ()

    @property
    def title(self) -> str:
        """The family's name, with what it chose if it chose among others."""
        return self.name

    @property
    def flags(self) -> tuple[Flag, ...]:
        return ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit found that changes how the history is read."""
        return ()

    def exhibits(self, shelf: pl.DataFrame) -> tuple[Exhibit, ...]:
        """What only this family can show, such as a leaderboard or convergence diagnostics.

        Tables of one name are stacked across categories, under a `category` column.
        """
        return ()
