"""Before a test: which stores, which prices, how long."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfprice.data.sales import CheckedSales
from shelfprice.errors import InputError, plural, some
from shelfprice.planning.experiments.earnings import store_earnings
from shelfprice.planning.experiments.matching import random_pairs
from shelfprice.planning.experiments.power import POWER, power_curve
from shelfprice.planning.experiments.trial import CHANGED, PriceChange, StoreGroups, Trial

SHORTEST_WEEKS = 4  # Shoppers take time to notice a price, and to run down what they stored.
OFTEN = 0.05  # Losses in more of the periods than this suggest that costs have changed.
HAND_PICKED = (
    "The test stores were not drawn at random. Whatever else sets them apart during the test, "
    "such as a refit or a recovery from a bad spell, is counted as an effect of the prices."
)


@dataclass(frozen=True)
class StoreChoice:
    """How the stores are chosen: by the user, or as so many random pairs."""

    stores: pl.DataFrame | None = None
    pairs: int | None = None
    seed: int = 0


@dataclass(frozen=True)
class ProposedTest:
    """The design of a store test: its stores, prices, length and power."""

    trial: Trial
    power: pl.DataFrame  # weeks, chance, detectable_gain.
    weeks: int | None  # None where a year is too short, or no gain is expected.
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def propose(
    change: PriceChange, sales: CheckedSales, choice: StoreChoice, confidence: float
) -> ProposedTest:
    earnings = store_earnings(sales, change)
    now = len(earnings.dates)
    eligible = np.isin(earnings.zones, change.prices.filter(CHANGED)["zone"].unique().to_list())
    trading = np.isfinite(earnings.values[-earnings.shortest_baseline :]).any(axis=0)

    def draw(start: int) -> StoreGroups:
        if choice.stores is not None:
            return StoreGroups.of(choice.stores, earnings.zones).among(
                earnings.steady(start) & trading
            )
        return random_pairs(earnings, start, eligible & trading, choice.pairs, choice.seed)

    groups = draw(now)
    if not groups.comparable:
        raise InputError(
            "A test needs at least 4 stores with steady recent sales, some to test and some as "
            f"controls. There are {len(groups.test)} and {len(groups.control)}, of "
            f"{plural(len(earnings.zones), 'zone')} in the plan. Check --col zone=HEADER."
        )
    trial = Trial(change, groups.table(earnings.zones), confidence, earnings.dates[-1].item())
    power = power_curve(earnings, draw, change.gain, confidence)
    enough = power.filter(pl.col("chance") >= POWER, pl.col("weeks") >= SHORTEST_WEEKS)
    weeks = enough["weeks"][0] if enough.height else None
    warnings = [*change.warnings, *([] if groups.paired else [HAND_PICKED])]
    if choice.pairs and len(groups.test) < choice.pairs:
        warnings.append(f"There are stores for only {len(groups.test)} of {choice.pairs} pairs.")
    if 2 * (weeks or 52) > earnings.weeks(now):
        warnings.append(
            f"The sales cover {plural(earnings.weeks(now), 'week')}, so the chances of tests "
            "longer than half of that are extrapolated."
        )
    if (losing := (earnings.values < 0).sum() / np.isfinite(earnings.values).sum()) > OFTEN:
        warnings.append(
            f"Stores made a loss in {losing:.0%} of past periods. If costs were lower than the "
            "sales show, or suppliers funded the offers, this overstates the weeks needed. "
            "Compare with --goal revenue."
        )
    notes = list(sales.notes)
    if unused := sorted(set(earnings.zones) - set(trial.stores["zone"])):
        notes.append(
            "In neither group, being not chosen, without a partner, without a new price or "
            f"without steady recent sales: {some(unused, 12)}."
        )
    return ProposedTest(trial, power, weeks, tuple(warnings), tuple(notes))
