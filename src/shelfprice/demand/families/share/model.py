"""The fitted model: forecasts, and the response to regular prices."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import polars as pl
from scipy import sparse

from shelfprice.data.panel import Panel, steady_panel, step_dates
from shelfprice.data.sales import Layout
from shelfprice.demand.base import Demand, FitOptions, Flag
from shelfprice.demand.common.confounding import is_well_tested
from shelfprice.demand.common.diagnostics import WRONG_SIGN, price_flags
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.common.noise import Noise
from shelfprice.demand.common.perception import Perception
from shelfprice.demand.common.posterior import Posterior, main_directions, with_evidence_error
from shelfprice.demand.common.truncation import untruncated
from shelfprice.demand.families.loglog.pilot import learn_perception
from shelfprice.demand.families.share.design import ShareColumns, ShareDesign
from shelfprice.demand.families.share.exhibits import channel_elasticities
from shelfprice.demand.families.share.fitting import ShareFit, ShareStart
from shelfprice.demand.families.share.grid import MarketGrid
from shelfprice.demand.families.share.layer import Levels
from shelfprice.demand.families.share.options import ShareOptions
from shelfprice.demand.families.share.posterior import SHARE, FittedAttraction, ShareUncertainty
from shelfprice.demand.families.share.response import TINY, like_periods
from shelfprice.demand.families.share.surface import FLATTEST, WEAKEST, Choices, Surface
from shelfprice.demand.judgement import DIVERSION_ERROR
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.exhibits import Exhibit

VAGUE = 0.1  # Standard deviation of the share that buys, above which it is flagged.
WEAK_SIZE = (
    "has a market whose size the sales hardly show, so how many shoppers a higher price sends to "
    "other items or channels is partly assumed. If you know it, set market_share or market_size."
)


@dataclass(frozen=True)
class Share(Demand):
    """Attraction demand with a fitted market size. See docs/models/share.md."""

    name: ClassVar[str] = "share"
    has_offers: ClassVar[bool] = True
    has_warm_start: ClassVar[bool] = True
    options: ClassVar[type[FitOptions]] = ShareOptions

    surface: Surface
    splits: Levels  # Of each alternative's attraction.
    totals: Levels  # Of each market's size.
    usual_attraction: Floats  # (choice sets, 1, zones, 1)
    dispersion: float
    passing: Floats  # (choice sets, alternatives) relative variance of shocks and scatter.
    whole: bool
    posterior: Posterior
    findings: tuple[Flag, ...]
    noise: tuple[Noise, Noise] | None = None  # Of the splits and the totals. Format 1 has none.

    @classmethod
    def fit(cls, history: Panel, options: FitOptions) -> Self:
        history.require_sales()
        perception, _ = learn_perception(history, options.holidays, False)
        return cls.fit_under(perception, history, options)

    def refit(self, history: Panel, options: FitOptions) -> Self:
        history.require_sales()
        design, options = self.surface.design, ShareOptions.of(options)
        if design.grid.nest is not None and options.nests.lower() == "auto":
            options = options.model_copy(update={"nests": "brand"})
        fit = _run(history, options, design.perception or Perception(), self._warm)
        return self._fitted(fit, history, price_flags(history))

    def without_last(self, history: Panel, periods: int, options: FitOptions) -> Self:
        return self._on_part(history.ignoring(np.s_[-periods:]), options)

    def halves(self, history: Panel, options: FitOptions) -> tuple[Self, ...]:
        return tuple(self._on_part(half, options) for half in history.halves())

    def _on_part(self, part: Panel, options: FitOptions) -> Self:
        """Only sales are hidden, so the design and its columns serve again."""
        fit = ShareFit(untruncated(part), self.surface.design, ShareOptions.of(options), self._warm)
        fit.run()
        return self._fitted(fit, part, ())

    @property
    def _warm(self) -> ShareStart | None:
        return ShareStart(self.surface, self.dispersion, *self.noise) if self.noise else None

    @classmethod
    def fit_under(cls, perception: Perception, history: Panel, options: FitOptions) -> Self:
        history.require_sales()
        fit = _best_fit(history, ShareOptions.of(options), perception)
        return cls._fitted(fit, history, price_flags(history))

    @classmethod
    def _fitted(cls, fit: ShareFit, history: Panel, flags: tuple[Flag, ...]) -> Self:
        assert fit.design.perception
        posterior = _posterior(fit, fit.design.perception.evidence_error(is_well_tested(history)))
        return cls(
            surface=fit.surface,
            splits=fit.splits.levels,
            totals=fit.totals.levels,
            usual_attraction=fit.usual_attraction[:, None, :, None],
            dispersion=fit.dispersion,
            passing=_passing(fit),
            whole=fit.whole,
            posterior=posterior,
            findings=(*flags, *_flags(fit, posterior, history.shelf["item"])),
            noise=(fit.splits.noise, fit.totals.noise),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return self.surface.design.notes

    @property
    def flags(self) -> tuple[Flag, ...]:
        return self.findings

    def forecast(self, future: Panel) -> Forecast:
        return self._table_of_cells(future)

    def forecast_cells(self, future: Panel) -> Forecast:
        design = self.surface.design
        steps, columns = design.steps(future), design.columns(future)
        layout, mean = columns.layout, self._choices(columns, steps).mean
        relative = self.splits.variance_at(steps, layout.cells) * layout.of_grid(1 - design.weight)
        relative += self.totals.variance_at(steps, layout.markets)[layout.market]
        relative += layout.of_grid(self.passing[..., None])
        relative += columns.source.of_series(self._slope_variance()) * columns.move**2
        kept = np.isfinite(columns.source.read(future.price))
        return Forecast(mean[kept], (self.dispersion * mean + relative * mean**2)[kept], self.whole)

    def response(self, outlook: Panel) -> FittedAttraction:
        surface, design, grid = self.surface, self.surface.design, self.surface.design.grid
        active = outlook.shelf["active"].to_numpy()
        current = outlook.shelf["current_price"].to_numpy().astype(float)
        steady = np.where(active & ~np.isnan(outlook.price), current, np.nan)
        columns = design.columns(replace(outlook, price=steady, regular_price=steady))
        is_on_sale = np.isfinite(columns.source.read(steady))
        choices = self._choices(columns, design.steps(outlook), is_on_sale)
        market, markets = _labels(grid.choice_set[active], grid.zone[active])
        size = columns.layout.markets.table(choices.size, 0)
        size = size[:, (grid.choice_set * grid.shape[2] + grid.zone)[active]]
        shares = columns.source.table(choices.shares, 0)[:, active]
        shares = _evened(shares, size, outlook, np.isnan(steady))
        if (shares == shares[:1]).all():  # One period stands for all, and is quicker to draw from.
            shares, size = shares[:1], size.sum(axis=0, keepdims=True)
        nest = dissimilarity = None
        if grid.nest is not None:
            nest, nests = _labels(market, grid.nest[grid.alternative[active]])
            dissimilarity = surface.dissimilarity.ravel()[grid.choice_set[active][nests]]
        uncertainty = ShareUncertainty(
            posterior=replace(self.posterior, zone=self.posterior.zone[active]),
            slope_terms=self._slope_terms()[np.flatnonzero(active)],
            choice_set=grid.choice_set[active],
            prices=current[active],
            sensitivity=self._sensitivity(current)[active],
            share=grid.gather(surface.share[:, None])[active],
        )
        blank = FittedAttraction(
            design.form,
            market,
            size[:, markets],
            shares,
            current,
            nest,
            dissimilarity,
            uncertainty=uncertainty,
        )
        return (
            blank.through(uncertainty.prices, shares, uncertainty.sensitivity)
            if active.any()
            else blank
        )

    def exhibits(self, shelf: pl.DataFrame) -> tuple[Exhibit, ...]:
        design, active = self.surface.design, shelf.filter("active")
        if not active.select("item", "zone").is_duplicated().any():
            return ()
        frequency = design.calendar.frequency
        layout = Layout(frequency, drivers=(*design.drivers,), competitors=(*design.competitors,))
        dates = step_dates(np.datetime64(design.first_date), np.array([design.periods]), frequency)
        return (
            channel_elasticities(active, self.response(steady_panel(shelf, dates, layout)).sure),
        )

    def _choices(
        self, columns: ShareColumns, steps: Ints, is_on_sale: Bools | bool = True
    ) -> Choices:
        layout, factors = columns.layout, self.surface.factors(columns)
        plain = np.exp(self.splits.at(steps, layout.cells)) * is_on_sale
        usual, level = self.usual_attraction[:, 0, :, 0], self.totals.at(steps, layout.markets)
        return self.surface.choices(layout, plain, factors, usual, level)

    def _sensitivity(self, prices: Floats) -> Floats:
        design = self.surface.design
        slope, ratio = design.grid.gather(self.surface.slope), prices / design.reference
        if design.form == "linear":
            return -slope * ratio / np.maximum(1 + slope * (ratio - 1), WEAKEST)
        return -slope * ratio if design.form == "mnl" else -slope

    def _slope_terms(self) -> sparse.csr_array:
        grid, (choice_sets, terms, _) = self.surface.design.grid, self.posterior.category.shape
        traits = grid.gather(np.moveaxis(self.surface.design.traits, 2, 3))
        places = np.tile(grid.shape[1] - 1 + np.arange(traits.shape[1]), (len(traits), 1))
        places[:, 0] = grid.alternative
        places += grid.choice_set[:, None] * terms
        starts = np.arange(len(traits) + 1) * traits.shape[1]
        return sparse.csr_array(
            (traits.ravel(), places.ravel(), starts), (len(traits), choice_sets * terms)
        )

    def _slope_variance(self) -> Floats:
        grid = self.surface.design.grid
        return (
            _variances(self.posterior)[grid.choice_set, grid.alternative] + self.posterior.zone**2
        )


def _best_fit(history: Panel, options: ShareOptions, perception: Perception) -> ShareFit:
    fit = _run(history, options, perception, None)
    if options.nests.lower() != "auto" or fit.design.grid.shape[0] > 1 or not _branded(history):
        return fit
    nested = options.model_copy(update={"nests": "brand"})
    grid = MarketGrid.of(history, nested)
    is_nested = grid.nest is not None and grid.nest.any() and fit.favours(grid.nest)
    return _run(history, nested, perception, None) if is_nested else fit


def _run(
    history: Panel, options: ShareOptions, perception: Perception, warm: ShareStart | None
) -> ShareFit:
    history = untruncated(history)
    fit = ShareFit(history, ShareDesign.of(history, options, perception), options, warm)
    fit.run()
    return fit


def _branded(history: Panel) -> bool:
    """Whether each item has one brand, and there are several items."""
    if "brand" not in history.shelf.columns:
        return False
    return bool(0 < history.codes("item").max() == history.codes("item", "brand").max())


def _labels(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Labels from 0 for the distinct pairs, and one row of each."""
    pairs = first * (second.max(initial=0) + 1) + second
    _, rows, labels = np.unique(pairs, return_index=True, return_inverse=True)
    return labels, rows


def _evened(shares: Floats, size: Floats, outlook: Panel, absent: Bools) -> Floats:
    """Periods that differ only in season and level get one share, which sells the same in all.

    Solvers then treat them as one period.
    """
    plans = [absent, *outlook.drivers.values(), *outlook.competitors.values()]
    first, kind = like_periods(np.hstack(plans))
    member = kind == np.arange(len(first))[:, None]
    return (member @ (shares * size) / (member @ size + TINY))[kind]


def _posterior(fit: ShareFit, evidence_error: float) -> Posterior:
    """A choice set's terms: each alternative's slope, the other traits', the share and the
    dissimilarity.
    """
    places, solution = fit.surface.places, fit.solution
    kept = np.r_[places.cell[:, 0], places.cell[0, places.slope_columns[1:]], places.share]
    nested = fit.design.grid.nest is not None
    kept = np.r_[kept, places.cell[0, -1]] if nested else kept
    category = solution.shrinkage[:, kept] @ np.linalg.cholesky(solution.group_covariance)
    choice_set = np.linalg.cholesky(solution.covariance[:, kept[:, None], kept]).astype(float)
    if not nested:
        category = np.pad(category, ((0, 0), (0, 1), (0, 0)))
        choice_set = np.pad(choice_set, ((0, 0), (0, 1), (0, 1)))
    if fit.surface.given_share is not None:
        category[:, SHARE] = choice_set[:, SHARE] = 0
    category, grid = main_directions(category, 1e-5), fit.design.grid
    slopes = np.pad(fit.surface.coefficients[:, kept[: len(kept) - 1 - nested]], ((0, 0), (0, 2)))
    category = with_evidence_error(category, slopes, evidence_error)
    perception = fit.design.perception
    if fit.surface.given_share is None and perception and perception.offer_response:
        error = np.zeros_like(slopes)
        error[:, SHARE] = DIVERSION_ERROR * (1 - fit.surface.share[:, 0])
        category = np.dstack([category, error])
    return Posterior(
        category, choice_set, np.sqrt(grid.gather(fit.zones.variance.reshape(grid.shape)))
    )


def _variances(posterior: Posterior) -> Floats:
    """(choice sets, terms)."""
    return (posterior.category**2).sum(axis=2) + (posterior.product**2).sum(axis=2)


def _passing(fit: ShareFit) -> Floats:
    """A market's shocks already hold the mean of its alternatives' shocks."""
    splits, totals, shape = fit.splits.noise, fit.totals.noise, fit.layout.shape[:2]
    weight, seen = (fit.cells.by_period(each).sum(axis=1) for each in (fit.weight, fit.seen))
    weight = (weight / np.maximum(seen, 1)).reshape(shape)
    own = splits.scatter.reshape(shape) + splits.shock.reshape(shape) * (1 - weight)
    return own + (totals.scatter + totals.shock)[:, None]


def _flags(fit: ShareFit, posterior: Posterior, items: pl.Series) -> list[Flag]:
    grid, surface = fit.design.grid, fit.surface
    held = fit.held[grid.choice_set, surface.places.cell[grid.alternative, 0]]
    held |= grid.gather((surface.slope >= FLATTEST).mean(axis=2, keepdims=True) > 0.5)
    substitutes = grid.gather(grid.spread(np.ones(len(items))).sum(axis=1, keepdims=True)) > 1
    vague = (_variances(posterior)[grid.choice_set, SHARE] > VAGUE**2) & substitutes
    return [
        Flag(item, kind, message)
        for kind, message, rows in (("sign", WRONG_SIGN, held), ("uncertain", WEAK_SIZE, vague))
        for item in items.filter(rows).unique(maintain_order=True)
    ]
