import numpy as np
import pytest

from shelfprice.demand.common.cells import Cells
from shelfprice.demand.common.level import CONSTANT_VARIANCE, Drift, LevelFilter, smooth


def test_the_filters_equal_dense_gaussian_algebra():
    rng = np.random.default_rng(0)
    values, precision = rng.normal(size=12), rng.uniform(1, 9, 12)
    precision[[0, 5, 11]] = 0
    seen, steps = precision > 0, np.arange(15)
    prior = CONSTANT_VARIANCE + 0.3 * 0.8 ** np.abs(steps[:, None] - steps[:12][seen])
    pull = np.linalg.solve(prior[:12][seen] + np.diag(1 / precision[seen]), values[seen])

    drift = Drift(np.array([0.3]), np.array([0.8]))
    level = smooth(values[None], precision[None], drift)
    assert level.at(steps)[0] == pytest.approx(prior @ pull)

    # The same from the rows that exist, as the second of two series.
    cells = Cells.where(np.column_stack([np.ones(12, bool), seen]))
    twice = Drift(np.array([0.1, 0.3]), np.array([0.5, 0.8]))
    sparse = LevelFilter(cells, np.r_[np.ones(12), precision[seen]], twice)
    both = np.r_[rng.normal(size=12), values[seen]]
    again = sparse.smooth(both).level()
    assert again.at(steps)[1] == pytest.approx(prior @ pull, abs=1e-5)
    assert again.variance_at(steps)[1] == pytest.approx(level.variance_at(steps)[0])

    column = both[:, None].astype(np.float32)
    sparse.whiten(column)
    assert (column[12:] ** 2).sum() == pytest.approx(values[seen] @ pull, rel=1e-5)
