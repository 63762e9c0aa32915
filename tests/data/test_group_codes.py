import polars as pl

from shelfprice.data.panel import group_codes


def test_groups_are_numbered_in_order_of_first_appearance():
    frame = pl.DataFrame({"item": ["b", "a", "b", None, "a"], "zone": ["n", "n", "s", "n", "n"]})
    assert group_codes(frame, "item").tolist() == [0, 1, 0, 2, 1]
    assert group_codes(frame, "item", "zone").tolist() == [0, 1, 2, 3, 1]
