"""A simulated chain of many categories, written without holding it all in memory."""

from collections.abc import Callable

import polars as pl

from shelfprice.data.io.writing import write_table
from shelfprice.errors import InputError
from shelfprice.simulate.markets import Market
from shelfprice.support.files import PathLike, whole_folder
from shelfprice.support.progress import track


def write_chain(folder: PathLike, categories: int, make: Callable[[int], Market]) -> None:
    """One Parquet file a category. `make` gives the market of each number from 0."""
    if categories < 1:
        raise InputError(f"A chain needs at least 1 category, not {categories}.")
    with whole_folder(folder) as draft:
        for number in track(range(categories), "Simulating"):
            name = f"category {number + 1:04}"
            sales = make(number).sales.with_columns(
                item=pl.format("{} {}", pl.lit(name), "item"), category=pl.lit(name)
            )
            write_table(sales, draft / f"{number + 1:04}.parquet")
