"""A collapsed Gibbs sampler for a spike-and-slab regression on top of a moving level.

The level and slope are integrated out of every step, so that a slow price change and the level do
not hold each other in place. A sweep draws which columns are in, then their coefficients, then the
three spreads by Metropolis steps.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfprice.demand.families.bsts.kalman import (
    FIRST_SLOPE,
    filter_gains,
    innovations,
    run_filter,
)
from shelfprice.support.arrays import Bools, Floats
from shelfprice.support.compiled import njit

STRIDES = (1.5, 0.5, 0.15)  # Of proposals in log spread. One suits any posterior, so none is tuned.
WARM_UP = 0.2  # Sweeps thrown away at the start of a chain, for each one kept.


@dataclass(frozen=True)
class SpikeAndSlab:
    """One item's evidence and prior."""

    values: Floats  # (periods,)
    precision: Floats  # (periods,) of the known noise; zero where not seen.
    columns: Floats  # (periods, columns)
    gram: Floats  # (columns, columns) normal equations of evidence that the level does not touch.
    moment: Floats  # (columns,)
    chance: Floats  # (columns,) prior probability of being in: above 0, and 1 for always.
    mean: Floats  # (columns,) of the slab.
    slab_sd: Floats  # (columns,) the slab's standard deviation.
    spreads: Floats  # Means of the exponential priors of shock, step and turn; the first slope's.

    def keeping(self, kept: Bools) -> Self:
        narrowed = {
            name: getattr(self, name)[kept] for name in ("moment", "chance", "mean", "slab_sd")
        }
        columns = np.ascontiguousarray(self.columns[:, kept])
        return replace(self, columns=columns, gram=self.gram[kept][:, kept], **narrowed)


@dataclass(frozen=True)
class Draws:
    """Arrays are (chains, draws, ...)."""

    coefficients: Floats  # Exactly zero where a column is out.
    spreads: Floats

    @property
    def pooled(self) -> Floats:
        """(draws of all chains, columns)."""
        return np.concatenate(self.coefficients)

    @property
    def typical_spreads(self) -> Floats:
        return np.sqrt(np.mean(self.spreads**2, axis=(0, 1)))


def sample(regression: SpikeAndSlab, chains: int, draws: int, random: np.random.Generator) -> Draws:
    """Each chain starts from its own draw of the prior."""
    given, sweeps = regression, draws + int(np.ceil(WARM_UP * draws))
    fixed = np.pad(given.gram + np.diag(given.slab_sd**-2.0), (0, 1))
    fixed[-1, :-1] = fixed[:-1, -1] = given.moment + given.mean / given.slab_sd**2
    with np.errstate(divide="ignore"):
        odds = np.log(given.chance) - np.log1p(-given.chance)
    odds -= np.log(given.slab_sd) + (given.mean / given.slab_sd) ** 2 / 2
    table = np.ascontiguousarray(np.column_stack([given.columns, given.values]))
    coefficients = np.zeros((chains, sweeps, len(odds)))
    spreads = np.empty((chains, sweeps, len(given.spreads)))
    for chain in range(chains):
        spreads[chain, 0] = given.spreads * np.r_[random.exponential(size=FIRST_SLOPE), 1]
        inside = random.random(len(odds)) < given.chance
        evidence, prior = (table, given.precision, fixed), (odds, given.spreads)
        _run_chain(evidence, prior, inside, coefficients[chain], spreads[chain], random)
    return Draws(coefficients[:, -draws:], spreads[:, -draws:])


@njit(error_model="numpy")
def _run_chain(
    evidence: tuple,
    prior: tuple,
    inside: Bools,
    coefficients: Floats,
    spreads: Floats,
    random: np.random.Generator,
) -> None:
    """Fill `coefficients` and `spreads`, starting from `inside` and the first row of `spreads`."""
    table, precision, fixed = evidence
    odds, typical = prior
    current, rest, width = spreads[0].copy(), np.empty(len(table)), len(odds)
    for sweep in range(len(spreads)):
        whitened = innovations(table, filter_gains(precision, current))
        equations = np.dot(whitened.T, whitened)
        for row in range(width + 1):
            for c in range(width + 1):
                equations[row, c] += fixed[row, c]
        _draw_columns(equations, odds, inside, random)
        drawn = coefficients[sweep]
        _draw_coefficients(equations, inside, drawn, random)
        for t in range(len(table)):
            rest[t] = table[t, width]
        for c in range(width):
            if inside[c]:
                for t in range(len(table)):
                    rest[t] -= table[t, c] * drawn[c]
        _draw_spreads(rest, precision, typical, current, random)
        for c in range(len(current)):
            spreads[sweep, c] = current[c]


@njit(error_model="numpy", fastmath=True)
def _toggle(equations: Floats, column: int) -> None:
    """Sweep a column into the regression, or back out (Goodnight's operator).

    The block of the columns that are in holds minus their covariance, and the last column their
    means. For one that is out, the same places hold its precision and moment given the others.
    """
    pivot, line = equations[column, column], equations[column].copy()
    for row in range(len(line)):
        factor, target = line[row] / pivot, equations[row]
        for c in range(len(line)):
            target[c] -= factor * line[c]
    for c in range(len(line)):
        equations[column, c] = equations[c, column] = line[c] / abs(pivot)
    equations[column, column] = -1 / pivot


@njit(error_model="numpy")
def _draw_columns(
    equations: Floats, odds: Floats, inside: Bools, random: np.random.Generator
) -> None:
    """Draw each column's presence given the others', with all coefficients integrated out."""
    for column in range(len(odds)):
        if inside[column]:
            _toggle(equations, column)
    for column in range(len(odds)):
        pivot = abs(equations[column, column])
        gain = equations[column, -1] ** 2 / pivot + np.log(pivot if inside[column] else 1 / pivot)
        wanted = random.random() < 1 / (1 + np.exp(-odds[column] - gain / 2))
        if wanted != inside[column]:
            _toggle(equations, column)
            inside[column] = wanted


@njit(error_model="numpy", fastmath=True)
def _draw_coefficients(
    equations: Floats, inside: Bools, drawn: Floats, random: np.random.Generator
) -> None:
    """Draw each coefficient in turn, and condition the later ones on it."""
    for column in range(len(inside)):
        if not inside[column]:
            continue
        line, variance = equations[column], max(-equations[column, column], 1e-300)
        error = variance**0.5 * random.standard_normal()
        drawn[column] = line[-1] + error
        for row in range(column + 1, len(inside)):
            if inside[row]:
                factor, target = line[row] / variance, equations[row]
                target[-1] -= factor * error
                for c in range(row, len(inside)):
                    target[c] += factor * line[c]


@njit(error_model="numpy")
def _draw_spreads(
    rest: Floats, precision: Floats, typical: Floats, spreads: Floats, random: np.random.Generator
) -> None:
    score = run_filter(rest, filter_gains(precision, spreads))[1]
    for which in range(FIRST_SLOPE):
        if typical[which] == 0:
            continue
        for stride in STRIDES:
            before, move = spreads[which], stride * random.standard_normal()
            spreads[which] = before * np.exp(move)
            trial = run_filter(rest, filter_gains(precision, spreads))[1]
            by_prior = move - (spreads[which] - before) / typical[which]
            if np.log(random.random()) < trial - score + by_prior:
                score = trial
            else:
                spreads[which] = before
