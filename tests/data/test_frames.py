"""The quick forms of sorting and counting, against Polars' own."""

import numpy as np
import polars as pl
import pytest

from shelfprice.data.io.frames import count_distinct, sorted_by


@pytest.mark.parametrize("seed", range(5))
def test_they_agree_with_polars(seed):
    random, texts = np.random.default_rng(seed), ["b", "B", "10", "9", "é", "", "a long name", None]
    columns = {name: [texts[at] for at in random.integers(8, size=200)] for name in "ab"}
    frame = pl.DataFrame(columns | {"n": random.integers(3, size=200)})
    assert count_distinct(frame) == frame.n_unique()
    frame = frame.with_row_index()
    assert sorted_by(frame, "a", "b", "n").equals(frame.sort("a", "b", "n", maintain_order=True))
