"""Simulated sales with text that must stay text."""

import polars as pl

from tests.shops import drinks

MARKUP = "<img src=x onerror=alert(1)>'); DROP TABLE edits;--"
FORMULA = "=1+1"


def awkward_drinks(weeks=60):
    """Three items in two zones."""
    sales = drinks(("north", "007"), weeks)
    return sales.with_columns(pl.col("item").replace({"lime": MARKUP, "tonic": FORMULA}))
