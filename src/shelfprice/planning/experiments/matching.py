"""Pair stores that move together, and toss a coin in each pair."""

import numpy as np

from shelfprice.planning.experiments.earnings import Earnings, imputed
from shelfprice.planning.experiments.trial import StoreGroups
from shelfprice.support.arrays import Bools, Ints


def random_pairs(
    earnings: Earnings, start: int, eligible: Bools, most: int | None, seed: int
) -> StoreGroups:
    """Groups for a test that begins at `start`, made from what was known by then."""
    stores = np.flatnonzero(eligible & earnings.steady(start))
    pairs = stores[_closest_pairs(earnings, start, stores)]
    random = np.random.default_rng(seed)
    # A random few, not the closest few, so that the result speaks for the chain.
    pairs = random.permuted(random.permutation(pairs)[:most], axis=1)
    return StoreGroups(pairs[:, 0], pairs[:, 1], paired=True)


def _closest_pairs(earnings: Earnings, start: int, stores: Ints) -> Ints:
    """Alike in their swings, which then cancel, and in size, so that they weigh the same."""
    if len(stores) < 2:
        return np.empty((0, 2), dtype=np.int64)
    window = earnings.baseline(earnings.baseline(start).start).start
    history = imputed(earnings.values[window:start, stores])
    size = np.abs(history).mean(axis=0)
    swings = history / size
    swings -= swings.mean(axis=1, keepdims=True)
    spread = float(np.sqrt((swings**2).sum(axis=0).mean())) or 1.0
    traits = np.vstack([swings / spread, np.log(size)])
    lengths = (traits**2).sum(axis=0)
    first, second = np.triu_indices(len(stores), 1)
    distance = lengths[first] + lengths[second] - 2 * (traits.T @ traits)[first, second]
    order = np.argsort(distance.round(9), kind="stable")
    free, pairs = [True] * len(stores), []
    for one, other in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if free[one] and free[other]:
            free[one] = free[other] = False
            pairs.append((one, other))
    return np.array(pairs, dtype=np.int64)
