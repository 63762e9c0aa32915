import numpy as np
import pytest

from shelfprice.demand.common.level import CONSTANT_VARIANCE, Drift, smooth, whiten


def test_the_filters_equal_dense_gaussian_algebra():
    rng = np.random.default_rng(0)
    values, precision = rng.normal(size=12), rng.uniform(1, 9, 12)
    precision[[0, 5, 11]] = 0
    seen, steps = precision > 0, np.arange(15)
    prior = CONSTANT_VARIANCE + 0.3 * 0.8 ** np.abs(steps[:, None] - steps[:12][seen])
    pull = np.linalg.solve(prior[:12][seen] + np.diag(1 / precision[seen]), values[seen])

    level = smooth(values[None], precision[None], Drift(np.array([0.3]), np.array([0.8])))
    assert level.at(steps)[0] == pytest.approx(prior @ pull)

    column = values[:, None].copy()
    whiten(column, precision, 0.3, 0.8)
    assert (column**2).sum() == pytest.approx(values[seen] @ pull)
