"""Model uncertainty: one category's gain as other forms of demand, and half-samples, see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.data.panel import group_codes
from shelfprice.data.sales import ALL
from shelfprice.demand import judgement
from shelfprice.demand.base import CandidateModel, Response
from shelfprice.demand.offers.response import HeldOffers
from shelfprice.errors import some
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.gain.optimism import gain_by_row, to_baseline
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.exhibits import Exhibit

SCHEMA = {
    "category": pl.String,
    "form": pl.String,
    "weight": pl.Float64,
    "credible": pl.Boolean,
    "weighed": pl.Boolean,
    "gain": pl.Float64,
    "gain_optimised": pl.Float64,
    "baseline": pl.Float64,
}


@dataclass(frozen=True)
class ModelUncertainty:
    """Of the gain of these prices, in a context of one category."""

    context: PlanningContext
    prices: Floats

    @cached_property
    def table(self) -> pl.DataFrame:
        """Each form's gain, as an amount."""
        name, lines = self.context.model.on_sale[0].name, []
        for each, gain, baseline in self._forms:
            about = (name, each.form, each.weight, each.credible, each.weighed)
            lines.append((*about, gain, self._gain, baseline))
        return pl.DataFrame(lines, SCHEMA, orient="row")

    @property
    def form_variance(self) -> float:
        """Of the gain, from not knowing the form."""
        return float(np.mean(self._shortfalls**2))

    @property
    def anchor_variance(self) -> float:
        """Of the gain, from leaning on current prices. Both halves do, so they cannot show it."""
        context, demand = self.context, self.context.model.on_sale[0].demand
        if not demand.is_anchored or isinstance(context.response, HeldOffers):
            return 0.0
        by_sales = context.shared(
            "unanchored", lambda: demand.unanchored_response(context.outlooks[0])
        )
        shift = gain_by_row(context, self.prices, by_sales).sum() - self._gain
        return float(judgement.ANCHOR_ERROR * shift) ** 2

    @property
    def disagreement(self) -> float:
        """How far the credible forms' mean gain falls short, where nothing ranks them."""
        is_ranked = all(each.weighed for each in self._candidates)
        return 0.0 if is_ranked else float(self._shortfalls.mean())

    @property
    def _shortfalls(self) -> Floats:
        return np.array(
            [self._gain - gain for each, gain, _ in self._forms if each.credible] or [0]
        )

    @cached_property
    def _gain(self) -> float:
        before, after = self.context.earnings(self._both).sum(axis=1)
        return float(after - before)

    @cached_property
    def _forms(self) -> list[tuple[CandidateModel, float, float]]:
        """Each with its gain and its baseline."""
        found = []
        for each in self._candidates:
            earned = self.context.earnings(self._both, each.response)
            before, after = earned @ to_baseline(self.context, each.response)
            found.append((each, after - before, before))
        return found

    @property
    def _both(self) -> Floats:
        return np.stack([self.context.shelf.current, self.prices])

    @property
    def half_variance(self) -> float:
        """Of the gain, from how far the two halves of the history differ on each item's move."""
        if not self._by_halves:
            return 0.0
        apart = (self._by_halves[0] - self._by_halves[1]) / 2
        return float(apart @ apart + apart.sum() ** 2) / 2

    @cached_property
    def unsettled(self) -> Bools:
        """Rows whose move pays by the model, but not by a credible form or by half the history."""
        against = np.zeros(self._product.max() + 1, dtype=bool)
        for merit in self._by_halves:
            against |= merit < 0
        for candidate in self._candidates:
            if candidate.credible:
                against |= self._merits(candidate.response) < 0
        against &= self._merits(self.context.response) > 0
        return against[self._product] & (self.prices != self.context.shelf.current)

    @property
    def _candidates(self) -> tuple[CandidateModel, ...]:
        context = self.context
        if isinstance(context.response, HeldOffers):  # The forms were weighed on regular prices.
            return ()
        demand = context.model.on_sale[0].demand
        return context.shared("candidates", lambda: demand.candidates(context.outlooks[0]))

    @cached_property
    def _product(self) -> Ints:
        return group_codes(self.context.shelf.frame, "item", "channel")

    @cached_property
    def _by_halves(self) -> list[Floats]:
        if not any(category.halves for category in self.context.model.on_sale):
            return []
        return [self._merits(held_out) for _, held_out in self.context.folds]

    def _unit_value(self, prices: Floats) -> Floats:
        return self.context.shelf.unit_value(
            self.context.rule_set.objective, self.context.rows, prices.T
        ).T

    def _merits(self, response: Response) -> Floats:
        """Each product's part of the gain: its move, times the objective's slope halfway."""
        current, product = self.context.shelf.current, self._product
        halfway, move = np.sqrt(current * self.prices), np.log(self.prices / current)
        scale = to_baseline(self.context, response)
        unit_value = self._unit_value(np.stack([current, halfway, self.prices])) * scale
        direct = (unit_value[2] - unit_value[0]) * response.units(halfway)
        # A product may rise in some zones and fall in others, so each way has its own slope.
        _, way = np.unique(2 * product + (move > 0), return_inverse=True)
        takings = self.context.shelf.units * current + 1e-300
        part = takings / np.bincount(way, takings)[way]
        indirect = response.slopes(halfway, unit_value[1], way)[way] * part * move
        return np.bincount(product, direct + indirect).astype(float)


def form_warnings(forms: pl.DataFrame) -> list[str]:
    dissenting = forms.filter(
        "credible",
        pl.col("gain_optimised") > 0,
        pl.col("gain") < judgement.DISAGREEMENT * pl.col("gain_optimised"),
    )
    if not dissenting.height:
        return []
    views = some(
        f"the {row['form']} model expects {row['gain'] / abs(row['baseline']):+.1%} and not "
        f"{row['gain_optimised'] / abs(row['baseline']):+.1%}"
        + f" in {row['category']}"
        * (row["category"] != ALL)
        for row in dissenting.iter_rows(named=True)
    )
    return [
        f"Forms of demand that fit the history disagree on the gain: {views}. Keep those "
        "prices, or test them first."
    ]


def form_exhibits(forms: pl.DataFrame) -> tuple[Exhibit, ...]:
    if not forms.height:
        return ()
    table = forms.select(
        "category",
        "form",
        "weight",
        held_out_periods=pl.when("credible")
        .then(pl.lit("credible"))
        .otherwise(pl.lit("ruled out")),
        gain=(pl.col("gain") / pl.col("baseline").abs()).fill_nan(None),
    )
    text = (
        "The form of the demand model decides whether a plan earns. Each form is weighted by "
        "how well it predicts the response to price changes in periods that it has not seen. "
        "This is the gain that each expects from the same prices."
    )
    title = "Other forms of demand"
    return (Exhibit("forms", title, text, table, None, {"weight": "percent", "gain": "percent"}),)
