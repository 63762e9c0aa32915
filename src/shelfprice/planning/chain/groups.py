"""Categories that are priced together, as a worker needs them: small to send, and complete."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from shelfprice.data.future import Future
from shelfprice.demand.model import FittedModel
from shelfprice.planning.context import Key, PlanningContext, RestOfChain, make_context
from shelfprice.planning.offers.discounts import as_discount_plan
from shelfprice.planning.optimize import SearchOptions, choose, optimize_prices
from shelfprice.planning.result import PlanResult
from shelfprice.planning.risk.choice import check_risk
from shelfprice.planning.rolling import optimize_rolling
from shelfprice.planning.strategies import with_strategies
from shelfprice.rules.rule_set import Rules

Allocation = Mapping[Key, tuple[float, float] | None]  # See `RestOfChain.allocation`.
PLAN_SHARE = 0.9  # Of the time limit. The three plans side by side get all that is left.


@dataclass(frozen=True)
class PlanRequest:
    """What every category is priced under."""

    rule_set: Rules
    search: SearchOptions
    planned: Future | None = None
    rolling: bool = False


@dataclass(frozen=True)
class Group:
    """One planning problem of a chain. A small model is a chain of one group."""

    model: FittedModel  # With this group's categories alone.
    request: PlanRequest
    rest: RestOfChain

    @property
    def names(self) -> list[str]:
        return self.model.names

    def context(self, allocation: Allocation | None = None) -> PlanningContext:
        rest = replace(self.rest, allocation=allocation or {})
        model = self.model.in_memory()
        return as_discount_plan(
            make_context(model, self.request.rule_set, self.request.planned, rest)
        )

    def plan(self) -> PlanResult:
        solve = optimize_rolling if self.request.rolling else optimize_prices
        context, search = self.context(), self.request.search
        if not search.explain:
            return solve(context, search)
        whole = replace(search, limits=search.limits.share())
        plan = solve(context, replace(search, limits=whole.limits.share(PLAN_SHARE)))
        return with_strategies(plan, context, whole)

    def try_alone(self, wide: Iterable[Key]) -> None:
        """Raise whatever is wrong with these categories themselves, apart from wider sums."""
        search, context = self.request.search, self.context(dict.fromkeys(wide))
        check_risk(context)
        choose(context, search.solver, replace(search.limits, gap=0.5).share())
