from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from shelfprice.solvers.lp.master import RestrictedMaster


def mixed():
    master = RestrictedMaster(np.array([-np.inf]), np.array([1.0]), groups=1)
    master.add(0, 0.0, np.array([0.0]))
    master.add(0, 6.0, np.array([2.0]))
    return master.solve()


def takes(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    return highs.run() != highspy.HighsStatus.kError


def in_a_new_thread(work):
    """As a Dask worker runs its tasks. HiGHS sizes its pool at each thread's first run."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def test_the_master_mixes_columns_and_prices_its_constraint():
    found = mixed()
    assert (found.value, *found.columns, *found.multipliers) == pytest.approx((3, 0.5, 0.5, -3))


def test_any_thread_gets_one_solver_thread():
    assert in_a_new_thread(lambda: mixed() and (takes(1), takes(2))) == (True, False)


def test_a_pool_that_other_code_has_sized_is_used_as_it_is():
    assert in_a_new_thread(lambda: takes(2) and mixed().value) == pytest.approx(3)
