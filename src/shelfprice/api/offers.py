"""Offer calendars."""

from dataclasses import dataclass
from typing import Unpack

import polars as pl

from shelfprice.api.models import Tests
from shelfprice.api.options import Reading, Settings
from shelfprice.api.results import Plan, public
from shelfprice.api.sources import ModelSource, opened, planned_table, seed_of
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.tables import Table, read_table
from shelfprice.demand.model import FittedModel
from shelfprice.planning.chain.groups import PlanRequest
from shelfprice.planning.offers.calendar import OfferResult, evaluate_calendar
from shelfprice.planning.offers.context import calendar_dates, calendar_shelf
from shelfprice.planning.offers.given import read_calendar
from shelfprice.planning.offers.terms import OfferTerms
from shelfprice.planning.optimize import SearchOptions
from shelfprice.report.findings import Findings, Reported
from shelfprice.report.offers import calendar_findings
from shelfprice.rules.rule_set import Rules, RulesSource, as_rules
from shelfprice.runner.calendars import plan_offers
from shelfprice.runner.executor import Executor
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.files import PathLike
from shelfprice.support.vehicles import price_of

# The options of reading that also serve the table of offers.
SPELLING = ("date_format", "decimal", "encoding")


@dataclass(frozen=True, repr=False)
class OfferPlan(Reported, OfferResult, Plan):
    """Offers by item and period. See `calendar`, `offers`, `past_offers`, `lift` and `warnings`."""

    @property
    def calendar(self) -> pl.DataFrame:
        """A row for each item, zone, channel and period."""
        return self.prices

    @property
    def offers(self) -> pl.DataFrame:
        """The rows of `calendar` that are on offer."""
        return self.prices.filter(pl.col("discount") > 0)

    def _findings(self) -> Findings:
        return calendar_findings(self)


def promote(
    source: ModelSource,
    rules: RulesSource = None,
    *,
    offers: Source | None = None,
    model: str | None = None,
    tests: Tests = (),
    settings: Settings | None = None,
    planned: Source | None = None,
    solver: str = "default",
    gap: float = 1e-4,
    time_limit: float = 60.0,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    **options: Unpack[Reading],
) -> OfferPlan:
    """Which items go on offer, when, how deeply and with which vehicle.

    `offers` is a table of vehicles, supplier funding and offers already agreed. The rest is as in
    `optimize`.
    """
    rule_set = as_rules(rules)
    search = SearchOptions(solver, SolverLimits(gap, time_limit, seed_of(settings)))
    table = read_offers(offers, options)
    with Executor(workers, scheduler, scratch) as executor:
        fitted = opened(
            source, model, settings, options, executor, tests, kept=SPELLING * (offers is not None)
        )
        request = PlanRequest(rule_set, search, planned_table(planned, fitted))
        return public(
            OfferPlan, plan_offers(fitted, request, offer_terms(table, fitted, rule_set), executor)
        )


def read_offers(offers: Source | None, options: Reading) -> Table | None:
    """Of the options, only those on spelling apply to it. The rest describe another table."""
    spelling = ReadOptions(**{name: options.get(name) for name in SPELLING})  # type: ignore[arg-type]
    return None if offers is None else read_table(offers, spelling)


def evaluate_offers(
    model: FittedModel, table: Table, rule_set: Rules, offers: Table | None, planned: Source | None
) -> OfferPlan:
    """What `evaluate` does with a calendar."""
    terms = offer_terms(offers, model, rule_set)
    shelf = calendar_shelf(model, rule_set, terms, planned_table(planned, model))
    given = read_calendar(table, model, shelf.shelf, terms)
    return public(
        OfferPlan, evaluate_calendar(shelf.context(price_of(given, shelf.shelf.current)), given)
    )


def offer_terms(table: Table | None, model: FittedModel, rule_set: Rules) -> OfferTerms:
    return (
        OfferTerms()
        if table is None
        else OfferTerms.read(table, model, calendar_dates(model, rule_set))
    )
