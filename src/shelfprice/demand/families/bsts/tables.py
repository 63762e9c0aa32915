"""What a `bsts` model shows of itself."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from shelfprice.demand.families.bsts.convergence import FEWEST_EFFECTIVE, WORST_R_HAT
from shelfprice.demand.families.bsts.observations import Observations
from shelfprice.demand.families.bsts.posterior import PosteriorSummary
from shelfprice.demand.families.bsts.structures import StructureChoice
from shelfprice.support.exhibits import Chart, Exhibit


def product_table(
    evidence: Observations,
    choices: Sequence[StructureChoice],
    estimates: Sequence[PosteriorSummary],
) -> pl.DataFrame:
    return evidence.products.with_columns(
        cluster=pl.Series([each.cluster + 1 for each in choices]),
        structure=pl.Series([each.structure for each in choices]),
        r_hat=pl.Series([each.r_hat for each in estimates]).round(3),
        effective_draws=pl.Series([round(each.effective) for each in estimates]),
        converged=pl.Series([each.converged for each in estimates]),
    )


def inclusion_table(evidence: Observations, estimates: Sequence[PosteriorSummary]) -> pl.DataFrame:
    inclusion = np.array([each.inclusion for each in estimates])
    coefficients = np.array([each.coefficients for each in estimates])
    product, column = np.nonzero(np.isfinite(inclusion))
    subject = np.tile(evidence.about["of"].to_numpy(), (len(estimates), 1))
    subject[:, evidence.kind == "rival"] = _substitute_names(evidence)
    pairs = zip(evidence.kind[column], subject[product, column], strict=True)
    return evidence.products[product].with_columns(
        effect=pl.Series([f"{kind}: {of}" if of else kind for kind, of in pairs]),
        inclusion=inclusion[product, column].round(3),
        coefficient=coefficients[product, column].round(4),
    )


def _substitute_names(evidence: Observations) -> np.ndarray:
    """(products, slots). Empty for a substitute that shares no zone with the product."""
    fit, products = evidence.fit, evidence.products
    substitute = np.full(fit.design.substitutes.share.shape, -1)
    np.maximum.at(
        substitute, fit.product, np.append(fit.product, -1)[fit.design.substitutes.series]
    )
    several = products["channel"].n_unique() > 1
    names = [f"{item} ({channel})" if several else item for item, channel in products.rows()]
    return np.array([*names, ""], dtype=object)[substitute]


def bsts_exhibits(
    products: pl.DataFrame, inclusion: pl.DataFrame, choices: Sequence[StructureChoice]
) -> tuple[Exhibit, ...]:
    return (
        Exhibit(
            "structures",
            "Structures tried",
            "Categories whose demand has a like shape form a cluster; with one category, items do. "
            "Each cluster takes the simplest structure that comes within 1% of the lowest error on "
            "held-out periods. Errors are in log units, and blank where there was no trial.",
            _structure_table(choices),
        ),
        Exhibit(
            "convergence",
            "Clusters and convergence",
            f"The chains agree when R-hat is at most {WORST_R_HAT} with at least "
            f"{FEWEST_EFFECTIVE} effective draws. Each figure is the worst over the own "
            "elasticity, the number of effects and the spreads.",
            products,
        ),
        Exhibit(
            "inclusion",
            "Which effects the data support",
            "The probability that each effect is in the item's model, and its mean coefficient on "
            "log units. Own price is always in. A probability near its prior, one half by default, "
            "means that the data cannot tell.",
            inclusion,
            Chart("bar", "effect", ("inclusion",), picker="item"),
            {"inclusion": "percent"},
        ),
    )


def _structure_table(choices: Sequence[StructureChoice]) -> pl.DataFrame:
    rows = [
        (label + 1, name, float(error), name == choice.structure)
        for label, choice in sorted({each.cluster: each for each in choices}.items())
        for name, error in zip(choice.structures, choice.errors, strict=True)
    ]
    table = pl.DataFrame(rows, schema=["cluster", "structure", "error", "chosen"], orient="row")
    return table.with_columns(pl.col("error").fill_nan(None).round(4))
