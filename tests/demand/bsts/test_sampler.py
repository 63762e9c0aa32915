from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter

from shelfprice.demand.families.bsts import kalman
from shelfprice.demand.families.bsts.convergence import convergence
from shelfprice.demand.families.bsts.sampler import SpikeAndSlab, sample


@pytest.mark.parametrize("spreads", [(0.3, 0.1, 0.02, 0.05), (0.2, 0.15, 0.0, 0.0)])
def test_filter_and_smoother_equal_statsmodels(spreads):
    structural = pytest.importorskip("statsmodels.tsa.statespace.structural")
    rng = np.random.default_rng(0)
    values, seen = rng.normal(0, 0.3, 50).cumsum(), rng.random(50) < 0.8
    shock, step, turn, first_slope = spreads
    theirs = structural.UnobservedComponents(np.where(seen, values, np.nan), "lltrend")
    theirs.ssm.initialize_known([0, 0], np.diag([kalman.FIRST_LEVEL_VARIANCE, first_slope**2]))
    result = theirs.smooth([shock**2 + 1 / 40, step**2, turn**2])
    gains = kalman.filter_gains(40.0 * seen, np.array(spreads))
    states, score = kalman.run_filter(values, gains)
    assert states == pytest.approx(result.filtered_state.T, abs=1e-7)
    covariance = result.filtered_state_cov[[0, 0, 1], [0, 1, 1]].T
    assert gains[:, kalman.OF_LEVEL :] == pytest.approx(covariance, abs=1e-7)
    exact = result.filter_results.llf_obs.sum()
    assert score - seen.sum() * np.log(2 * np.pi) / 2 == pytest.approx(exact)
    assert kalman.smoothed_level(values, gains) == pytest.approx(result.level.smoothed, abs=1e-6)
    whitened = kalman.innovations(values[:, None].copy(), gains)[seen, 0]
    assert whitened == pytest.approx(result.standardized_forecasts_error[0, seen], abs=1e-6)


def regression(values, columns, spreads, noise=1e-4):
    width = columns.shape[1]
    return SpikeAndSlab(
        values=values,
        precision=np.full(len(values), 1 / noise),
        columns=columns,
        gram=np.zeros((width, width)),
        moment=np.zeros(width),
        chance=np.r_[1, np.full(width - 1, 0.5)],
        mean=np.r_[-0.5, np.full(width - 1, 0.5)],
        slab_sd=np.full(width, 0.7),
        spreads=np.array(spreads),
    )


def exact_posterior(given):
    """Inclusion, mean, mean square and mean spreads, over every subset and a grid of spreads."""
    time = np.arange(len(given.values))
    shock, step = (each.ravel() for each in np.meshgrid(*[(np.arange(40) + 0.5) / 50] * 2))
    noise = (shock[:, None, None] ** 2 + 1 / given.precision) * np.eye(len(time))
    noise += step[:, None, None] ** 2 * np.minimum.outer(time, time) + kalman.FIRST_LEVEL_VARIANCE
    total, sums = 0.0, np.zeros(11)
    for inside in np.array(list(product([1], [0, 1], [0, 1]))):
        slab, mean = np.diag(inside * given.slab_sd**2), inside * given.mean
        inverse = np.linalg.inv(noise + given.columns @ slab @ given.columns.T)
        rest, leverage = given.values - given.columns @ mean, given.columns @ slab
        score = (np.linalg.slogdet(inverse)[1] - inverse @ rest @ rest) / 2
        weight = np.exp(score - shock / given.spreads[0] - step / given.spreads[1])
        centre = mean + inverse @ rest @ leverage
        square = centre**2 + np.einsum("gii->gi", slab - leverage.T @ inverse @ leverage)
        sums += weight @ np.column_stack([inside + 0 * centre, centre, square, shock, step])
        total += weight.sum()
    return sums / total


def test_the_sampler_draws_the_exact_posterior():
    rng = np.random.default_rng(1)
    columns = rng.normal(0, 0.3, (16, 3)) + rng.normal(0, 0.3, (16, 1))
    values = columns @ [-1, 0.35, 0] + rng.normal(0, 0.1, 16).cumsum() + rng.normal(0, 0.2, 16)
    given = regression(values, columns, [0.2, 0.1, 0, 0], noise=0.01)
    draws = sample(given, 4, 5000, rng)
    drawn, spreads = draws.pooled, np.concatenate(draws.spreads)[:, :2]
    found = np.hstack([drawn != 0, drawn, drawn**2, spreads]).mean(axis=0)
    exact = exact_posterior(given)
    assert exact[1:3].min() > 0.1 and exact[1:3].max() < 0.9
    assert found[:9] == pytest.approx(exact[:9], abs=0.02)
    assert found[9:] == pytest.approx(exact[9:], abs=0.005)


def test_the_sampler_finds_simulated_truth():
    rng = np.random.default_rng(2)
    columns, truth = rng.normal(0, 0.5, (300, 8)), np.r_[-2, 0.8, 0.4, np.zeros(5)]
    level = (rng.normal(0, 0.002, 300).cumsum() + rng.normal(0, 0.05, 300)).cumsum()
    values = columns @ truth + level + rng.normal(0, 0.15, 300)
    draws = sample(regression(values, columns, [0.2, 0.05, 0.002, 0.01]), 2, 300, rng)
    inclusion = (draws.pooled != 0).mean(axis=0)
    assert inclusion[:3].min() > 0.99 and inclusion[3:].max() < 0.4
    assert draws.pooled.mean(axis=0) == pytest.approx(truth, abs=0.06)
    assert draws.typical_spreads[:2] == pytest.approx([0.15, 0.05], abs=0.025)


def test_diagnostics_see_memory_and_chains_that_disagree():
    noise = np.random.default_rng(3).standard_normal((4, 4000))
    r_hat, effective = convergence(noise)
    assert r_hat < 1.005 and effective > 0.85 * noise.size
    sticky = lfilter([1], [1, -0.8], noise)
    assert convergence(sticky)[1] == pytest.approx(noise.size * 0.2 / 1.8, rel=0.2)
    assert convergence(noise + np.arange(4)[:, None] / 2)[0] > 1.1
    assert convergence(noise + np.linspace(0, 2, 4000))[0] > 1.05
