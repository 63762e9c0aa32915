"""The fitted tournament."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from shelfprice.data.panel import Panel
from shelfprice.demand.base import CandidateModel, Demand, FitOptions, Flag, Response
from shelfprice.demand.common.diagnostics import price_flags
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.families.tournament import leaderboard
from shelfprice.demand.families.tournament.learners import LIBRARIES, library
from shelfprice.demand.families.tournament.options import FALLBACK, OUR_FAMILIES, TournamentOptions
from shelfprice.demand.families.tournament.training import (
    FittedRegressor,
    PanelForecasts,
    Training,
    TunedModel,
)
from shelfprice.demand.families.tournament.validation import (
    Fold,
    Validation,
    ValidationScore,
    errors,
)
from shelfprice.demand.families.tournament.winners import Selection, Winners
from shelfprice.demand.fitting import HELD_OUT
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.progress import track

MOST_LINES = 12_000  # That a winner learns from.
REFERENCES = ("loglog", "share")
TRIED_CUT = 0.8
LEAST_RESPONSE = 1.02  # A model that sells no more than this at that cut ignores price.
IGNORES_PRICE = (
    "is best forecast by a model that ignores price. That model sets the level of sales, and the "
    "best one that responds to price sets the prices."
)


@dataclass(frozen=True)
class Tournament(Demand):
    """The best of many models for each item, after Lee et al. See docs/models/tournament.md."""

    name: ClassVar[str] = "tournament"
    options: ClassVar[type[FitOptions]] = TournamentOptions

    selections: tuple[Selection, ...]  # One a product: an item in a channel.
    winners: Winners
    references: dict[str, bool]  # Smooth forms that judge a plan, and whether each is credible.
    metric: str
    tables: dict[str, pl.DataFrame]
    findings: tuple[Flag, ...]

    @classmethod
    def fit(cls, history: Panel, options: FitOptions) -> Self:
        history.require_sales()
        own = TournamentOptions.of(options)
        for name in LIBRARIES.keys() & own.all_candidates:
            library(LIBRARIES[name])  # The limit on threads reaches only what is loaded.
        products = history.shelf.select("item", "channel").unique(maintain_order=True)
        flags = price_flags(history)
        still = {flag.item for flag in flags if flag.kind == "borrowed"}
        cut = len(history.dates) - min(HELD_OUT, len(history.dates) // 4)
        with threadpool_limits(1):
            validation = Validation(history.periods(0, cut), options)
            selections, rankings, importances = [], [], []
            for product, item in enumerate(track(products["item"], "Holding the tournament")):
                ranked = validation.rank(product)
                selections.append(_selection(ranked, validation, product, item in still))
                rankings.append(ranked)
                importances.append(_importances(ranked, validation, product))
            held_out = _held_out_errors(selections, validation, history, cut)
            training, references = Training(history, options, MOST_LINES), _references(rankings)
            for name in references:
                training.fit(TunedModel(name), 0)
            winners = Winners.of(selections, training)
        lines = {
            "winners": [
                [leaderboard.winner_line(*each)]
                for each in zip(selections, rankings, held_out, strict=True)
            ],
            "leaderboard": list(map(leaderboard.leaderboard_lines, rankings)),
            "importances": importances,
        }
        tables = {name: leaderboard.table(name, each, products) for name, each in lines.items()}
        findings = _findings(flags, winners, products["item"].to_list())
        return cls(tuple(selections), winners, references, own.metric, tables, findings)

    def refit(self, history: Panel, options: FitOptions) -> Self:
        with threadpool_limits(1):
            training = Training(history, options, MOST_LINES, self.winners.families)
            winners = Winners.of(self.selections, training)
        return replace(self, winners=winners, references={}, tables={})

    def forecast(self, future: Panel) -> Forecast:
        return self.winners.forecast(future)

    def response(self, outlook: Panel) -> Response:
        return self.winners.response(outlook, lambda family: family.response(outlook))

    def unanchored_response(self, outlook: Panel) -> Response:
        return self.winners.response(outlook, lambda family: family.unanchored_response(outlook))

    def candidates(self, outlook: Panel) -> tuple[CandidateModel, ...]:
        """Trees err alike on both halves of a history, so only another form can show their bias."""
        others = [
            CandidateModel(
                name, 0.0, credible, self.winners.families[name].response(outlook), weighed=False
            )
            for name, credible in self.references.items()
        ]
        return (
            (CandidateModel(self.name, 1.0, True, self.response(outlook)), *others)
            if others
            else ()
        )

    @property
    def flags(self) -> tuple[Flag, ...]:
        return self.findings

    def exhibits(self, shelf: pl.DataFrame) -> tuple[Exhibit, ...]:
        return leaderboard.exhibits(self.tables, self.metric) if self.tables else ()


def _selection(
    ranked: list[ValidationScore], validation: Validation, product: int, still: bool
) -> Selection:
    """Where the price stood still, only our own families have a response: they borrow one."""
    price_models = (
        trial.entry
        for trial in ranked
        if trial.entry.model in OUR_FAMILIES
        or (trial.learnt and not still and _responds(trial.learnt, validation, trial, product))
    )
    price_model = next(price_models, TunedModel(FALLBACK))
    return Selection(ranked[0].entry if ranked else price_model, price_model)


def _responds(
    learnt: FittedRegressor, validation: Validation, trial: ValidationScore, product: int
) -> bool:
    """Whether a cut in the product's own price sells more, in the periods of its latest fold."""
    fold = validation.folds[max(trial.forecasts)]
    features, sold = fold.training.features, []
    regular = np.broadcast_to(features.last_regular, fold.test.price.shape)
    for factor in (1.0, TRIED_CUT):
        price = regular * np.where(features.product == product, factor, 1.0)
        panel = replace(fold.test, price=price, regular_price=regular)
        sold.append(PanelForecasts(panel, features, {}).mean(replace(learnt, tail=0.0), product))
    return bool(sold[1].sum() > LEAST_RESPONSE * sold[0].sum())


def _references(rankings: list[list[ValidationScore]]) -> dict[str, bool]:
    """A form is ruled out if it was dropped early for most products."""
    dropped: dict[str, list[bool]] = {FALLBACK: []}
    for ranked in rankings:
        for trial in ranked:
            if trial.entry.model in REFERENCES:
                dropped.setdefault(trial.entry.model, []).append(not trial.finalist)
    return {name: 2 * sum(each) <= len(each) for name, each in dropped.items()}


def _importances(
    ranked: list[ValidationScore], validation: Validation, product: int
) -> list[leaderboard.Line]:
    best = next((trial for trial in ranked if trial.learnt), None)
    if best is None:
        return []
    return leaderboard.importance_lines(
        best, validation.folds[max(best.forecasts)].training, product
    )


def _held_out_errors(
    selections: list[Selection], validation: Validation, history: Panel, cut: int
) -> list[dict[str, float]]:
    """Of each product's winner, on the last periods, by a fit that had not seen them."""
    if not validation.folds:
        return [{} for _ in selections]
    first = validation.folds[0].training
    training = Training(history.periods(0, cut), first.given, MOST_LINES, first.families)
    fold = Fold(training, history.periods(cut))
    mean, found = Winners.of(selections, training).forecast(fold.test.hiding()).mean, []
    for product, series in enumerate(training.features.members):
        forecast = fold.cells(mean[:, series], product)
        median = forecast / selections[product].winner.smear
        found.append(errors(fold.actual(product), forecast, median))
    return found


def _findings(flags: tuple[Flag, ...], winners: Winners, items: list[str]) -> tuple[Flag, ...]:
    """What the data could not settle, and what each item's own winner has to add."""
    found = list(flags)
    for item, pick in zip(items, winners.picks, strict=True):
        if pick.leader is not None:
            found.append(Flag(item, "second-best", IGNORES_PRICE))
        if isinstance(pick.price_model, str):
            found += [
                flag for flag in winners.families[pick.price_model].flags if flag.item == item
            ]
    return tuple(dict.fromkeys(found))
