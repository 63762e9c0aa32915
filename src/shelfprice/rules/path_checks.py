"""Where price paths break their rules. It sees only prices and units, never a solver."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.rules.clauses import EPSILON, EqualityGroup, Sum
from shelfprice.rules.markdowns import StepLimits
from shelfprice.rules.paths import PathBounds, PathClause, SeasonShelf, lowest_of
from shelfprice.rules.policy import VIOLATIONS, find_violations
from shelfprice.support.arrays import Floats, Ints, linked

NEVER_RISE = "prices never rise"


def path_violations(
    clauses: Sequence[PathClause], season: SeasonShelf, prices: Floats, units: Floats
) -> pl.DataFrame:
    """Prices and units are (N, T). A series has one row for each rule, at its worst period."""
    shelf, found = season.shelf, []
    everything = np.arange(len(shelf))
    checked = [(NEVER_RISE, everything, -_falls(season, everything, prices), "price")]
    shared = _shared_paths(clauses, season, prices)
    for clause in (each for each in clauses if not isinstance(each, Sum)):
        paths = shared if isinstance(clause, StepLimits) else (season, prices)
        checked += [(clause.rule, clause.rows, *each) for each in clause_misses(clause, *paths)]
    for rule, rows, misses, unit in checked:
        for at in np.flatnonzero((misses > EPSILON).any(axis=1)):
            where = f"{shelf.labels[rows[at]]} in period {misses[at].argmax() + 1}"
            found.append((rule, where, float(misses[at].max()), unit))
    table = pl.DataFrame(found, schema=VIOLATIONS, orient="row")
    if not (sums := [clause for clause in clauses if isinstance(clause, Sum)]):
        return table
    return pl.concat([table, find_violations([*sums], season.cells, prices.ravel(), units.ravel())])


def clause_misses(
    clause: PathBounds | StepLimits | EqualityGroup, season: SeasonShelf, prices: Floats
) -> Iterator[tuple[Floats, str]]:
    """For each thing that it asks: how far its rows are from that in each period, and the unit."""
    own, live = prices[clause.rows], season.is_live[clause.rows]
    if isinstance(clause, PathBounds):
        yield clause.misses(own) * clause.applies - clause.slack, "price"
    elif isinstance(clause, StepLimits):
        since = season.shelf.numbers("since", clause.rows)
        yield from _step_misses(clause, _falls(season, clause.rows, prices), since)
    else:
        yield (own - np.where(live, own, own.max()).min(axis=0)) * live, "price"


def _shared_paths(
    clauses: Sequence[PathClause], season: SeasonShelf, prices: Floats
) -> tuple[SeasonShelf, Floats]:
    """Tied rows have one path, so a row's rules on steps hold until the last of them leaves."""
    ties = [
        clause.rows
        for clause in clauses
        if isinstance(clause, EqualityGroup)
        and next(clause_misses(clause, season, prices))[0].max() <= EPSILON
    ]
    group = linked(len(prices), ties)
    shared = lowest_of(group, np.where(season.is_live, prices, np.inf))[group]
    is_live = np.isfinite(shared)
    return replace(season, is_live=is_live), np.where(is_live, shared, prices)


def _falls(season: SeasonShelf, rows: Ints, prices: Floats) -> Floats:
    before = season.shelf.current[rows, None]
    return -np.diff(prices[rows], axis=1, prepend=before) * season.is_live[rows]


def _step_misses(limits: StepLimits, falls: Floats, since: Floats) -> Iterator[tuple[Floats, str]]:
    is_step, period = falls > EPSILON, np.arange(falls.shape[1])
    outside = np.maximum(limits.smallest[:, None] - falls, falls - limits.largest[:, None])
    yield np.where(is_step, outside, 0), "price"
    yield is_step.cumsum(axis=1) - limits.most[:, None], "number"
    taken = np.column_stack([-since, np.where(is_step, period, -np.inf)])
    apart = period - np.maximum.accumulate(taken, axis=1)[:, :-1]
    yield np.where(is_step, limits.spacing[:, None] - apart, 0), "number"
