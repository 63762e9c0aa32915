"""Models and plans, as users get them. They print as text, and show charts in a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import timedelta
from typing import Any, TypeVar, Unpack

import polars as pl

from shelfprice.api.options import Reading, read_options
from shelfprice.data.future import read_future
from shelfprice.data.io.options import Source
from shelfprice.demand import prediction
from shelfprice.demand.backtest import BacktestResult
from shelfprice.demand.model import FittedModel
from shelfprice.demand.store.folder import on_disk, save_model
from shelfprice.planning.result import PlanResult
from shelfprice.report import notebook
from shelfprice.report.outputs import summary, write_plan
from shelfprice.report.text import describe
from shelfprice.runner.scratch import Scratch
from shelfprice.support.files import PathLike

Public = TypeVar("Public")


def public(kind: type[Public], result: Any) -> Public:
    """The result as its public subclass."""
    return kind(**{each.name: getattr(result, each.name) for each in fields(result)})


def _release(owners: Sequence[object]) -> None:
    """Work that is saved need not be kept to resume from."""
    for owner in owners:
        if isinstance(owner, Scratch):
            owner.finish()


@dataclass(frozen=True, repr=False)
class Model(FittedModel):
    """How demand responds to prices. See `elasticities`, `flags`, `shelf` and `failures`."""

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
        _release([stored.owner] if (stored := on_disk(self)) else [])

    def _repr_html_(self) -> str:
        return notebook.notebook_view(repr(self), notebook.model_charts(self))


@dataclass(frozen=True, repr=False)
class Backtest(BacktestResult):
    """`scores` has a row for each category; `forecasts` has every held-out row."""

    def _repr_html_(self) -> str:
        return notebook.notebook_view(repr(self), notebook.backtest_charts(self))


@dataclass(frozen=True, repr=False)
class Plan(PlanResult):
    """Prices with their forecast and proof. See `prices`, `lift`, `warnings`, `failures`."""

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return summary(self)

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The report's other tables by name, such as strategies, rule_costs and bent_rules."""
        return {exhibit.name: exhibit.table for exhibit in self.exhibits}

    def save(self, folder: PathLike) -> None:
        """Write report.html, prices.csv, prices.xlsx and summary.json. `load_plan` opens them."""
        write_plan(self, folder)
        _release([chapter.owner for chapter in self.chapters])

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return (
            notebook.notebook_view(describe(self), notebook.plan_charts(self))
            + self.prices._repr_html_()
        )
