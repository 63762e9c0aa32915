"""Fit or backtest every category of a sales table, each by itself."""

import inspect
import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import TypeVar

import polars as pl

from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.panel import category_panel
from shelfprice.data.sales import CheckedSales
from shelfprice.data.split.parts import CategoryInMemory, CategoryOnDisk, held_parts
from shelfprice.data.split.profile import parquet_bytes
from shelfprice.data.split.splitting import split
from shelfprice.demand.backtest import BacktestResult, before, run_backtest
from shelfprice.demand.base import CategorySummary, Demand, FitOptions
from shelfprice.demand.fitting import Purpose, fit_sales
from shelfprice.demand.model import FittedModel
from shelfprice.demand.prepass import decide
from shelfprice.demand.store.folder import OnDisk, on_disk, open_model, write_model
from shelfprice.errors import Failure, InputError, ShelfpriceError, some
from shelfprice.planning.experiments.marking import PastTest, marked
from shelfprice.runner.cache import all_failed, kept
from shelfprice.runner.executor import Executor, one_thread
from shelfprice.support.threads import spare_core

Output = TypeVar("Output")
_ELASTICITIES = "elasticities.parquet"


@dataclass(frozen=True)
class MarkedCategory:
    """A category whose rows are marked, once read, where they ran in a store test."""

    part: CategoryOnDisk | CategoryInMemory
    tests: tuple[PastTest, ...]

    @property
    def name(self) -> str:
        return self.part.name

    def read(self) -> CheckedSales:
        return marked(self.part.read(), self.tests)


Part = CategoryOnDisk | CategoryInMemory | MarkedCategory


@dataclass
class Job:
    """The categories of a table. Those that fail move from `parts` to `failures`."""

    parts: Sequence[Part]
    executor: Executor
    failures: list[Failure] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)
    seconds: float = 0.0  # Of reading.
    is_held: bool = False  # The sales are in memory.

    def run(self, tasks: Sequence[Callable[[], Output]], label: str) -> list[Output]:
        if len(tasks) == 1 and not self.failures and self.executor.scheduler is None:
            with one_thread(), spare_core(self.executor.has_spare_core):
                return [tasks[0]()]
        return self.keep(self.executor.run(tasks, label))

    def keep(self, results: Sequence[Output | ShelfpriceError]) -> list[Output]:
        pairs = list(zip(self.parts, results, strict=True))
        self.failures += [Failure(p.name, r) for p, r in pairs if isinstance(r, ShelfpriceError)]
        self.parts = [part for part, result in pairs if not isinstance(result, ShelfpriceError)]
        if not self.parts:
            raise all_failed(self.failures)
        return [result for result in results if not isinstance(result, ShelfpriceError)]


@contextmanager
def job_of(
    source: Source | CheckedSales,
    options: ReadOptions,
    executor: Executor,
    tests: Sequence[PastTest] = (),
) -> Iterator[Job]:
    if isinstance(source, CheckedSales):
        yield Job(
            _tested(held_parts(source), tests), executor, seconds=source.seconds, is_held=True
        )
        return
    started, folder = perf_counter(), executor.scratch.folder / "split"
    try:
        found = split(source, options, folder)
        if not found.parts:
            raise all_failed(found.failures)
        parts = _tested(found.parts, tests)
        yield Job(parts, executor, found.failures, found.remarks, perf_counter() - started)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _tested(
    parts: Sequence[CategoryOnDisk | CategoryInMemory], tests: Sequence[PastTest]
) -> Sequence[Part]:
    if not tests:
        return parts
    for test in tests:
        if test.categories.isdisjoint(part.name for part in parts):
            raise InputError(
                f"The sales have none of the categories that {test.name} tested: "
                f"{some(sorted(test.categories))}. Read them with the same columns and options as "
                "the sales that it was planned on."
            )
    return [MarkedCategory(p, tuple(test.of_category(p.name) for test in tests)) for p in parts]


@dataclass(frozen=True)
class FitTask:
    part: Part
    family: type[Demand]
    options: FitOptions
    earlier: FittedModel | None  # With this category alone, or with none.
    purpose: Purpose

    def __call__(self) -> FittedModel:
        return fit_sales(self.part.read(), self.family, self.options, self.earlier, self.purpose)

    def write(self, folder: Path) -> None:
        write_model(model := self(), folder)
        if self.purpose == "save" and model.on_sale:
            (folder / _ELASTICITIES).write_bytes(parquet_bytes(model.elasticities))


def fit_all(
    job: Job,
    family: type[Demand],
    options: FitOptions,
    *,
    purpose: Purpose,
    earlier: FittedModel | None = None,
) -> FittedModel:
    started = perf_counter()
    own = _options(job, family, options, 0)
    tasks = [
        FitTask(part, family, own[part.name], earlier and earlier.only([part.name]), purpose)
        for part in job.parts
    ]
    if job.is_held:
        models = job.run(tasks, "Fitting demand")
        model = replace(
            models[0],
            categories=tuple(each.categories[0] for each in models),
            notes=tuple(dict.fromkeys(text for each in models for text in each.notes)),
            warnings=tuple(dict.fromkeys(text for each in models for text in each.warnings)),
        )
    else:
        models = [open_model(at)[0] for at in job.keep(kept(tasks, job.executor, "Fitting demand"))]
        model = _joined(models, job)
    return replace(
        model,
        last_date=max(each.last_date for each in models),
        seconds=(job.seconds, perf_counter() - started),
        failures=tuple(job.failures),
    )


def _joined(models: Sequence[FittedModel], job: Job) -> FittedModel:
    """Models of one category each, left where they lie."""
    last, entries = max(each.last_date for each in models), []
    for model, stored in zip(models, filter(None, map(on_disk, models)), strict=True):
        entry = replace(stored.entries[0], notes=model.notes, warnings=model.warnings)
        ready = entry.folder.parents[1] / _ELASTICITIES
        is_ready = ready.exists() and model.last_date == last
        entries.append(replace(entry, elasticities=ready if is_ready else None))
    shelf = pl.concat([model.shelf for model in models], how="diagonal_relaxed")
    notes, warnings = tuple(job.remarks.notes), tuple(job.remarks.warnings)
    categories = OnDisk(tuple(entries), shelf, shelf.schema, owner=job.executor.scratch)
    model = FittedModel(categories, models[0].layout, last, notes, warnings)
    if len(models) > 1 or job.failures:
        return model
    job.executor.scratch.finish()
    # It is no chain after all. The first of its own notes repeats the count of rows.
    return replace(model.in_memory(), notes=notes + models[0].notes[1:])


@dataclass(frozen=True)
class BacktestTask:
    part: Part
    family: type[Demand]
    options: FitOptions
    periods: int

    def __call__(self) -> BacktestResult:
        panel = category_panel(self.part.read(), self.part.name)
        return run_backtest(panel, self.family, self.options, self.periods)

    def write(self, folder: Path) -> None:
        result = self()
        (folder / "forecasts.parquet").write_bytes(parquet_bytes(result.forecasts))
        (folder / "track_record.parquet").write_bytes(parquet_bytes(result.track_record))
        (folder / "notes.json").write_text(json.dumps(result.notes), encoding="utf-8")


def backtest_all(
    job: Job, family: type[Demand], options: FitOptions, periods: int
) -> BacktestResult:
    own = _options(job, family, options, periods)
    tasks = [BacktestTask(part, family, own[part.name], periods) for part in job.parts]
    if job.is_held:
        results = job.run(tasks, "Backtesting")
    else:
        results = list(map(_read_backtest, job.keep(kept(tasks, job.executor, "Backtesting"))))
        job.executor.scratch.finish()
    notes = tuple(note for result in results for note in result.notes)
    if not (frames := [result.forecasts for result in results if result.forecasts.height]):
        raise InputError(notes[0])
    records = pl.concat(result.track_record for result in results)
    return BacktestResult(pl.concat(frames), notes, tuple(job.failures), records)


def _read_backtest(folder: Path) -> BacktestResult:
    notes = json.loads((folder / "notes.json").read_text(encoding="utf-8"))
    forecasts, record = (
        pl.read_parquet((folder / f"{name}.parquet").read_bytes())
        for name in ("forecasts", "track_record")
    )
    return BacktestResult(forecasts, tuple(notes), track_record=record)


def _options(
    job: Job, family: type[Demand], options: FitOptions, held_out: int
) -> dict[str, FitOptions]:
    """What each category is fitted with, once a family that compares them has done so."""
    summaries = {}
    if (
        len(job.parts) > 1
        and inspect.getattr_static(family, "summary") is not vars(Demand)["summary"]
    ):
        tasks: list[Callable[[], CategorySummary | None]] = [
            partial(_summary, part, family, options, held_out) for part in job.parts
        ]
        found = job.run(tasks, "Comparing categories")
        summaries = {p.name: s for p, s in zip(job.parts, found, strict=True) if s is not None}
    return {part.name: options for part in job.parts} | decide(summaries, options)


def _summary(
    part: Part,
    family: type[Demand],
    options: FitOptions,
    held_out: int,
) -> CategorySummary | None:
    panel = category_panel(part.read(), part.name)
    history = before(panel, held_out) if held_out else panel
    return None if history is None else family.summary(history, options)
