"""The forms of demand that `auto` fits, and how it puts them together."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import polars as pl

from shelfprice.arrays import Floats
from shelfprice.data.panel import Panel, step_dates
from shelfprice.demand.auto.anchor import Anchor, Anchored
from shelfprice.demand.auto.blend import blended
from shelfprice.demand.auto.contest import Guess, held_out_odds, standing
from shelfprice.demand.base import Demand, FitOptions, Flag, Opinion, Response
from shelfprice.demand.forecast import Forecast
from shelfprice.demand.loglog import LogLog
from shelfprice.demand.share import Share, ShareOptions
from shelfprice.exhibits import Exhibit

FORMS: tuple[type[Demand], type[Demand]] = (LogLog, Share)
# A form by which current prices are absurd is the less likely. That evidence is capped, in log
# odds, so that held-out periods can always outvote it.
PRICES_SAY = 7.0


class AutoOptions(ShareOptions):
    anchor: bool = True  # Take current prices as evidence, where costs are known.


@dataclass(frozen=True)
class Form:
    demand: Demand
    weight: float = 1.0
    credible: bool = True
    anchor: Anchor | None = None

    def anchored(self, history: Panel, options: FitOptions) -> Self:
        if history.assumed_costs or not AutoOptions.of(options).anchor:
            return self
        response = self.demand.response(_ordinary_period(history, after=1))
        return replace(self, anchor=Anchor.of(response, history.shelf.filter("active")))

    def response(self, outlook: Panel) -> Response:
        plain = self.demand.response(outlook)
        return plain if self.anchor is None else Anchored(plain, self.anchor)

    def forecast(self, future: Panel) -> Forecast:
        forecast = self.demand.forecast(future)
        if self.anchor is None:
            return forecast
        correction = self._correction(future, self.anchor)
        return Forecast(forecast.mean * correction, forecast.variance * correction, forecast.whole)

    def _correction(self, future: Panel, anchor: Anchor) -> Floats:
        """The anchor is evidence on regular prices, so it leaves the lift of an offer alone."""
        plain = self.demand.response(_ordinary_period(future, after=0))
        active = future.shelf["active"].to_numpy()
        current = future.shelf["current_price"].to_numpy()
        regular = np.where(np.isnan(future.regular_price), current, future.regular_price)[:, active]
        before, after = plain.units(regular), Anchored(plain, anchor).units(regular)
        correction = np.ones(future.price.shape)
        correction[:, active] = np.divide(after, before, out=np.ones(after.shape), where=before > 0)
        return correction


@dataclass(frozen=True)
class Auto(Demand):
    """Log-log and share demand, chosen or combined out of sample. See docs/models/auto.md."""

    name: ClassVar[str] = "auto"
    options: ClassVar[type[FitOptions]] = AutoOptions

    forms: tuple[Form, ...]
    # The contest's own fits, kept only to spare `halves` from repeating them.
    trials: tuple["Auto", ...] = field(default=(), metadata={"stored": False})

    @classmethod
    def fit(cls, history: Panel, options: FitOptions) -> Self:
        halves = history.halves()
        fits = [tuple(kind.fit(half, options) for half in halves) for kind in FORMS]
        whole = [Form(kind.fit(history, options)).anchored(history, options) for kind in FORMS]
        odds = 0.0
        if halves:
            odds += held_out_odds(history, halves, *(Guess.of(history, halves, f) for f in fits))
        if (first := whole[0].anchor) and (second := whole[1].anchor):
            odds += float(np.clip(second.evidence - first.evidence, -PRICES_SAY, PRICES_SAY))
        standings = standing(odds)
        forms = tuple(
            replace(form, weight=weight, credible=credible)
            for form, (weight, credible) in zip(whole, standings, strict=True)
        )
        trials = tuple(
            cls(
                tuple(
                    Form(pair[number], *each).anchored(half, options)
                    for pair, each in zip(fits, standings, strict=True)
                    if each[0]
                )
            )
            for number, half in enumerate(halves)
        )
        return cls(forms, trials)

    def refit(self, history: Panel, options: FitOptions) -> Demand:
        forms = (Form(f.demand.refit(history, options), f.weight, f.credible) for f in self._used)
        return Auto(tuple(form.anchored(history, options) for form in forms))

    def halves(self, history: Panel, options: FitOptions) -> tuple[Demand, ...]:
        return self.trials

    def forecast(self, future: Panel) -> Forecast:
        weights = [form.weight for form in self._used]
        forecasts = [form.forecast(future) for form in self._used]
        return Forecast(
            np.average([each.mean for each in forecasts], axis=0, weights=weights),
            np.average([each.variance for each in forecasts], axis=0, weights=weights),
            forecasts[0].whole,
        )

    def response(self, outlook: Panel) -> Response:
        return blended([(form.weight, form.response(outlook)) for form in self._used])

    def judge(self, outlook: Panel) -> Response:
        return blended([(form.weight, form.demand.response(outlook)) for form in self._used])

    def opinions(self, outlook: Panel) -> tuple[Opinion, ...]:
        return tuple(
            Opinion(form.demand.name, form.weight, form.credible, form.response(outlook))
            for form in self.forms
        )

    @property
    def flags(self) -> tuple[Flag, ...]:
        found = {(f.item, f.kind): f for form in self._used[::-1] for f in form.demand.flags}
        return tuple(found.values())

    def exhibits(self, shelf: pl.DataFrame) -> tuple[Exhibit, ...]:
        return tuple(each for form in self._used for each in form.demand.exhibits(shelf))

    @property
    def title(self) -> str:
        if len(self._used) == 1:
            return f"auto ({self._used[0].demand.name})"
        return f"auto ({', '.join(f'{f.weight:.0%} {f.demand.name}' for f in self._used)})"

    @property
    def _used(self) -> list[Form]:
        return [form for form in self.forms if form.weight]


def _ordinary_period(panel: Panel, after: int) -> Panel:
    """The panel's last period, or one after it, at current prices with drivers off."""
    last, shelf = panel.periods(-1), panel.shelf
    current = np.where(shelf["active"].to_numpy(), shelf["current_price"].to_numpy(), np.nan)[None]
    return replace(
        last.hiding(),
        dates=step_dates(panel.dates[-1], np.array([after]), panel.frequency),
        price=current,
        regular_price=current,
        drivers={name: np.zeros(current.shape) for name in panel.drivers},
        competitors={
            name: shelf[name].to_numpy()[None].astype(float) for name in panel.competitors
        },
    )
