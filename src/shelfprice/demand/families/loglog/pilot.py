"""Learn a category's `Perception` from a pilot fit, in which offers and cents have free columns.

Each of its parameters has a prior with two components, such as "offers act like any price" and
"they act more strongly". The pilot's estimates weigh the components, as in Bayesian model
averaging.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from shelfprice.data.panel import Panel
from shelfprice.demand import judgement
from shelfprice.demand.common.cells import usable_cells
from shelfprice.demand.common.features import REAL_CUT, cuts
from shelfprice.demand.common.perception import Perception, cents
from shelfprice.demand.families.loglog.design import LogLogDesign
from shelfprice.demand.families.loglog.fitting import LogLogFit, LogLogStart
from shelfprice.support.arrays import Floats

Normal = tuple[float, float]  # A mean and a standard deviation.
FEWEST_OFFERS = 3  # Rows.
WEAKEST = 0.3  # An offer elasticity nearer to zero than this gives no ratio worth having.
STRENGTHS = (0.8, 4.0)


def learn_perception(
    history: Panel, country: str | None, left_digit: bool
) -> tuple[Perception, LogLogStart | None]:
    """Also a warm start from the pilot fit, if there was need of one."""
    cells = usable_cells(history)
    depths = cuts(history, cells)
    offers = depths[depths > REAL_CUT]
    left_digit = left_digit and bool(cents(cells.read(history.price)).std() > 0.01)
    if len(offers) < FEWEST_OFFERS and not left_digit:
        return Perception(agreement=judgement.AGREEMENT), None
    design = LogLogDesign.of(history, country, Perception(agreement=0.0))
    fit = LogLogFit(
        history, replace(design, features=(*design.features, *[("cents",)] * left_digit))
    )
    fit.run()
    pilot = _Pilot(fit)
    found, response = Perception(agreement=judgement.AGREEMENT), -pilot.of(price=1)[0]
    if len(offers) >= FEWEST_OFFERS:
        depth = float(offers @ offers / offers.sum())
        found, response = _offers(pilot, depth, len(offers) / len(depths))
    found = _with_left_digit(found, pilot, response) if left_digit else found
    return found, LogLogStart(
        fit.design, fit.coefficients, fit.noise, (fit.log_mean, fit.shared_level)
    )


class _Pilot:
    """The category's mean coefficients."""

    def __init__(self, fit: LogLogFit) -> None:
        self.pooled, self.names = fit.pooled, fit.design.names

    def of(self, **weights: float) -> Normal:
        """A weighted sum of coefficients, by their kinds."""
        vector = self._vector(weights)
        variance = vector @ self.pooled.group_covariance @ vector
        return float(vector @ self.pooled.group_mean), float(np.sqrt(variance))

    def prior_variance(self, **weights: float) -> float:
        """Of such a sum, under the prior as the fit revised it."""
        return float(self._vector(weights) ** 2 @ self.pooled.group_prior_variance)

    def _vector(self, weights: dict[str, float]) -> Floats:
        return np.array([weights.get(name[0].replace(" ", "_"), 0.0) for name in self.names])


def _offers(pilot: _Pilot, depth: float, share: float) -> tuple[Perception, float]:
    """Also the per cent that an offer of this usual depth sells for each per cent off."""
    extra = {"cut": 1, "cut_squared": depth, "on_offer": 1 / depth}
    response, _ = pilot.of(price=-1, **extra)
    # Where the price is seldom at the regular one, its cuts are no offers to the shopper.
    chance = float(np.interp(share, judgement.UNSTEADY, [judgement.AGREEMENT, 0.97]))
    if response < WEAKEST:
        return Perception(agreement=chance), WEAKEST
    # The pilot's own prior on the difference is taken out again, to leave what the data say.
    difference, sd = pilot.of(**extra)
    precision = max(1 / sd**2 - 1 / pilot.prior_variance(**extra), 1e-3)
    seen = 1 - difference / sd**2 / precision / response, precision**-0.5 / response
    dip, dip_sd = pilot.of(dip=-1 / response, later_dip=-1 / response)
    ratios = [_update(p, seen) for p in (judgement.RATIO_IF_AGREED, judgement.RATIO_OTHERWISE)]
    dips = [_update(p, (dip, dip_sd)) for p in (judgement.DIP_IF_AGREED, judgement.DIP_OTHERWISE)]
    weights = _weights(chance, [a[2] + b[2] for a, b in zip(ratios, dips, strict=True)])
    ratio = max(float(weights @ [each[0] for each in ratios]), 1e-3)
    found = Perception(float(np.clip(1 / ratio, *STRENGTHS)), float(weights[0]))
    return replace(found, offer_response=response * (found.agreement < 0.5)), response


def _with_left_digit(found: Perception, pilot: _Pilot, response: float) -> Perception:
    seen = pilot.of(cents=1 / max(response, WEAKEST))
    parts = [_update(prior, seen) for prior in ((0.0, 0.01), judgement.LEFT_DIGIT)]
    weights = _weights(1 - judgement.LEFT_DIGIT_CHANCE, [each[2] for each in parts])
    means, sds, _ = np.array(parts).T
    mean = float(weights @ means)
    sd = float(np.sqrt(weights @ (sds**2 + (means - mean) ** 2)))
    return replace(found, left_digit=float(np.clip(mean, 0, 0.5)), left_digit_sd=sd)


def _update(prior: Normal, seen: Normal) -> tuple[float, float, float]:
    """The posterior's mean and standard deviation, and the log likelihood of what was seen."""
    variance, miss = prior[1] ** 2 + seen[1] ** 2, seen[0] - prior[0]
    mean = prior[0] + miss * prior[1] ** 2 / variance
    return mean, prior[1] * seen[1] / variance**0.5, -(np.log(variance) + miss**2 / variance) / 2


def _weights(chance: float, likelihoods: list[float]) -> Floats:
    return softmax(np.log([chance, 1 - chance]) + likelihoods)
