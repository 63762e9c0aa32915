"""k-means under dynamic time warping, on the shape of demand."""

import numpy as np
import polars as pl
from dtaidistance import dtw, dtw_barycenter

from shelfprice.data.panel import group_codes
from shelfprice.support.arrays import Floats, Ints

POINTS = 104  # Every shape has this many, whatever the length and frequency of its history.
WINDOW = 8  # Points by which warping may move a peak.
STARTS, ROUNDS = 6, 12


def shape_of(values: Floats, weight: Floats) -> Floats:
    """A series as `POINTS` standard scores. Gaps, where the weight is zero, are bridged."""
    place = np.arange(len(values)) * POINTS // len(values)
    total = np.bincount(place, weight)
    if not (seen := np.flatnonzero(total)).size:
        return np.zeros(POINTS)
    means = np.bincount(place, weight * values)[seen] / total[seen]
    shape = np.interp(np.arange(POINTS), seen, means)
    return (shape - shape.mean()) / max(shape.std(), 1e-6)


def cluster(shapes: Floats, most: int, seed: int) -> Ints:
    """Labels from 0, in order of first appearance. The best of several seeded starts."""
    if len(shapes) <= most:
        return np.arange(len(shapes))
    random = np.random.default_rng(seed)
    tries = [_k_means(shapes, _spread_out(shapes, most, random)) for _ in range(STARTS)]
    labels = min(tries, key=lambda each: each[1])[0]
    return group_codes(pl.DataFrame({"label": labels}), "label")


def _spread_out(shapes: Floats, most: int, random: np.random.Generator) -> list[Floats]:
    """The starting centres of k-means++."""
    centres = [shapes[random.integers(len(shapes))]]
    while len(centres) < most and (apart := _squared(shapes, centres).min(axis=1)).any():
        centres.append(shapes[random.choice(len(shapes), p=apart / apart.sum())])
    return centres


def _k_means(shapes: Floats, centres: list[Floats]) -> tuple[Ints, float]:
    labels = np.full(len(shapes), -1)
    for _ in range(ROUNDS):
        distances = _squared(shapes, centres)
        before, labels = labels, distances.argmin(axis=1)
        if (labels == before).all():
            break
        centres = [_centre(shapes[labels == at], each) for at, each in enumerate(centres)]
    return labels, float(distances.min(axis=1).sum())


def _centre(members: Floats, start: Floats) -> Floats:
    """Petitjean's barycentre: the series that the members warp to most cheaply."""
    if not len(members):
        return start
    found = dtw_barycenter.dba_loop(members, start.copy(), max_it=3, use_c=True, window=WINDOW)
    return np.asarray(found)


def _squared(shapes: Floats, centres: list[Floats]) -> Floats:
    def apart(shape: Floats, centre: Floats) -> float:
        return dtw.distance_fast(shape, centre, window=WINDOW, use_pruning=False)

    return np.array([[apart(shape, centre) for centre in centres] for shape in shapes]) ** 2
