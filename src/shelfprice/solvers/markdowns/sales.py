"""Expected sales from a stock: E[min(demand, stock)], exactly, and its slope in mean demand.

With probabilities f and distribution function F, a mean m and a shape k, the part of the mean that
lies below a whole number n is m F(n − 1) − n (1 + m / k) f(n). So one F and one f give both.
"""

import math

import numpy as np

from shelfprice.support.arrays import Floats
from shelfprice.support.compiled import njit

_NEGLIGIBLE = 1e-15


@njit(error_model="numpy")
def expected_sales(mean: float, stock: float, shape: float) -> tuple[float, float]:
    """Sales are concave in the mean, so the slope gives a tangent that lies above them."""
    if mean <= 0:
        return 0.0, min(stock, 1.0)
    whole = math.floor(stock)
    below, at = (
        _poisson(mean, whole) if math.isinf(shape) else _negative_binomial(mean, whole, shape)
    )
    sales = whole * (1 - below) + mean * below - whole * (1 + mean / shape) * at
    slope = below - whole * at / shape
    part = stock - whole  # It is sold only if demand passes the whole units.
    sales += part * (1 - below - at)
    return sales, max(slope + part * at * (1 + whole / shape) / (1 + mean / shape), 0.0)


@njit(error_model="numpy")
def _poisson(mean: float, count: int) -> tuple[float, float]:
    """F(count − 1) and f(count), from the smaller tail."""
    at = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1.0))
    term, tail, place = at, 0.0, count
    if count <= mean:
        while place > 0 and term > _NEGLIGIBLE:
            term *= place / mean
            tail += term
            place -= 1
        return tail, at
    while term > _NEGLIGIBLE:
        tail += term
        place += 1
        term *= mean / place
    return 1 - tail, at


@njit(error_model="numpy")
def _negative_binomial(mean: float, count: int, shape: float) -> tuple[float, float]:
    """The same for the negative binomial, whose F is an incomplete beta function."""
    chance = mean / (mean + shape)
    ways = math.lgamma(count + shape) - math.lgamma(shape) - math.lgamma(count + 1.0)
    at = math.exp(ways + count * math.log(chance) - shape * math.log1p(mean / shape))
    if count == 0:
        return 0.0, at
    if chance < (count + 1) / (count + shape + 2):
        return 1 - at * _beta_fraction(float(count), shape, chance), at
    return at * count / shape * _beta_fraction(shape, float(count), 1 - chance), at


@njit(error_model="numpy")
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function, by its forward recurrence."""
    top, bottom, last_top, last_bottom = 1.0, 1.0, 0.0, 1.0
    for step in range(100_000):
        odd = -(a + step) * (a + b + step) * x / ((a + 2 * step) * (a + 2 * step + 1))
        even = (step + 1) * (b - step - 1) * x / ((a + 2 * step + 1) * (a + 2 * step + 2))
        last_top, last_bottom = top + odd * last_top, bottom + odd * last_bottom
        scale, before = 1 / (last_bottom + even * bottom), top
        top, bottom = (last_top + even * top) * scale, 1.0
        last_top, last_bottom = last_top * scale, last_bottom * scale
        if abs(top - before) <= 10 * _NEGLIGIBLE * abs(top):
            break
    return top


@njit()
def sales_so_far(means: Floats, stock: Floats, shape: Floats) -> Floats:
    """`expected_sales` of (series, periods) means."""
    sales = np.empty(means.shape)
    for series in range(len(means)):
        for t in range(means.shape[1]):
            sales[series, t] = expected_sales(means[series, t], stock[series], shape[series])[0]
    return sales
