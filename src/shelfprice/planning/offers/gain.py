"""The gain of a calendar over no offers, honestly stated. See docs/promote.md."""

from dataclasses import replace

import numpy as np

from shelfprice.demand import judgement
from shelfprice.demand.base import Response
from shelfprice.demand.offers.effects import on_offer
from shelfprice.planning.gain.lift import CategoryGain
from shelfprice.planning.gain.optimism import ROUGH_SECONDS, prorated_optimism
from shelfprice.planning.offers.context import OfferContext
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats
from shelfprice.support.vehicles import price_of, vehicle_of

PROBES = 12


def calendar_gain(context: OfferContext, offers: Floats, limits: SolverLimits) -> CategoryGain:
    """Of all the context's categories together."""
    name, shelf = ", ".join(each.name for each in context.model.on_sale), context.shelf
    baseline = float(context.objective.terms(shelf.current, shelf.units).sum())
    claimed = float(context.earnings(offers).sum()) - baseline
    if not context.multiplied.is_fitted:
        return CategoryGain(name, baseline, claimed, claimed, None)
    if (offers == shelf.current).all():
        return CategoryGain(name, baseline, 0.0, 0.0, 0.0)
    forecast = float(context.objective.terms(offers, _forecast(context, offers)).sum()) - baseline
    variance = _estimation_variance(context, offers) + _margin_variance(context, offers)
    variance += (judgement.UNMODELLED * claimed) ** 2 + (forecast - claimed) ** 2 / 4
    expected = forecast - _optimism(context, offers, limits)
    return CategoryGain(name, baseline, claimed, expected, float(np.sqrt(variance)))


def _forecast(context: OfferContext, offers: Floats) -> Floats:
    """The model's own, in which offers that run together need not multiply."""
    if not context.shelf.after:
        return context.response.units(offers)
    regular, categories = context.shelf.current, context.model.on_sale
    starts = np.cumsum([each.active.height for each in categories])[:-1]
    prices = np.split(price_of(offers, regular).reshape(-1, context.shelf.periods), starts)
    vehicle = np.split(vehicle_of(offers, regular).reshape(-1, context.shelf.periods), starts)
    drivers, units = [each.drivers for each in context.terms.vehicles], []
    for at, (category, outlook) in enumerate(zip(categories, context.outlooks, strict=True)):
        mean = category.demand.forecast(
            on_offer(outlook, prices[at].T, vehicle[at].T, drivers)
        ).mean
        units.append(mean[:, outlook.shelf["active"].to_numpy()].T)
    return np.vstack(units).ravel()


def _optimism(context: OfferContext, offers: Floats, limits: SolverLimits) -> float:
    """Each half of the history chooses a calendar, and the other half scores it."""
    halves, shelf = context.multiplied.halves, context.shelf
    # A gap of 1 asks for no bound.
    rough = replace(limits, gap=1.0, seconds=min(ROUGH_SECONDS, limits.seconds_left / 2))
    excess, depths = [], []
    for trained, held_out in zip(halves, halves[::-1], strict=True):
        found = context.builder_for(trained).best(context.policy.hard, context.objective, rough)
        chosen = offers if found.prices is None else found.prices
        excess.append(
            (context.earnings(chosen, trained) - context.earnings(chosen, held_out)).sum()
        )
        depths.append(_given_away(context, chosen))
    takings = (shelf.units * shelf.current)[:: shelf.periods]
    return prorated_optimism(excess, depths, _given_away(context, offers), takings)


def _given_away(context: OfferContext, offers: Floats) -> Floats:
    """Each series' sum of depths."""
    return (1 - offers / context.shelf.current).reshape(-1, context.shelf.periods).sum(axis=1)


def _estimation_variance(context: OfferContext, offers: Floats) -> float:
    """Of the shared errors, and of each product's own."""
    response, shared = context.multiplied, len(judgement.OFFER_ERRORS)
    before = context.earnings(offers, response).sum()

    def moved(error: Floats) -> float:
        draw: Response = response.shifted(error)
        return float(context.earnings(offers, draw).sum() - before)

    variance = sum(moved(np.eye(1, response.unknowns, at)[0]) ** 2 for at in range(shared))
    # Random signs estimate the sum of squares over the products (Hutchinson).
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (PROBES, response.unknowns))
    signs[:, :shared] = 0
    return variance + float(np.mean([moved(each) ** 2 for each in signs]))


def _margin_variance(context: OfferContext, offers: Floats) -> float:
    """Every extra unit costs more or less than was assumed."""
    shelf, assumed = context.shelf, np.concatenate([each.assumed for each in context.model.on_sale])
    if context.rule_set.objective != "profit":
        return 0.0
    extra = (context.response.units(offers) - shelf.units) * shelf.current
    by_product = np.bincount(
        context.multiplied.product, extra.reshape(len(assumed), -1).sum(axis=1) * assumed
    )
    common, own = judgement.MARGIN_ERROR
    return float((common * by_product.sum()) ** 2 + own**2 * by_product @ by_product)
