import numpy as np
import pytest

from shelfprice import InputError
from shelfprice.rules import Ladder
from shelfprice.rules.ladder import cautious_rungs


def test_changes_round_to_the_cent_with_halves_up():
    assert Ladder(changes=[-0.1, 0, 0.1]).rungs(2.25, 0, 9).tolist() == [2.03, 2.25, 2.48]


def test_endings_repeat_by_their_size():
    assert Ladder(endings=[0.49, 0.99]).rungs(2, 1.5, 3).tolist() == [1.99, 2.49, 2.99]
    assert Ladder(endings=[9.99]).rungs(25, 15, 40).tolist() == [19.99, 29.99, 39.99]
    off = Ladder(endings=[0.49, 0.99]).on_ladder(np.arange(1), np.ones(1))
    off = off.misses(np.array([[2.49, 3.02]]))
    assert off[0] == pytest.approx([0, 0.03])


def test_an_endless_ladder_is_refused():
    with pytest.raises(InputError, match="limit is 2,000"):
        Ladder(endings=[0.99]).rungs(9000, 4500, 18000)


def test_the_default_ladder_is_cautious():
    rng = np.random.default_rng(0)
    for current in np.round(np.exp(rng.uniform(-1, 7, 200)), 2):
        cost, lowest, highest = current * rng.uniform([0.8, 0.8, 1], [1.05, 1, 1.2])
        rungs = cautious_rungs(current, cost, lowest, highest)
        moves = rungs[rungs != current]
        assert current in rungs
        assert (np.round(moves * 100) % 10 == round(current * 100) % 10).all()
        assert (np.abs(moves / current - 1) <= 0.1 + 1e-9).all()
        assert ((moves > cost) & (moves >= 0.95 * lowest) & (moves <= 1.05 * highest)).all()
    assert cautious_rungs(24.99, *[np.nan] * 3).tolist() == [22.99, 23.99, 24.99, 25.99, 26.99]
