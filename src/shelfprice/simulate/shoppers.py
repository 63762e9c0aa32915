"""How simulated shoppers answer prices. A new kind is one function and one line in `KINDS`.

Each kind takes the (items,) prices around which it is calibrated. It returns a function from
prices and log boosts to each item's sales for a unit of traffic, all of shape (..., zones, items).
"""

from collections.abc import Callable

import numpy as np

from shelfprice.support.arrays import Floats

Shoppers = Callable[[Floats, Floats], Floats]
Random = np.random.Generator
TYPES = 40  # Kinds of shopper in a mixed logit.
BRAND_SIZE = 3


def mixed_logit(usual: Floats, zones: int, random: Random, heterogeneity: float = 1.0) -> Shoppers:
    """Shoppers differ in price sensitivity and taste for brands. No fitted model has that."""
    types = TYPES if heterogeneity else 1
    sensitivity = random.uniform(3.2, 4.5) / usual.mean()
    sensitivity *= np.exp(0.3 * heterogeneity * random.standard_normal((types, 1)))
    slope = sensitivity * np.exp(0.08 * random.standard_normal((zones, 1, 1)))
    brand = np.arange(len(usual)) // BRAND_SIZE
    taste = 0.8 * random.standard_normal((types, brand.max() + 1))[:, brand]
    taste += 0.5 * random.standard_normal((types, 1))
    # Shoppers with a higher sensitivity lean to the cheaper items.
    liking = heterogeneity * taste - (slope - slope.mean()) * (usual - usual.mean())
    appeal = _appeal(usual, zones, random)[:, None, :] + liking
    appeal -= np.log(np.exp(liking).mean())

    def sales(prices: Floats, boost: Floats) -> Floats:
        attraction = np.exp(appeal + boost[..., None, :] - slope * (prices - usual)[..., None, :])
        return (attraction / (1 + attraction.sum(axis=-1, keepdims=True))).mean(axis=-2)

    return sales


def logit(usual: Floats, zones: int, random: Random) -> Shoppers:
    return mixed_logit(usual, zones, random, heterogeneity=0.0)


def nested_logit(usual: Floats, zones: int, random: Random) -> Shoppers:
    """Items of one brand are closer substitutes than items of two."""
    brand = np.arange(len(usual)) // BRAND_SIZE
    together = (brand[:, None] == brand).astype(float)
    dissimilarity, appeal = random.uniform(0.5, 0.8), _appeal(usual, zones, random)
    slope = random.uniform(3.0, 4.0) / usual.mean()

    def sales(prices: Floats, boost: Floats) -> Floats:
        attraction = np.exp((appeal + boost - slope * (prices - usual)) / dissimilarity)
        attraction *= (attraction @ together) ** (dissimilarity - 1)
        return attraction / (1 + attraction.sum(axis=-1, keepdims=True))

    return sales


def constant_elasticity(usual: Floats, zones: int, random: Random) -> Shoppers:
    """Each item has about two substitutes, and now and then a complement."""
    level, matrix = np.exp(_appeal(usual, zones, random)), _elasticities(len(usual), zones, random)

    def sales(prices: Floats, boost: Floats) -> Floats:
        return level * np.exp(boost + (matrix @ np.log(prices / usual)[..., None])[..., 0])

    return sales


def linear(usual: Floats, zones: int, random: Random) -> Shoppers:
    """Sales fall along straight lines, with the same sparse substitutes."""
    level, matrix = np.exp(_appeal(usual, zones, random)), _elasticities(len(usual), zones, random)

    def sales(prices: Floats, boost: Floats) -> Floats:
        effect = (matrix @ (prices / usual - 1)[..., None])[..., 0]
        return level * np.exp(boost) * np.maximum(1 + effect, 0.01)

    return sales


def _appeal(usual: Floats, zones: int, random: Random) -> Floats:
    """(zones, items) log attractions. Buying nothing has 0, and a fifth to a half of all buy."""
    appeal = 0.5 * random.standard_normal(len(usual))
    appeal = appeal + 0.2 * random.standard_normal((zones, len(usual)))
    return appeal + np.log(random.uniform(0.25, 1.0) / np.exp(appeal).sum(axis=1).mean())


def _elasticities(items: int, zones: int, random: Random) -> Floats:
    linked = random.random((items, items)) < 2 / max(items - 1, 2)
    sign = np.where(random.random((items, items)) < 0.1, -0.5, 1.0)
    cross = linked * sign * random.uniform(0.1, 0.5, (items, items))
    own = -random.uniform(1.8, 3.2, items) + 0.15 * random.standard_normal((zones, items))
    return np.where(np.eye(items, dtype=bool), own[:, :, None], cross)


KINDS: dict[str, Callable[[Floats, int, Random], Shoppers]] = {
    "mixed-logit": mixed_logit,
    "constant-elasticity": constant_elasticity,
    "logit": logit,
    "nested-logit": nested_logit,
    "linear": linear,
}
