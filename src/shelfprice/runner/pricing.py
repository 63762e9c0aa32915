"""Price a model of any size, leaving out only the categories that cannot be priced."""

import uuid
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from time import perf_counter

import polars as pl

from shelfprice.data.future import Future
from shelfprice.data.io.remarks import Remarks
from shelfprice.demand.model import CategoryModel, FittedModel
from shelfprice.demand.prediction import planned_drivers
from shelfprice.demand.store.folder import (
    ChainModel,
    StoredCategory,
    on_disk,
    open_model,
    write_model,
)
from shelfprice.errors import Failure, InputError, ShelfpriceError, count_categories, some
from shelfprice.planning.context import DEFAULT_PERIODS, make_context
from shelfprice.report.chain import failure_exhibits
from shelfprice.rules.base import Grouped, Rule
from shelfprice.runner.cache import all_failed
from shelfprice.runner.combining import ChainPlan, combined
from shelfprice.runner.executor import Executor, as_failure
from shelfprice.runner.groups import Group, PlanRequest
from shelfprice.runner.sharing import GroupsFailed, Sharing, finished
from shelfprice.runner.spans import Key, Spans, find_spans
from shelfprice.support.files import whole_folder

ONE_PLAN_ROWS = 50_000  # A model in memory with more is priced as a chain.
JOINT_ROWS = 10_000  # Sums over more than this are shared out by multipliers.


def price(model: ChainModel, terms: PlanRequest, executor: Executor) -> ChainPlan:
    if not on_disk(model) and len(model.categories) > 1 and model.shelf.height > ONE_PLAN_ROWS:
        model = _stored(model, executor)
    return _Pricing(model, terms, executor).plan()


def _stored(model: ChainModel, executor: Executor) -> ChainModel:
    folder = executor.scratch.folder / f"model-{uuid.uuid4().hex}"
    with whole_folder(folder) as draft:
        write_model(model, draft)
    return replace(open_model(folder)[0], seconds=model.seconds, failures=model.failures)


@dataclass
class _Pricing:
    model: ChainModel
    terms: PlanRequest
    executor: Executor
    failures: list[Failure] = field(default_factory=list)  # Of pricing. The model has its own.
    started: float = field(default_factory=perf_counter)

    def plan(self) -> ChainPlan:
        names = self.model.shelf.filter("active")["category"].unique(maintain_order=True).to_list()
        if not names or not (on_disk(self.model) or self.model.failures):
            try:
                context = make_context(self.model, self.terms.rule_set, self.terms.planned)
                return ChainPlan._of(self.terms.plan(context))
            except Exception as error:
                if len(names) < 2:
                    raise
                self._blame(self._spans(names), [(names, as_failure(error))])
                if len(self.failures) == len(names):
                    raise error from None
        while left := [n for n in names if all(n != each.category for each in self.failures)]:
            spans = self._spans(left)
            try:
                plan = self._chain(spans) if on_disk(self.model) else self._one_plan(spans)
            except GroupsFailed as failed:
                self._blame(spans, [(group.names, error) for group, error in failed.errors])
            else:
                return self._with_failures(plan, spans)
        raise all_failed(self.failures)

    def _spans(self, names: list[str]) -> Spans:
        return find_spans(self.model, self.terms.rule_set, names, bool(self.model.failures))

    def _one_plan(self, spans: Spans) -> ChainPlan:
        group = self._group(spans.names, spans)
        try:
            return ChainPlan._of(self.terms.plan(group.context()))
        except Exception as error:
            raise GroupsFailed([(group, as_failure(error))]) from None

    def _chain(self, spans: Spans) -> ChainPlan:
        sets, keys = self._grouped(spans)
        tied = {spans.names[at] for key in keys for at in spans.sums[key]}
        apart = [self._group(names, spans) for names in sets if tied.isdisjoint(names)]
        sharing = [self._group(names, spans) for names in sets if not tied.isdisjoint(names)]
        folders = finished(apart, apart, self.executor, "Choosing prices")
        shared = Sharing(sharing, keys, self.executor).solve() if keys else None
        titles = [group.names for group in (*apart, *sharing)]
        plan = combined(titles, folders, shared, self.terms.search.limits.gap)
        read, fit = self.model.seconds
        return replace(
            plan,
            warnings=(*self.model.warnings, *plan.warnings),
            notes=(*plan.notes, *self.model.notes),
            seconds={"read": read, "fit": fit, "solve": perf_counter() - self.started},
            scratch=self.executor.scratch,
        )

    def _grouped(self, spans: Spans) -> tuple[list[list[str]], list[Key]]:
        rule_set = self.terms.rule_set
        if not (rule_set.risk or rule_set.continuous or self.terms.rolling):
            return spans.grouped(JOINT_ROWS)
        sets, keys = spans.grouped(ONE_PLAN_ROWS)
        if keys:
            raise InputError(
                f"Rule '{rule_set.rules[keys[0][0]].label}' spans categories with more than "
                f"{ONE_PLAN_ROWS:,} rows, which cannot go with risk, continuous or --rolling. "
                'Leave those out, or add per = ["category"] to the rule.'
            )
        return sets, keys

    def _blame(self, spans: Spans, errors: list[tuple[list[str], ShelfpriceError]]) -> None:
        """Of categories that failed together, only those that also fail alone, if any do."""
        for names, error in errors:
            culprits = []
            if len(names) > 1:
                trials = [partial(self._group([n], spans).try_alone, [*spans.sums]) for n in names]
                results = zip(names, self.executor.run(trials, "Trying each category"), strict=True)
                culprits = [Failure(name, result) for name, result in results if result is not None]
            self.failures += culprits or [Failure(name, error) for name in names]

    def _group(self, names: list[str], spans: Spans) -> Group:
        model = self.model
        about = FittedModel((), model.layout, model.last_date, periods=model.periods)
        if not on_disk(model):
            about = replace(
                about, notes=model.notes, warnings=model.warnings, seconds=model.seconds
            )
        terms = replace(self.terms, planned=self._planned_for(names))
        members = tuple(self._members[name] for name in names)
        return Group(members, about, model.shelf.schema, terms, spans.others, bool(model.failures))

    @cached_property
    def _members(self) -> dict[str, StoredCategory | CategoryModel]:
        stored = on_disk(self.model)
        return {each.name: each for each in (stored.entries if stored else self.model.categories)}

    def _planned_for(self, names: list[str]) -> Future | None:
        if self._planned is None:
            return None
        return _of_items(self._planned, self.model.shelf.filter(pl.col("category").is_in(names)))

    @cached_property
    def _planned(self) -> Future | None:
        """Checked once. Items that the model lacks may be those of a category that failed."""
        model, planned = self.model, self.terms.planned
        if planned is not None and model.failures:
            planned = _of_items(planned, model.shelf)
        if planned is not None:
            planned_drivers(
                model, planned, self.terms.rule_set.periods or model.periods or DEFAULT_PERIODS
            )
        return planned

    def _with_failures(self, plan: ChainPlan, spans: Spans) -> ChainPlan:
        failures = (*self.model.failures, *self.failures)
        warnings = []
        if failures:
            warnings.append(
                f"{count_categories(len(failures))} failed, and no figure here includes "
                f"{'it' if len(failures) == 1 else 'them'}: "
                f"{some(each.category for each in failures)}."
            )
        wide = [rule.label for rule in self.terms.rule_set.rules if _may_span(rule)]
        if failures and wide:
            warnings.append(
                f"Rules that may span categories hold among those priced, and against their own "
                f"baseline: {some(wide)}."
            )
        listed = [{"category": each.category, "error": str(each.error)} for each in failures]
        return replace(
            plan,
            warnings=(*warnings, *spans.warnings, *plan.warnings),
            exhibits=(*failure_exhibits(failures), *plan.exhibits),
            details={**plan.details, "failures": listed},
            failures=failures,
        )


def _may_span(rule: Rule) -> bool:
    return isinstance(rule, Grouped) and not {"category", "item"} & set(map(str.lower, rule.per))


def _of_items(planned: Future, shelf: pl.DataFrame) -> Future | None:
    keep = planned.frame["item"].is_in(shelf["item"].unique().implode())
    table = replace(planned.table.filter(keep), remarks=Remarks())
    return Future(table, planned.frame.filter(keep)) if keep.any() else None
