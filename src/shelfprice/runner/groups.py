"""Categories that are priced together, as a worker needs them: small to send, and complete."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from shelfprice.data.future import Future
from shelfprice.data.split.profile import parquet_bytes
from shelfprice.demand.model import CategoryModel, FittedModel, with_margin
from shelfprice.demand.store.folder import StoredCategory
from shelfprice.planning.context import PlanningContext, make_context
from shelfprice.planning.optimize import SearchOptions, optimize_prices
from shelfprice.planning.result import PlanResult
from shelfprice.planning.rolling import with_rolling_prices
from shelfprice.report.outputs import write_plan
from shelfprice.rules.clauses import Sum
from shelfprice.rules.policy import Policy, apply_rules
from shelfprice.rules.rule_set import Rules
from shelfprice.runner.spans import ChainShelf, Key

Allocation = Mapping[Key, tuple[float, float] | None]
OUTPUTS = "outputs"
GATHERED = ("prices", "bent_rules", "rolling_prices")  # Tables that a chain has in one piece.


@dataclass(frozen=True)
class PlanRequest:
    """What every category is priced under."""

    rule_set: Rules
    search: SearchOptions
    planned: Future | None = None
    rolling: bool = False
    margin: float | None = None

    def plan(self, context: PlanningContext) -> PlanResult:
        plan = optimize_prices(context, self.search)
        return with_rolling_prices(plan, context, self.search) if self.rolling else plan


@dataclass(frozen=True)
class SharingBrief(PlanningContext):
    """For each sum that reaches beyond these rows: the limits on their part of it, or none."""

    shares: Allocation = field(default_factory=dict)

    @cached_property
    def _as_if_alone(self) -> Policy:
        return apply_rules(self.rule_set, self.shelf)

    @cached_property
    def parts(self) -> dict[Key, Sum]:
        policy = self._as_if_alone
        numbers = {rule.label: number for number, rule in enumerate(policy.rules)}
        sums = {(numbers[c.rule], c.group): c for c in policy.clauses if isinstance(c, Sum)}
        return {key: sums[key] for key in self.shares if key in sums}

    @cached_property
    def policy(self) -> Policy:
        parts = set(self.parts.values())
        clauses = [clause for clause in self._as_if_alone.clauses if clause not in parts]
        for key, part in self.parts.items():
            if limits := self.shares[key]:
                clauses.append(replace(part, low=limits[0], high=limits[1]))
        return replace(self._as_if_alone, clauses=clauses)


@dataclass(frozen=True)
class Group:
    members: tuple[StoredCategory | CategoryModel, ...]
    about: FittedModel  # The model without its categories.
    columns: pl.Schema  # Of its shelf.
    terms: PlanRequest
    others: pl.DataFrame | None  # See `Spans.others`.
    is_forgiving: bool

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    def context(self, shares: Allocation | None = None) -> SharingBrief:
        context = make_context(self._model(), self.terms.rule_set, self.terms.planned)
        own = context.shelf
        shelf = ChainShelf(
            own.frame, own.units, own.tax, own.headers, self.others, self.is_forgiving
        )
        given = {each.name: getattr(context, each.name) for each in fields(context)}
        return replace(SharingBrief(**given), shelf=shelf, shares=shares or {})

    def _model(self) -> FittedModel:
        stored = [member for member in self.members if isinstance(member, StoredCategory)]
        model = replace(
            self.about,
            categories=tuple(
                each.read(self.columns) if isinstance(each, StoredCategory) else each
                for each in self.members
            ),
            notes=(*self.about.notes, *(note for each in stored for note in each.notes)),
            warnings=(*self.about.warnings, *(text for each in stored for text in each.warnings)),
        )
        if self.terms.margin is None or not model.shelf["cost"].has_nulls():
            return model
        return with_margin(model, self.terms.margin)

    def write(self, folder: Path) -> None:
        write_group(self.terms.plan(self.context()), folder)

    def try_alone(self, wide: list[Key]) -> None:
        """Raise whatever is wrong with these categories themselves, apart from wider sums."""
        search = self.terms.search
        rough = replace(search, limits=replace(search.limits, gap=0.5), explain=False)
        optimize_prices(self.context(dict.fromkeys(wide)), rough)


def write_group(plan: PlanResult, folder: Path) -> None:
    write_plan(plan, folder / OUTPUTS)
    tables = {"prices": plan.prices} | {each.name: each.table for each in plan.exhibits}
    for name in tables.keys() & GATHERED:
        (folder / f"{name}.parquet").write_bytes(parquet_bytes(tables[name]))
