import numpy as np
import pytest

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.split import Components
from shelfprice.solvers.problem import Expression, Problem
from shelfprice.solvers.stacking import stack
from shelfprice.solvers.structures import Additive, Blend, BlendPart, LogAdditive, Shares
from tests.solvers.share_cases import any_structure, random_shares


@pytest.mark.parametrize(
    ("kinds", "stacked"),
    [
        ([Additive] * 3, Additive),
        ([LogAdditive] * 3, LogAdditive),
        (["plain"] * 3, Shares),
        (["plain", "nested", "nested"], Shares),
        (["blend", "plain", LogAdditive], Blend),
    ],
)
def test_stacked_parts_keep_their_quantities(kinds, stacked):
    rng = np.random.default_rng(0)
    for _ in range(10):
        parts = [any_structure(rng, rng.uniform(0.7, 1.3, (4, 3)), kind) for kind in kinds]
        options, whole = rng.integers(3, size=(3, 5, 4)), stack(parts, [4] * 3)
        apart = [part.quantities(each) for part, each in zip(parts, options, strict=True)]
        assert type(whole) is stacked
        assert np.allclose(whole.quantities(np.hstack(options)), np.hstack(apart))


def test_parts_over_different_rows_are_solved_apart():
    rng, rows = np.random.default_rng(0), np.arange(9)
    price = rng.uniform(0.7, 1.3, (3, 4))
    markets = [random_shares(rng, price, nested, np.zeros(3, int)) for nested in (0, 0, 1)]
    blend = Blend(tuple(BlendPart(rows[n::3], 0.5, market) for n, market in enumerate(markets)))
    problem = Problem(np.ones((9, 4), bool), rows, blend, Expression(rows, np.ones((9, 4))))
    assert Components(Block.of(problem)).count == 3
