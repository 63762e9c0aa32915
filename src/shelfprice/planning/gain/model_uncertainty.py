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
from shelfprice.planning.gain.optimism import to_baseline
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
        """Each form's gain in each category, as an amount."""
        both = np.stack([self.context.shelf.current, self.prices])
        earned, lines = self.context.earnings(both), []
        for category, rows, candidate in self._candidates:
            units = candidate.response.units(both[:, rows])
            units *= to_baseline(self.context, candidate.response, rows)
            before, after = (self._worth(both)[:, rows] * units).sum(axis=1)
            ours = float(np.diff(earned[:, rows].sum(axis=1))[0])
            lines.append(
                (
                    category,
                    candidate.form,
                    candidate.weight,
                    candidate.credible,
                    candidate.weighed,
                    after - before,
                    ours,
                    before,
                )
            )
        return pl.DataFrame(lines, SCHEMA, orient="row")

    @property
    def form_variance(self) -> float:
        """Of the gain, from not knowing the form. Categories may well err in one direction."""
        apart = (pl.col("gain") - pl.col("gain_optimised")) ** 2
        spread = self.table.filter("credible").group_by("category", maintain_order=True)
        return float(spread.agg(apart.mean().sqrt())["gain"].sum()) ** 2

    @property
    def disagreement(self) -> float:
        """How far the credible forms' mean gain falls short, where nothing ranks them."""
        unweighed = self.table.filter("credible", ~pl.col("weighed").all().over("category"))
        short = (pl.col("gain_optimised") - pl.col("gain")).mean()
        return float(
            unweighed.group_by("category", maintain_order=True).agg(short=short)["short"].sum()
        )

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
        for _, rows, candidate in self._candidates:
            if candidate.credible:
                against |= self._merits(candidate.response, rows) < 0
        against &= self._merits(self.context.response, self.context.rows) > 0
        return against[self._product] & (self.prices != self.context.shelf.current)

    @cached_property
    def _candidates(self) -> list[tuple[str, Ints, CandidateModel]]:
        if isinstance(
            self.context.response, HeldOffers
        ):  # The forms were weighed on regular prices.
            return []
        names = self.context.shelf.frame["category"]
        return [
            (category.name, np.flatnonzero(names == category.name), candidate)
            for category, outlook in zip(
                self.context.model.on_sale, self.context.outlooks, strict=True
            )
            for candidate in category.demand.candidates(outlook)
        ]

    @cached_property
    def _product(self) -> Ints:
        return group_codes(self.context.shelf.frame, "item", "channel")

    @cached_property
    def _by_halves(self) -> list[Floats]:
        if not any(category.halves for category in self.context.model.on_sale):
            return []
        return [self._merits(held_out, self.context.rows) for _, held_out in self.context.folds]

    def _worth(self, prices: Floats) -> Floats:
        return self.context.shelf.worth(
            self.context.rule_set.objective, self.context.rows, prices.T
        ).T

    def _merits(self, response: Response, rows: Ints) -> Floats:
        """Each product's part of the gain: its move, times the objective's slope halfway."""
        current, product = self.context.shelf.current, self._product[rows]
        halfway, move = np.sqrt(current * self.prices), np.log(self.prices / current)[rows]
        scale = to_baseline(self.context, response, rows)
        worth = self._worth(np.stack([current, halfway, self.prices]))[:, rows] * scale
        direct = (worth[2] - worth[0]) * response.units(halfway[rows])
        # A product may rise in some zones and fall in others, so each way has its own slope.
        _, way = np.unique(2 * product + (move > 0), return_inverse=True)
        takings = self.context.shelf.units[rows] * current[rows] + 1e-300
        part = takings / np.bincount(way, takings)[way]
        indirect = response.slopes(halfway[rows], worth[1], way)[way] * part * move
        return np.bincount(product, direct + indirect, self._product.max() + 1).astype(float)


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
