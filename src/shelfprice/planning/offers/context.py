"""Everything that a calendar starts from: a row for each series and period, and their demand."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from shelfprice.data.future import Future
from shelfprice.data.panel import Panel, step_dates
from shelfprice.data.shelf import LONG_AGO
from shelfprice.demand.base import Response
from shelfprice.demand.common.features import DIPS
from shelfprice.demand.common.outlook import steady_outlook
from shelfprice.demand.common.stacked import stacked
from shelfprice.demand.families.loglog.response import ConstantElasticities
from shelfprice.demand.model import FittedModel
from shelfprice.demand.offers.effects import distinct_prices
from shelfprice.demand.offers.response import OfferResponse, PeriodByPeriod, steady_units
from shelfprice.errors import InputError
from shelfprice.planning.builder import ProblemBuilder
from shelfprice.planning.context import PlanningContext, RestOfChain, make_context
from shelfprice.planning.offers.builder import OfferBuilder
from shelfprice.planning.offers.places import spread
from shelfprice.planning.offers.shelf import OfferShelf
from shelfprice.planning.offers.terms import OfferTerms
from shelfprice.rules.calendar import calendar_policy
from shelfprice.rules.policy import Policy
from shelfprice.rules.rule_set import Rules, error_context
from shelfprice.support.arrays import Floats

QUARTER = {"daily": 91, "weekly": 13, "monthly": 3}


def calendar_dates(model: FittedModel, rule_set: Rules) -> np.ndarray:
    given = model.periods if model.dated else None
    periods = rule_set.periods or given or QUARTER[model.layout.frequency]
    return step_dates(
        np.datetime64(model.last_date), np.arange(1, periods + 1), model.layout.frequency
    )


@dataclass(frozen=True)
class OfferContext(PlanningContext):
    """Its `outlooks` go on past the calendar, for as long as a dip lasts."""

    shelf: OfferShelf
    terms: OfferTerms = field(kw_only=True)
    # The effects of single offers, multiplied. It is also `response` where they do multiply.
    multiplied: OfferResponse = field(kw_only=True)
    implied_rules: ClassVar[tuple[str, ...]] = (
        "An offer keeps one price and vehicle, and a period must part two offers.",
    )

    @cached_property
    def _own_policy(self) -> Policy:
        return calendar_policy(self.rule_set, self.shelf)

    @cached_property
    def builder(self) -> ProblemBuilder:
        return self.builder_for(self.response)

    def builder_for(self, response: Response) -> OfferBuilder:
        return OfferBuilder(
            response, self.policy.candidates.prices, self.shelf.current, shelf=self.shelf
        )

    def earnings(self, prices: Floats, response: Response | None = None) -> Floats:
        return self.objective.terms(prices, (response or self.response).units(prices))

    @cached_property
    def is_planned(self) -> np.ndarray:
        return self.rows % self.shelf.periods < self.shelf.periods - self.shelf.after


@dataclass(frozen=True)
class CalendarShelf:
    """The part of an `OfferContext` that comes before the effects of offers are worked out."""

    plain: PlanningContext
    shelf: OfferShelf
    outlooks: tuple[Panel, ...]
    terms: OfferTerms

    def context(self, given: Floats | None = None) -> OfferContext:
        """The effects are exact on the ladders, and at any (R,) prices that are `given`."""
        plain, shelf, categories = self.plain, self.shelf, self.plain.model.on_sale
        policy = calendar_policy(plain.rule_set, shelf)
        regular = plain.shelf.current
        prices = np.column_stack(
            [policy.candidates.prices, shelf.current if given is None else given]
        )
        prices = distinct_prices(prices.reshape(len(regular), -1), regular)
        drivers, parts = [each.drivers for each in self.terms.vehicles], []
        for (rows, _), category, outlook in zip(
            plain.categories, categories, self.outlooks, strict=True
        ):
            part = OfferResponse.of(
                [category.demand, *category.halves], outlook, prices[rows], drivers
            )
            parts.append(replace(part, is_fitted=bool(category.history.height)))
        multiplied = OfferResponse.joined(parts)
        context = OfferContext(
            plain.model,
            plain.rule_set,
            shelf,
            self._exact() or multiplied,
            plain.horizon,
            self.outlooks,
            plain.rest,
            terms=self.terms,
            multiplied=multiplied,
        )
        vars(context)["_own_policy"] = policy  # Spares applying the rules again.
        return context

    def _exact(self) -> Response | None:
        """None where the effects of offers multiply."""
        pairs = zip(self.plain.model.on_sale, self.plain.categories, strict=True)
        if all(
            c.demand.has_offers or isinstance(part.response, ConstantElasticities)
            for c, (_, part) in pairs
        ):
            return None
        demands = [
            *zip((each.demand for each in self.plain.model.on_sale), self.outlooks, strict=True)
        ]
        return PeriodByPeriod(
            tuple(
                stacked(
                    [demand.response(outlook.periods(at, at + 1)) for demand, outlook in demands]
                )
                for at in range(self.shelf.periods)
            )
        )


def calendar_shelf(
    model: FittedModel,
    rule_set: Rules,
    terms: OfferTerms,
    planned: Future | None = None,
    rest: RestOfChain | None = None,
) -> CalendarShelf:
    _check(model, rule_set, terms)
    periods = len(calendar_dates(model, rule_set))
    rules = {"rules": (*rule_set.rules, *terms.rules), "periods": periods}
    plain = make_context(model, rule_set.model_copy(update=rules), planned, rest)
    outlooks = tuple(with_dip(model, each) for each in plain.outlooks)
    after = len(outlooks[0].dates) - periods
    pairs = [*zip(model.on_sale, outlooks, strict=True)]
    units = np.vstack([steady_units(category.demand, outlook) for category, outlook in pairs])
    undipped = np.zeros(units.shape)
    if after:
        undipped[:, periods:] = np.vstack(
            [steady_units(c.demand, o.periods(periods)) for c, o in pairs]
        )
    since = [
        (
            np.full(each.shelf.height, LONG_AGO)
            if each.past_offers is None
            else each.past_offers.since
        )[each.shelf["active"].to_numpy()]
        for each in model.on_sale
    ]
    dated = replace(
        plain.shelf.over(outlooks[0].dates, units, "promote"),
        after=after,
        since=np.concatenate(since),
    )
    funding = spread(terms.funding, dated.frame, ["funding", "min_discount"]).fill_null(0)
    shelf = OfferShelf(
        **{each.name: getattr(dated, each.name) for each in fields(dated)},
        funding=funding["funding"].to_numpy(),
        funded_from=funding["min_discount"].to_numpy(),
        vehicle_costs=np.array([each.cost for each in terms.vehicles]),
        undipped=undipped.ravel(),
    )
    return CalendarShelf(plain, shelf, outlooks, terms)


def with_dip(model: FittedModel, outlook: Panel) -> Panel:
    """The outlook with the quiet periods after it that a dip reaches, if the model has one."""
    if not all(each.demand.has_offers for each in model.on_sale):
        return outlook
    periods, last = len(outlook.dates), np.datetime64(model.last_date)
    longer = steady_outlook(outlook.shelf, model.layout, last, periods + DIPS[outlook.frequency][1])
    for name, values in (outlook.drivers | outlook.competitors).items():
        (longer.drivers | longer.competitors)[name][:periods] = values
    return longer


def _check(model: FittedModel, rule_set: Rules, terms: OfferTerms) -> None:
    with error_context(rule_set.source):
        for name in ("risk", "continuous"):
            if getattr(rule_set, name):
                raise InputError(
                    f"the setting '{name}' is for optimize, not for a calendar. Drop it."
                )
    if len(terms.vehicles) > 1 and (plain := [c for c in model.on_sale if not c.demand.has_offers]):
        raise InputError(
            f"The model '{plain[0].demand.title}' cannot choose among vehicles. Fit the default "
            "model, or take the vehicles out of --offers."
        )
