"""Price a model of any size, leaving out only the categories that cannot be priced.

Its categories are cut into groups, and each group is planned by the same function. A model in
memory is one group. A model on disk has many, which go to workers and are combined.
"""

import json
import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from time import perf_counter

import polars as pl

from shelfprice.data.future import Future
from shelfprice.data.io.remarks import Remarks
from shelfprice.demand.model import FittedModel
from shelfprice.demand.prediction import planned_drivers
from shelfprice.demand.store.folder import open_model, write_model
from shelfprice.errors import Failure, InputError, RuleConflict, ShelfpriceError, some
from shelfprice.planning.chain.columns import ChosenColumn, Column, Subproblem
from shelfprice.planning.chain.combine import combine, with_failures
from shelfprice.planning.chain.coupling import BASELINE, Coupling, find_coupling
from shelfprice.planning.chain.decomposition import Decomposition
from shelfprice.planning.chain.groups import Group, PlanRequest
from shelfprice.planning.context import Key, RestOfChain, horizon_periods
from shelfprice.planning.result import Chapter, PlanResult
from shelfprice.report.loading import read_chapter
from shelfprice.report.outputs import write_plan
from shelfprice.rules.rule_set import Rules
from shelfprice.runner.cache import all_failed, kept
from shelfprice.runner.executor import Executor, as_failure, one_thread
from shelfprice.support.files import whole_folder

ONE_PLAN_ROWS = 50_000  # A model in memory with more is moved to disk.
JOINT_ROWS = 10_000  # Sums over more than this are shared out by multipliers.


def price(model: FittedModel, request: PlanRequest, executor: Executor) -> PlanResult:
    if not model.is_on_disk and len(model.categories) > 1 and model.shelf.height > ONE_PLAN_ROWS:
        folder = executor.scratch.folder / f"model-{uuid.uuid4().hex}"
        with whole_folder(folder) as draft:
            write_model(model, draft)
        model = replace(open_model(folder)[0], seconds=model.seconds, failures=model.failures)
    with one_thread():
        return _Pricing(model, request, executor).plan()


@dataclass(frozen=True)
class PlanTask:
    source: Group | ChosenColumn

    def write(self, folder: Path) -> None:
        write_plan(self.source.plan(), folder / "outputs")


@dataclass(frozen=True)
class ColumnTask:
    source: Subproblem

    def write(self, folder: Path) -> None:
        (folder / "column.json").write_text(json.dumps(asdict(self.source.solve())), "utf-8")


class GroupsFailed(Exception):
    def __init__(self, errors: list[tuple[list[str], ShelfpriceError]]) -> None:
        self.errors = errors  # The categories of each group, and what it raised.


class BlockedError(InputError):
    """These categories have no fault of their own, but a rule joins them to one that failed."""


@dataclass
class _Pricing:
    model: FittedModel
    request: PlanRequest
    executor: Executor
    failures: list[Failure] = field(default_factory=list)  # Of pricing. The model has its own.
    started: float = field(default_factory=perf_counter)

    def plan(self) -> PlanResult:
        names = self.model.shelf.filter("active")["category"].unique(maintain_order=True).to_list()
        if len(names) < 2 and not self.model.failures and not (names and self.model.is_on_disk):
            return Group(self.model, self.request, RestOfChain()).plan()
        while left := [n for n in names if all(n != each.category for each in self.failures)]:
            coupling = find_coupling(self.model, self.request.rule_set, left, self._failed_rows())
            try:
                plan = self._chain(coupling) if self.model.is_on_disk else self._one(coupling)
            except GroupsFailed as failed:
                self._blame(coupling, failed.errors)
                continue
            plan = replace(plan, warnings=(*coupling.warnings, *plan.warnings))
            rules = coupling.reaching_failed | {r for r, _ in coupling.sums if self.model.failures}
            return with_failures(plan, [*self.model.failures, *self.failures], sorted(rules))
        own = [each for each in self.failures if not isinstance(each.error, BlockedError)]
        raise all_failed(own or self.model.failures)

    def _one(self, coupling: Coupling) -> PlanResult:
        group = self._group(coupling.names, coupling)
        if not self.failures and not self.model.failures:
            group = Group(self.model, self.request, RestOfChain())
        try:
            return group.plan()
        except Exception as error:
            raise GroupsFailed([(coupling.names, as_failure(error))]) from None

    def _chain(self, coupling: Coupling) -> PlanResult:
        sets, keys = self._grouped(coupling)
        tied = {coupling.names[at] for key in keys for at in coupling.sums[key].categories}
        groups = [self._group(names, coupling) for names in sets]
        alone = [group for group in groups if tied.isdisjoint(group.names)]
        apart, shared, sharing = self._chapters(alone, alone, "Choosing prices"), None, []
        if others := [group for group in groups if not tied.isdisjoint(group.names)]:
            try:
                shared = Decomposition(others, keys, coupling, self).solve()
            except RuleConflict as conflict:
                if coupling.reaching_failed.isdisjoint(conflict.rules):
                    raise
                raise GroupsFailed([(sorted(tied), conflict)]) from None
            sharing = self._chapters(others, shared.chosen, "Explaining prices")
        plan, (read, fit) = (
            combine(apart, sharing, shared, self.request.search.limits.gap),
            self.model.seconds,
        )
        seconds = {"read": read, "fit": fit, "solve": perf_counter() - self.started}
        return replace(plan, notes=(*plan.notes, *self.model.notes), seconds=seconds)

    def _grouped(self, coupling: Coupling) -> tuple[list[list[str]], list[Key]]:
        rule_set = self.request.rule_set
        if not (rule_set.risk or rule_set.continuous or self.request.rolling):
            return coupling.grouped(JOINT_ROWS)
        sets, keys = coupling.grouped(ONE_PLAN_ROWS)
        if keys:
            raise InputError(
                f"Rule '{keys[0][0]}' spans categories with more than {ONE_PLAN_ROWS:,} rows, "
                "which cannot go with risk, continuous or --rolling. Leave those out, or add "
                'per = ["category"] to the rule.'
            )
        return sets, keys

    def _chapters(
        self, groups: Sequence[Group], sources: Sequence[Group | ChosenColumn], label: str
    ) -> list[Chapter]:
        folders = _succeeded(groups, kept([*map(PlanTask, sources)], self.executor, label))
        return [read_chapter(folder / "outputs", self.executor.scratch) for folder in folders]

    def solve_all(self, subproblems: Sequence[Subproblem], label: str) -> list[Column]:
        results = kept([*map(ColumnTask, subproblems)], self.executor, label)
        return [*map(_read_column, _succeeded([each.group for each in subproblems], results))]

    def solve_any(self, subproblems: Sequence[Subproblem], label: str) -> list[Column | None]:
        results = kept([*map(ColumnTask, subproblems)], self.executor, label)
        return [_read_column(each) if isinstance(each, Path) else None for each in results]

    def _blame(self, coupling: Coupling, errors: list[tuple[list[str], ShelfpriceError]]) -> None:
        """Of categories that failed together, only those that also fail alone, if any do."""
        for names, error in errors:
            culprits = []
            if len(names) > 1:
                alone = (self._group([name], coupling) for name in names)
                trials = [partial(group.try_alone, [*coupling.sums]) for group in alone]
                results = zip(names, self.executor.run(trials, "Trying each category"), strict=True)
                culprits = [(name, result) for name, result in results if result is not None]
            found = culprits or [(name, error) for name in names]
            self.failures += [Failure(name, self._cause(each, coupling)) for name, each in found]

    def _cause(self, error: ShelfpriceError, coupling: Coupling) -> ShelfpriceError:
        rules = error.rules if isinstance(error, RuleConflict) else ()
        if not (reaching := [f"'{rule}'" for rule in rules if rule in coupling.reaching_failed]):
            return error
        failed = dict.fromkeys(each.category for each in self.failures)
        return BlockedError(
            f"It cannot meet {some(reaching)} while {some(failed)} keeps its current prices. Mend "
            "that first."
        )

    def _failed_rows(self) -> pl.DataFrame | None:
        """The rows of the categories that could not be priced, with their baseline units."""
        rule_set = Rules(objective="units", periods=self.request.rule_set.periods)
        frames = []
        for name in dict.fromkeys(each.category for each in self.failures):
            request = replace(self.request, rule_set=rule_set, planned=self._planned_for([name]))
            try:
                shelf = Group(self.model.only([name]), request, RestOfChain()).context().shelf
            except Exception:  # Its model is what failed.
                continue
            frames.append(shelf.frame.with_columns(pl.Series(BASELINE, shelf.units)))
        return pl.concat(frames, how="diagonal_relaxed") if frames else None

    def _group(self, names: list[str], coupling: Coupling) -> Group:
        model = self.model.only(names)
        if model.is_on_disk:  # These differ from run to run, which would prevent resuming.
            model = replace(model, notes=(), seconds=(0.0, 0.0))
        return Group(model, replace(self.request, planned=self._planned_for(names)), coupling.rest)

    def _planned_for(self, names: list[str]) -> Future | None:
        if self._planned is None:
            return None
        return of_items(self._planned, self.model.shelf.filter(pl.col("category").is_in(names)))

    @cached_property
    def _planned(self) -> Future | None:
        """Checked once. Items that the model lacks may be those of a category that failed."""
        model, planned = self.model, self.request.planned
        if planned is not None and model.failures:
            planned = of_items(planned, model.shelf)
        if planned is not None:
            planned_drivers(model, planned, horizon_periods(model, self.request.rule_set))
        return planned


def _succeeded(groups: Sequence[Group], results: Sequence[Path | ShelfpriceError]) -> list[Path]:
    pairs = zip(groups, results, strict=True)
    if errors := [(g.names, each) for g, each in pairs if isinstance(each, ShelfpriceError)]:
        raise GroupsFailed(errors)
    return [each for each in results if isinstance(each, Path)]


def _read_column(folder: Path) -> Column:
    return Column(**json.loads((folder / "column.json").read_bytes()))


def of_items(planned: Future, shelf: pl.DataFrame) -> Future | None:
    keep = planned.frame["item"].is_in(shelf["item"].unique().implode())
    table = replace(planned.table.filter(keep), remarks=Remarks())
    return Future(table, planned.frame.filter(keep)) if keep.any() else None
