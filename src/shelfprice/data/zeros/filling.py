"""Add a row of zero units wherever an item was on sale and unsold, and say what was assumed."""

from collections import Counter

import numpy as np
import polars as pl

from shelfprice.data.io.frames import sorted_by
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.panel import count_steps, group_codes, step_dates
from shelfprice.data.sales import KEYS, Frequency, Layout
from shelfprice.data.shelf import with_regular_prices
from shelfprice.data.zeros.gaps import Presence, UnsoldRuns, find_gaps
from shelfprice.data.zeros.imputation import PERIOD, PURCHASES, REGULAR, with_late_offers, zero_rows
from shelfprice.errors import plural, some
from shelfprice.support.limits import MOST_CELLS, MOST_ZEROS, check_category

_LONGEST_TAIL: dict[Frequency, int] = {"daily": 91, "weekly": 13, "monthly": 3}
_RECORDED = 0.25  # With this many zeros written for each one absent, the export keeps its zeros.


def with_zeros(
    rows: pl.DataFrame, unknown: pl.DataFrame, layout: Layout, missing: str, remarks: Remarks
) -> pl.DataFrame:
    """Rows come and go in order of series and date. `unknown` has cells that are not to be filled.

    Each category is judged alone, so that a table gives the same zeros whole or in parts.
    """
    if missing == "unknown":
        return rows
    counts: Counter[str] = Counter()
    added, too_thin = [], []
    for (name,), part in rows.partition_by("category", as_dict=True).items():
        origin = part["date"].to_numpy().min()
        part = part.with_columns(
            pl.Series(PERIOD, count_steps(origin, part["date"].to_numpy(), layout.frequency))
        )
        if (gaps := _gaps(part, layout, missing)) is None:
            continue
        counts.update(closed=gaps.closed, unexplained=gaps.unexplained)
        if missing == "auto" and (part["units"] == 0).sum() > _RECORDED * gaps.size:
            counts.update(unexplained=gaps.size)
        elif missing == "auto" and gaps.size > max(MOST_ZEROS, part.height):
            too_thin.append(str(name))
            counts.update(unfilled=gaps.size)
        elif gaps.size:
            zeros = _zeros(part, gaps, origin, unknown, layout)
            added.append(zeros.select(rows.columns))
    counts["added"] = sum(map(len, added))
    _explain(counts, too_thin, rows, remarks)
    return sorted_by(pl.concat([rows, *added]), *KEYS, "date") if added else rows


def _gaps(part: pl.DataFrame, layout: Layout, missing: str) -> UnsoldRuns | None:
    series = part.select(pl.struct(KEYS).rle_id()).to_series().to_numpy().astype(np.int64)
    period = part[PERIOD].to_numpy()
    count, length = int(series[-1]) + 1, int(period.max()) + 1
    if missing != "auto":
        check_category(part["category"][0], 1, count, length)
    if count * length == part.height:
        return None
    place = group_codes(part, "zone", "channel")
    if (place.max() + 1) * length > MOST_CELLS:  # No model would be fitted to it.
        return None
    rows = Presence(series, period, place, part[PURCHASES].to_numpy(), part["stockout"].to_numpy())
    return find_gaps(rows, missing, _LONGEST_TAIL[layout.frequency], layout.frequency == "daily")


def _zeros(
    part: pl.DataFrame,
    gaps: UnsoldRuns,
    origin: np.datetime64,
    unknown: pl.DataFrame,
    layout: Layout,
) -> pl.DataFrame:
    inferred = with_regular_prices(part, layout)
    part = part.with_columns(
        inferred["series"].cast(pl.Int64), inferred["regular_price"].alias(REGULAR)
    )
    part = with_late_offers(part)
    series, period = gaps.cells()
    zeros = zero_rows(part, series, period, layout)
    zeros = zeros.with_columns(pl.Series("date", step_dates(origin, period, layout.frequency)))
    steps = count_steps(origin, unknown["date"].to_numpy(), layout.frequency)
    unknown = unknown.with_columns(pl.Series(PERIOD, steps))
    return zeros.join(unknown, on=[*KEYS, PERIOD], how="anti")


def _explain(
    counts: Counter[str], too_thin: list[str], rows: pl.DataFrame, remarks: Remarks
) -> None:
    if added := counts["added"]:
        remarks.notes.append(
            f"Taken as on sale and unsold, so added with 0 units: {plural(added, 'row')}, "
            f"{added / (added + rows.height):.0%} of all. Pass --missing unknown if a missing row "
            "means that there is no record."
        )
    closed = "Left unknown, as the store was closed or did not report"
    remarks.count(closed, counts["closed"], "missing row")
    if counts["unexplained"]:
        remarks.notes.append(
            f"Left unknown, as sold out, off the shelf or not reported: "
            f"{plural(counts['unexplained'], 'missing row')}. Pass --missing zero if nothing sold."
        )
    if too_thin:
        remarks.warnings.append(
            f"Most periods have no sale, and the {counts['unfilled']:,} zeros are too many to add "
            f"(category: {some(too_thin)}). Baselines are far too high without them. Pool the "
            "stores with --col zone=, sum with --period monthly, or insist with --missing zero."
        )
