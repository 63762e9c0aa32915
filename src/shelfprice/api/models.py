"""Fitting, testing, saving and using demand models."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import timedelta
from typing import Any, Self, Unpack

import polars as pl

from shelfprice.api.sales import Reading, read_options, read_sales
from shelfprice.data.future import read_future
from shelfprice.data.options import Source
from shelfprice.data.sales import Sales
from shelfprice.demand import prediction
from shelfprice.demand.backtest import Backtest, run_backtest
from shelfprice.demand.families import DEFAULT_FAMILY, family, family_options
from shelfprice.demand.fitting import fit_sales
from shelfprice.demand.model import FittedModel
from shelfprice.demand.storage import load_model, save_model
from shelfprice.files import PathLike

Settings = Mapping[str, Any]  # holidays, seed, and those of the model's family.


@dataclass(frozen=True, repr=False)
class Model(FittedModel):
    """How demand responds to prices. See `elasticities`, `flags` and `shelf`."""

    @classmethod
    def _of(cls, model: FittedModel) -> Self:
        return cls(**{each.name: getattr(model, each.name) for each in fields(model)})

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """What the model's family shows, by name: a leaderboard, say, or diagnostics."""
        return {exhibit.name: exhibit.table for exhibit in self.exhibits}

    def predict(
        self, future: Source, *, quantile: float | None = None, **options: Unpack[Reading]
    ) -> pl.DataFrame:
        """The rows of `future` in order, with `units`, `units_low` and `units_high`."""
        undated = None if self.dated else self.last_date + timedelta(weeks=1)
        rows = read_future(future, self.layout, read_options(options), undated=undated)
        return prediction.predict(self, rows, quantile)

    def save(self, folder: PathLike) -> None:
        """Write a model folder, for `load` and the command line."""
        save_model(self, folder)


def fit(
    sales: "Source | Sales",
    model: str = DEFAULT_FAMILY,
    *,
    settings: Settings | None = None,
    **options: Unpack[Reading],
) -> Model:
    """Learn how demand responds to prices, category by category."""
    kind = family(model)
    return Model._of(fit_sales(read_sales(sales, **options), kind, family_options(kind, settings)))


def backtest(
    sales: "Source | Sales",
    model: str = DEFAULT_FAMILY,
    *,
    periods: int = 8,
    settings: Settings | None = None,
    **options: Unpack[Reading],
) -> Backtest:
    """Hold out the last periods, and forecast them with their prices and drivers known."""
    kind = family(model)
    return run_backtest(read_sales(sales, **options), kind, family_options(kind, settings), periods)


def load(folder: PathLike) -> Model:
    """Open a model folder. No code in it is ever run."""
    return Model._of(load_model(folder))
