"""How shoppers perceive a shelf price: offers loom larger than regular prices, and cents less."""

from dataclasses import dataclass, replace

import numpy as np

from shelfprice.demand import judgement
from shelfprice.demand.common.pooling import CoefficientPrior
from shelfprice.support.arrays import Floats

CLEARLY_APART = 0.1  # Of `agreement`.
SLIGHT, REAL = 0.02, 0.05  # A cut in log price counts as an offer more and more between these.


@dataclass(frozen=True)
class Perception:
    """One for a category. Demand responds to the effective price that it gives."""

    offer_strength: float = 1.0  # A cut of 1% on offer acts like so many in the regular price.
    agreement: float = 1.0  # The probability that offers act just like regular prices.
    left_digit: float = 0.0  # The part of the cents that shoppers ignore.
    left_digit_sd: float = 0.0
    offer_response: float = 0.0  # Log lift over log cut. It is 0 where offers are just prices.

    def effective(self, price: Floats, regular: Floats, reference: Floats) -> Floats:
        """The effective price, which is the price itself at the regular price `reference`."""
        felt = without_cents(price, self.left_digit, reference).copy()
        cut = np.flatnonzero(price < regular)
        usual = without_cents(regular[cut], self.left_digit, reference[cut])
        is_offer = np.clip((np.log(regular[cut] / price[cut]) - SLIGHT) / (REAL - SLIGHT), 0, 1)
        felt[cut] *= (felt[cut] / usual) ** (is_offer * (self.offer_strength - 1))
        return felt

    @property
    def notes(self) -> tuple[str, ...]:
        found = []
        if self.agreement < CLEARLY_APART:
            found.append(
                "Shoppers take offers differently from regular prices, so the response to regular "
                "prices rests on changes of regular prices."
            )
        if self.left_digit > 2 * self.left_digit_sd:
            found.append(
                "Demand steps down where a price reaches a whole unit of currency, as if shoppers "
                f"ignored {self.left_digit:.0%} of the cents."
            )
        return tuple(found)

    def evidence_error(self, is_tested: bool) -> float:
        """The relative error of the whole response that no amount of such history removes."""
        agreed, apart = judgement.HISTORY_ERROR
        return judgement.TEST_ERROR if is_tested else apart + self.agreement * (agreed - apart)

    def priors(self, priors: dict[str, CoefficientPrior]) -> dict[str, CoefficientPrior]:
        """Offers inform the response to regular prices only as far as the two agree."""

        def between(tied: float, apart: float) -> float:
            return tied**self.agreement * apart ** (1 - self.agreement)

        apart = {
            kind: replace(
                priors[kind],
                mean_sd=between(priors[kind].mean_sd, free.mean_sd),
                spread=between(priors[kind].spread, free.spread),
            )
            for kind, free in judgement.OFFERS_APART.items()
            if kind in priors
        }
        return priors | apart | (judgement.DIPS_APART if self.offer_response else {})


def cents(prices: Floats) -> Floats:
    return prices - np.floor(prices + 1e-9)


def without_cents(prices: Floats, part: float, reference: Floats) -> Floats:
    """Less that part of how far their cents exceed the reference's. It never falls to zero."""
    if not part:
        return prices
    return np.maximum(prices - part * (cents(prices) - cents(reference)), prices / 2)
