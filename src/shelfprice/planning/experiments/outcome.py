"""After a test: what the prices earned, and whether the stores charged them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from shelfprice.data.prepare.periods import PERIOD_NOUN
from shelfprice.data.sales import KEYS, CheckedSales
from shelfprice.errors import InputError, plural, some
from shelfprice.planning.experiments.comparison import GrowthComparison, compare
from shelfprice.planning.experiments.earnings import Earnings, store_earnings
from shelfprice.planning.experiments.proposal import HAND_PICKED
from shelfprice.planning.experiments.trial import CHANGED, StoreGroups, Trial


@dataclass(frozen=True)
class TrialResult:
    """The measured gain of a store test, with its interval."""

    trial: Trial
    gain: float  # As a fraction of what the test stores would have earned. So are the ends.
    low: float
    high: float
    amount: float  # The gain in money or units, over the test stores and the test.
    weeks: int
    history: pl.DataFrame  # date, phase, test_stores, expected_from_controls, difference.
    take_up: pl.DataFrame  # zone, group, pair, at_new_price, at_old_price, at_other, as_planned.
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def assess(trial: Trial, sales: CheckedSales, first: date, last: date | None) -> TrialResult:
    """Stores count in the group that they were given, whatever they went on to charge."""
    earnings = store_earnings(sales, trial.change)
    start, stop = _span(earnings, first, last)
    groups = StoreGroups.of(trial.stores, earnings.zones)
    found = compare(earnings, groups, start, stop)
    if found is None:
        raise InputError(
            f"A comparison needs at least 4 stores, test and control, that earned "
            f"{trial.change.goal} above zero both before and after {first}. Check the stores, "
            "and that the sales cover them all."
        )
    history = pl.DataFrame(
        {
            "date": earnings.dates[found.periods],
            "phase": np.where(found.periods < start, "before", "test"),
            "test_stores": found.earned,
            "expected_from_controls": found.expected,
            "difference": found.earned - found.expected,
        }
    )
    during = history.filter(pl.col("phase") == "test")
    take_up = _take_up(trial, sales.frame.filter(pl.col("date").is_in(during["date"].implode())))
    warnings = [*_lapses(take_up), *_absences(trial, earnings, found), *trial.change.warnings]
    return TrialResult(
        trial,
        *found.gain(trial.confidence),
        amount=float(during["difference"].sum()),
        weeks=earnings.weeks(during.height),
        history=history,
        take_up=take_up,
        warnings=(*warnings, *([] if groups.paired or trial.is_drawn else [HAND_PICKED])),
        notes=(*_notes(earnings, found, start, stop), *sales.notes),
    )


def _span(earnings: Earnings, first: date, last: date | None) -> tuple[int, int]:
    dates = earnings.dates
    start = int((dates < np.datetime64(first)).sum())
    stop = int((dates <= np.datetime64(last or date.max)).sum())
    covered = f"The sales run from {dates[0]} to {dates[-1]}"
    if stop <= start:
        asked = f"from {first}" + (f" to {last}" if last else " on")
        raise InputError(f"{covered}, and have no date {asked}. Check --start and --end.")
    if start < earnings.shortest_baseline:
        raise InputError(
            f"{covered}. They must begin at least {earnings.weeks(earnings.shortest_baseline)} "
            f"weeks before the test does, on {first}. Export half a year before it if you can."
        )
    return start, stop


def _take_up(trial: Trial, rows: pl.DataFrame) -> pl.DataFrame:
    """How often each store charged the new price, the old one, or another, such as an offer."""
    changes = trial.change.prices.filter(CHANGED).select(*KEYS, new="price", old="current_price")
    slack = (pl.col("new") - pl.col("old")).abs() / 3  # Average prices wobble.
    new, old = ((pl.col("price") - pl.col(each)).abs() <= slack for each in ("new", "old"))
    shares = (
        rows.join(changes, on=KEYS)
        .group_by("zone")
        .agg(at_new_price=new.mean(), at_old_price=old.mean(), at_other_price=(~new & ~old).mean())
    )
    at_new, at_old = pl.col("at_new_price"), pl.col("at_old_price")
    took = (at_new >= 4 * at_old) & (at_new >= 0.25)
    # An offer in a control store may hit the new price by chance.
    kept = at_new <= pl.max_horizontal(at_old / 3, 0.1)
    return trial.stores.join(shares, on="zone", how="left", maintain_order="left").with_columns(
        as_planned=pl.when(pl.col("group") == "test").then(took).otherwise(kept)
    )


def _lapses(take_up: pl.DataFrame) -> list[str]:
    lapses = []
    for group, lapse in (("test", "did not keep to"), ("control", "often charged")):
        stores = take_up.filter(pl.col("group") == group)
        if len(zones := stores.filter(~pl.col("as_planned"))["zone"]):
            lapses.append(
                f"{len(zones)} of {plural(stores.height, f'{group} store')} {lapse} the new "
                f"prices: {some(zones)}. They still count as {group} stores, so the estimate "
                "understates the effect of the prices. Check the start date and what was loaded."
            )
    return lapses


def _absences(trial: Trial, earnings: Earnings, found: GrowthComparison) -> list[str]:
    absent = sorted(set(trial.stores["zone"]) - set(found.groups.table(earnings.zones)["zone"]))
    partners = ", or being the partner of such a store" * found.groups.paired
    text = f"Left out for too few sales before or during the test{partners}: {some(absent, 12)}."
    return [text] if absent else []


def _notes(earnings: Earnings, found: GrowthComparison, start: int, stop: int) -> list[str]:
    noun, dates = PERIOD_NOUN[earnings.frequency], earnings.dates
    notes = [
        f"The test covers the {noun}s dated {dates[start]} to {dates[stop - 1]}. The baseline "
        f"begins on {dates[found.periods[0]]}."
    ]
    stores = np.concatenate([found.groups.test, found.groups.control])
    if gaps := int(np.isnan(earnings.values[np.ix_(found.periods, stores)]).sum()):
        notes.append(f"Filled in from the store's own group: {plural(gaps, f'store-{noun}')}.")
    if skipped := stop - earnings.baseline(start).start - len(found.periods):
        notes.append(f"Left out because most of a group is missing: {plural(skipped, noun)}.")
    return notes
