"""Give every row its ladder: the last one that matches, or else the default."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from shelfprice.errors import InputError
from shelfprice.rules.clauses import EPSILON, Bounds, Clause, EqualityGroup, tied_rows
from shelfprice.rules.ladder import DEFAULT_LADDER, DEFAULT_REACH, Ladder, default_rungs
from shelfprice.rules.rule_set import error_context
from shelfprice.rules.shelf import Shelf
from shelfprice.support.arrays import Bools, Floats, Ints, members_of, padded

OPEN_ENDED = (0.5, 2.0)  # Endings run this far from the current price where no rule bounds them.


@dataclass(frozen=True)
class Candidates:
    prices: Floats  # (R, K), sorted, filled out with NaN.
    source: list[str]  # Each row's ladder, by label.
    endings: list[tuple[float, ...]]  # Of each row's ladder, if that is one of endings.
    clauses: list[Bounds]  # Being on the ladder, for checks and for ladders that may bend.
    warnings: list[str]


def price_limits(rows: int, clauses: Sequence[Clause]) -> tuple[Floats, Floats]:
    """The tightest floor and ceiling of each row."""
    low, high = np.full(rows, -np.inf), np.full(rows, np.inf)
    for clause in clauses:
        if isinstance(clause, Bounds):
            low[clause.rows] = np.maximum(low[clause.rows], clause.low)
            high[clause.rows] = np.minimum(high[clause.rows], clause.high)
    return low, high


def edge_prices(shelf: Shelf, clauses: Sequence[Clause]) -> Floats:
    """(R, 3): the current price, and the first and last tick that the bounds allow."""
    low, high = price_limits(len(shelf), clauses)
    per_unit = np.round(1 / shelf.tick)
    edges = np.column_stack([np.ceil(low * per_unit - 1e-6), np.floor(high * per_unit + 1e-6)])
    edges = edges / per_unit[:, None]
    edges = np.where(np.isfinite(edges) & (edges > 0), edges, shelf.current[:, None])
    return np.column_stack([shelf.current, edges])


def build_candidates(
    shelf: Shelf,
    ladders: Sequence[tuple[Ladder, Ints]],
    clauses: Sequence[Clause],
    locked: Ints,
    soft: Container[str],
) -> Candidates:
    """`soft` names the rules that may bend."""
    chosen = np.full(len(shelf), -1)
    for number, (_, rows) in enumerate(ladders):
        chosen[rows] = number
    rungs = _own_rungs(shelf, [ladder for ladder, _ in ladders], chosen, clauses)
    for row in locked:
        rungs[row] = np.union1d(rungs[row], shelf.current[row : row + 1])
    ties = [clause for clause in clauses if isinstance(clause, EqualityGroup)]
    hard = [tie for tie in ties if tie.rule not in soft]
    relative = np.array([*(bool(ladder.changes) for ladder, _ in ladders), False])[chosen]
    tied = _TiedLadders(shelf, rungs, chosen >= 0, np.isin(np.arange(len(shelf)), locked))
    borrowed = tied.add_shared_rungs(hard, may_leave=relative)
    if len(hard) < len(ties):
        tied.add_shared_rungs(ties, may_leave=np.zeros_like(relative))
    edges = edge_prices(shelf, clauses)
    on_ladder = []
    for number, (ladder, _) in enumerate(ladders):
        rows = np.setdiff1d(np.flatnonzero(chosen == number), np.append(locked, borrowed))
        if len(rows):
            on_ladder.append(ladder.on_ladder(rows, shelf.current[rows], shelf.tick[rows]))
        if ladder.priority is not None:
            for row in rows:
                rungs[row] = np.union1d(rungs[row], edges[row])
    warnings = [
        f"{shelf.names(borrowed)} must share prices but have no rung in common, so they draw on "
        "each other's ladders, within the range that all of them cover."
    ]
    labels = [*(ladder.label for ladder, _ in ladders), DEFAULT_LADDER]
    warnings = warnings if len(borrowed) else []
    source = [labels[number] for number in chosen]
    endings = [tuple(ladders[number][0].endings) if number >= 0 else () for number in chosen]
    return Candidates(padded(rungs), source, endings, on_ladder, warnings)


def _default_inputs(shelf: Shelf) -> Floats:
    """(R, 5): the arguments of `default_rungs` for each row."""
    rows = np.arange(len(shelf))
    seen = [shelf.numbers(name, rows) for name in ("lowest_seen", "highest_seen")]
    if shelf.is_frozen is not None:
        seen = [np.where(shelf.is_frozen, -np.inf, each) for each in seen]
    return np.column_stack([shelf.current, shelf.cost * (1 + shelf.tax), *seen, shelf.tick])


def _own_rungs(
    shelf: Shelf, ladders: Sequence[Ladder], chosen: Ints, clauses: Sequence[Clause]
) -> list[Floats]:
    low, high = price_limits(len(shelf), clauses)
    # A little past the limits, so that their cost can be measured and soft ones can bend.
    start = np.where(low > 0, low, np.minimum(shelf.current, high) * OPEN_ENDED[0] / 0.9)
    stop = np.where(high < np.inf, high, np.maximum(shelf.current, low) * OPEN_ENDED[1] / 1.1)
    start, stop = 0.9 * np.minimum(start, stop), 1.1 * np.maximum(start, stop)
    labels = [ladder.label for ladder in ladders]

    def rungs_of(row: int) -> Floats:
        if chosen[row] < 0:
            return default_rungs(*inputs[row])
        ladder, current = ladders[chosen[row]], shelf.current[row]
        with error_context(f"rule '{labels[chosen[row]]}', {shelf.labels[row]}"):
            for margin in (0, 1):
                ends = start[row] - margin, stop[row] + margin
                if len(rungs := ladder.rungs(current, *ends, shelf.tick[row])):
                    return rungs
            raise InputError(
                f"no price near {current:.2f} has those endings. Write cents as a fraction: 0.99."
            )

    # Zones mostly have the same prices and limits, so each distinct ladder is built once.
    inputs = _default_inputs(shelf)
    own = inputs * (chosen < 0)[:, None]
    keys = np.column_stack([chosen, start, stop, shelf.current, shelf.tick, own])
    _, first, kind = np.unique(np.nan_to_num(keys, nan=-1), True, True, axis=0)
    kind = kind.ravel()  # NumPy 2.0.0 gives a column.
    built = {int(kind[row]): rungs_of(row) for row in np.sort(first).tolist()}
    return [built[each] for each in kind.tolist()]


@dataclass(frozen=True)
class _TiedLadders:
    shelf: Shelf
    rungs: list[Floats]  # Extended in place.
    has_ladder: Bools  # The row has a ladder of the user's.
    locked: Bools

    def add_shared_rungs(self, ties: Sequence[EqualityGroup], may_leave: Bools) -> Ints:
        """Give tied rows a price in common. Returns the rows that had to leave a user's ladder."""
        inputs, rungs, left = _default_inputs(self.shelf), self.rungs, []
        labels = tied_rows(len(self.shelf), ties)
        for rows in members_of(labels) if ties else []:
            if len(rows) == 1:
                continue
            with_ladder = rows[self.has_ladder[rows]]
            if self.locked[rows].any():
                shared = np.unique(self.shelf.current[rows[self.locked[rows]]])
                leaving = [row for row in with_ladder if not np.isin(shared, rungs[row]).all()]
            elif not len(with_ladder):
                shared, leaving = _shared_default_rungs(inputs[rows]), []
            elif len(shared := reduce(np.intersect1d, [rungs[row] for row in with_ladder])):
                leaving = []
            else:
                shared, leaving = _overlap([rungs[row] for row in with_ladder]), list(with_ladder)
            if not len(shared) or not may_leave[leaving].all():
                continue  # The tie then bends, or is named in a conflict.
            left += leaving
            for row in rows:
                rungs[row] = np.union1d(rungs[row], shared)
        return np.array(left, dtype=np.int64)


def _shared_default_rungs(inputs: Floats) -> Floats:
    """The default ladder around the middle price, within every row's own reach if it can be."""
    current = inputs[:, 0]
    middle = np.sort(current)[len(current) // 2]
    rungs = default_rungs(
        middle,
        np.fmax.reduce(inputs[:, 1]),
        np.fmin.reduce(inputs[:, 2]),
        np.fmax.reduce(inputs[:, 3]),
        inputs[:, 4].max(),
    )
    near = (np.abs(rungs / current[:, None] - 1) <= DEFAULT_REACH + EPSILON).all(axis=0)
    return rungs[near] if near.any() else rungs


def _overlap(ladders: Sequence[Floats]) -> Floats:
    rungs = np.unique(np.concatenate(ladders))
    low, high = max(each[0] for each in ladders), min(each[-1] for each in ladders)
    return rungs[(rungs >= low) & (rungs <= high)]
