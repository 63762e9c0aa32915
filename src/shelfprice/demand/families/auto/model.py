"""The forms of demand that `auto` fits, and how it puts them together."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, cast

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel, step_dates
from shelfprice.demand import judgement
from shelfprice.demand.base import CandidateModel, Demand, FitOptions, Flag, Response
from shelfprice.demand.common.cells import priced
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.common.perception import Perception, without_cents
from shelfprice.demand.families.auto.blend import blended, scaled
from shelfprice.demand.families.auto.price_prior import Anchor, Anchored
from shelfprice.demand.families.auto.selection import FormWeights, weigh_forms
from shelfprice.demand.families.auto.steps import Stepped
from shelfprice.demand.families.loglog import LogLog
from shelfprice.demand.families.loglog.fitting import LogLogStart
from shelfprice.demand.families.loglog.pilot import learn_perception
from shelfprice.demand.families.loglog.response import ConstantElasticities
from shelfprice.demand.families.share import Share, ShareOptions
from shelfprice.demand.families.share.grid import channels_compete
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.threads import concurrently

FORMS = (LogLog.name, Share.name)
CROWDED = 300  # More items than this are hardly one set to choose from, and slow to fit as one.
LARGE, SAMPLE = 2_000_000, 400_000  # Cells. A large category's model selection is held on a sample.
BATCH = 500_000  # Prices evaluated at once.
TINY = 1e-200


class AutoOptions(ShareOptions):
    anchor: bool = True  # Take current prices as evidence, where costs are known.


@dataclass(frozen=True)
class WeightedForm:
    demand: Demand
    anchor: Anchor | None
    weights: FormWeights = field(default_factory=FormWeights)

    @classmethod
    def of(cls, demand: Demand, history: Panel, options: FitOptions) -> Self:
        if history.assumed_costs or not AutoOptions.of(options).anchor:
            return cls(demand, None)
        response = demand.response(_ordinary_period(history, after=1))
        return cls(demand, Anchor.of(response, history.shelf.filter("active"), has_scale=True))

    def replaced(self, demand: Demand, history: Panel, options: FitOptions) -> Self:
        """Another fit of the same form, under the same weights."""
        return replace(self.of(demand, history, options), weights=self.weights)

    def anchored(self, plain: Response) -> Response:
        return plain if self.anchor is None else Anchored(plain, self.anchor)


@dataclass(frozen=True)
class Auto(Demand):
    """Log-log and share demand, chosen or combined out of sample. See docs/models/auto.md."""

    name: ClassVar[str] = "auto"
    has_offers: ClassVar[bool] = True
    has_warm_start: ClassVar[bool] = True
    options: ClassVar[type[FitOptions]] = AutoOptions

    forms: tuple[WeightedForm, ...]
    perception: Perception | None = None  # Format 1 has none.
    # The model selection's own fits, kept only to spare `halves` from repeating them.
    trials: tuple["Auto", ...] = field(default=(), metadata={"stored": False})

    @classmethod
    def fit(cls, history: Panel, options: FitOptions) -> Self:
        history.require_sales()
        sample = _fullest_zones(history)
        perception, warm = learn_perception(sample or history, options.holidays, left_digit=True)
        crowded = history.codes("item", "channel").max() >= CROWDED
        if crowded and not channels_compete(history, AutoOptions.of(options)):
            demand = _fit_form(LogLog.name, perception, history, options, None if sample else warm)
            return cls((WeightedForm.of(demand, history, options),), perception)
        chosen = cls._selected(perception, sample or history, options, warm)
        if sample is None:
            return chosen
        forms = []
        for form in chosen._used:  # The sample may lack products, so its fit is no start.
            demand = _fit_form(form.demand.name, perception, history, options, None)
            kept = replace(form, weights=form.weights.among_weighted)
            forms.append(kept.replaced(demand, history, options))
        return cls(tuple(forms), perception)

    @classmethod
    def _selected(
        cls, perception: Perception, history: Panel, options: FitOptions, warm: LogLogStart | None
    ) -> Self:
        def fitted(name: str) -> tuple[WeightedForm, tuple[Demand, ...]]:
            demand = _fit_form(name, perception, history, options, warm)
            return WeightedForm.of(demand, history, options), demand.halves(history, options)

        whole, fits = zip(*concurrently(fitted, FORMS), strict=True)
        halves = history.halves()
        first, second = (form.anchor for form in whole)
        form_weights = weigh_forms(
            history, fits, second.evidence - first.evidence if first and second else 0
        )
        trials = []
        for number, half in enumerate(halves):
            # These only choose and score prices, so they need no form that merely forecasts.
            forms = (
                replace(WeightedForm.of(pair[number], half, options), weights=each.among_weighted)
                for pair, each in zip(fits, form_weights, strict=True)
                if each.weight
            )
            trials.append(cls(tuple(forms), perception))
        ranked = zip(whole, form_weights, strict=True)
        return cls(
            tuple(replace(form, weights=each) for form, each in ranked), perception, tuple(trials)
        )

    def refit(self, history: Panel, options: FitOptions) -> Demand:
        def again(form: WeightedForm) -> WeightedForm:
            return form.replaced(form.demand.refit(history, options), history, options)

        return Auto(tuple(concurrently(again, self.forms)), self.perception)

    def without_last(self, history: Panel, periods: int, options: FitOptions) -> Demand:
        def again(form: WeightedForm) -> WeightedForm:
            demand = form.demand.without_last(history, periods, options)
            return form.replaced(demand, history.periods(0, -periods), options)

        return Auto(tuple(concurrently(again, self.forms)), self.perception)

    def for_shelf(self, history: Panel, options: FitOptions) -> Demand:
        forms = (form.replaced(form.demand, history, options) for form in self.forms)
        return Auto(tuple(forms), self.perception)

    def halves(self, history: Panel, options: FitOptions) -> tuple[Demand, ...]:
        return self.trials

    def forecast(self, future: Panel) -> Forecast:
        return self._table_of_cells(future)

    def forecast_cells(self, future: Panel) -> Forecast:
        """Every form has a forecast weight on season, level and offers.

        Regular prices act as in a plan.
        """
        effects = self._regular_effects(future)
        forecasts = concurrently(lambda form: form.demand.forecast_cells(future), self.forms)
        weights = np.array([[form.weights.forecast_weight] for form in self.forms])
        weights = weights * effects[0] / effects[1:]
        return Forecast(
            (weights * [each.mean for each in forecasts]).sum(axis=0),
            (weights * [each.variance for each in forecasts]).sum(axis=0),
            forecasts[0].whole,
        )

    def _regular_effects(self, future: Panel) -> Floats:
        """What regular prices multiply each cell's units by: in a plan, and then in each form."""
        cells, active = priced(future), future.shelf["active"].to_numpy()
        effects = np.ones((1 + len(self.forms), len(cells)))
        current = future.shelf["current_price"].to_numpy()[active]
        regular = future.regular_price
        if not active.any() or (regular[:, active] == current).all():
            return effects
        ordinary = _ordinary_period(future, after=0)
        plain = [form.demand.response(ordinary) for form in self.forms]
        responses = [self._combined(plain, current), *plain]
        if len(plain) == 1 and _have_same_elasticities(*responses):
            return effects
        row = cells.of_series(np.where(active, np.cumsum(active) - 1, -1))
        size = BATCH // len(current) + 1
        for start in range(0, len(regular), size):
            prices = regular[start : start + size, active]
            prices = np.vstack([current, np.where(np.isnan(prices), current, prices)])
            if self.perception:
                prices = without_cents(prices, self.perception.left_digit, current)
            now = np.flatnonzero(
                (row >= 0) & (cells.period >= start) & (cells.period < start + size)
            )
            at = (cells.period[now] - start) * len(current) + row[now]
            for effect, response in zip(effects, responses, strict=True):
                units = response.units(prices)
                effect[now] = ((units[1:] + TINY) / (units[0] + TINY)).take(at)
        return effects

    def response(self, outlook: Panel) -> Response:
        current = outlook.shelf.filter("active")["current_price"].to_numpy()
        plain = [form.demand.response(outlook) for form in self.forms]
        return self._stepped(self._combined(plain, current), outlook)

    def _stepped(self, response: Response, outlook: Panel) -> Response:
        if not self.perception or not self.perception.left_digit_sd:
            return response
        current = outlook.shelf.filter("active")["current_price"].to_numpy()
        return Stepped(response, current, self.perception.left_digit, self.perception.left_digit_sd)

    def _capped(self, response: Response) -> Response:
        is_capped = self.perception and isinstance(response, ConstantElasticities)
        return (
            cast(ConstantElasticities, response).capped(judgement.MOST_DIVERSION)
            if is_capped
            else response
        )

    def _combined(self, plain: list[Response], current: Floats) -> Response:
        """The weighted forms, each scaled to the baseline that they forecast together."""
        units = [response.units(current) for response in plain]
        baseline = np.average(
            units, axis=0, weights=[f.weights.forecast_weight for f in self.forms]
        )
        return blended(
            [
                (
                    form.weights.weight,
                    form.anchored(self._capped(scaled(response, baseline / (own + TINY)))),
                )
                for form, response, own in zip(self.forms, plain, units, strict=True)
                if form.weights.weight
            ]
        )

    @property
    def is_anchored(self) -> bool:
        return any(form.anchor for form in self._used)

    def unanchored_response(self, outlook: Panel) -> Response:
        parts = [(f.weights.weight, f.demand.response(outlook)) for f in self._used]
        return self._stepped(blended(parts), outlook)

    def candidates(self, outlook: Panel) -> tuple[CandidateModel, ...]:
        return tuple(
            CandidateModel(
                form.demand.name,
                form.weights.weight,
                form.weights.credible,
                self._stepped(form.anchored(self._capped(form.demand.response(outlook))), outlook),
            )
            for form in self.forms
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return self.forms[0].demand.notes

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
        return f"auto ({', '.join(f'{f.weights.weight:.0%} {f.demand.name}' for f in self._used)})"

    @property
    def _used(self) -> list[WeightedForm]:
        return [form for form in self.forms if form.weights.weight]


def _have_same_elasticities(first: Response, second: Response) -> bool:
    if not isinstance(first, ConstantElasticities) or not isinstance(second, ConstantElasticities):
        return False
    return np.array_equal(first.elasticities.data, second.elasticities.data)


def _fit_form(
    name: str, perception: Perception, history: Panel, options: FitOptions, warm: LogLogStart | None
) -> Demand:
    if name == LogLog.name:
        return LogLog.fit_under(perception, history, options, warm)
    return Share.fit_under(perception, history, options)


def _fullest_zones(history: Panel) -> Panel | None:
    """The sample of a large category. None for a small one, or one of few zones."""
    zone = history.codes("zone")
    order = np.argsort(-np.bincount(zone, history.usable.sum(axis=0)), kind="stable")
    cells = np.bincount(zone)[order].cumsum() * len(history.dates)
    kept = order[: max(int((cells <= SAMPLE).sum()), 8)]
    if cells[-1] <= LARGE or 2 * len(kept) > len(order):
        return None
    return history.series(np.isin(zone, kept))


def _ordinary_period(panel: Panel, after: int) -> Panel:
    """The panel's last period, or one after it, at current prices with drivers off."""
    last, shelf = panel.periods(-1), panel.shelf
    current = np.where(shelf["active"].to_numpy(), shelf["current_price"].to_numpy(), np.nan)[None]
    return replace(
        last.hiding(),
        tested=None,
        dates=step_dates(panel.dates[-1], np.array([after]), panel.frequency),
        price=current,
        regular_price=current,
        drivers={name: np.zeros(current.shape) for name in panel.drivers},
        competitors={
            name: shelf[name].to_numpy()[None].astype(float) for name in panel.competitors
        },
    )
