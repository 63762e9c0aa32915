"""Give an item one price in stores and online, where that costs little."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.errors import InputError, plural
from shelfprice.planning.channels.online import is_online
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.optimize import SearchOptions, choose, optimize_prices
from shelfprice.planning.result import PlanResult
from shelfprice.rules.clauses import Bounds, Clause, EqualityGroup
from shelfprice.rules.relations import SamePrice
from shelfprice.support.arrays import Floats, Ints, linked, members_of
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.progress import track

RULE = "price match"
SCHEMA = {"item": pl.String, "decision": pl.String, "cost": pl.Float64, "share": pl.Float64}


def match_prices(context: PlanningContext, search: SearchOptions, within: float) -> PlanResult:
    """`within` is the share of an item's own objective that a match may cost the whole plan."""
    if not 0 <= within <= 1:
        raise InputError(f"--within is {within:g}. Give a fraction: 0.01 means 1% of profit.")
    items = _in_both(context)
    search = replace(search, limits=search.limits.share())
    # A decision compares two solves on one item, so both must be finer than the whole plan.
    fine = replace(search.limits, gap=search.limits.gap / len(items))
    solved = choose(context, search.solver, replace(fine, seconds=fine.seconds / 4))
    trials = replace(search, limits=fine.share(2 / 3))
    trials = replace(trials, limits=replace(trials.limits, seconds=trials.limits.seconds / 4))
    matcher = _Matcher(
        context, trials, solved.clauses, items, solved.prices, solved.solution.status
    )
    costs = matcher.decide(within)
    plan = optimize_prices(_matching(context, matcher.matched), search)
    rough = f"The time limit cut a search short, so the costs of the {RULE} are approximate."
    return replace(
        plan,
        exhibits=(_exhibit(costs, within, context.rule_set.objective), *plan.exhibits),
        warnings=(*plan.warnings, *[rough] * (matcher.status != "optimal")),
        details={**plan.details, "matched": matcher.matched},
    )


def _in_both(context: PlanningContext) -> dict[str, Ints]:
    online = is_online(context)
    items = {
        context.shelf.frame["item"][int(rows[0])]: rows
        for rows in context.shelf.groups(context.rows, ["item"]).values()
        if online[rows].any() and not online[rows].all()
    }
    if not items:
        raise InputError(
            "No item is sold both online and in stores. Check the channel column, or name the "
            'online channels in the rules: online = ["shop"].'
        )
    return items


def _matching(context: PlanningContext, items: list[str]) -> PlanningContext:
    rule = [SamePrice(name=RULE, where={"item": [*items]}, per=("item",))] if items else []
    return context.under([*context.rule_set.rules, *rule])


@dataclass
class _Matcher:
    """Tries one item at a time from each set of rows that demand or rules link."""

    context: PlanningContext
    search: SearchOptions
    clauses: list[Clause]  # As the unmatched plan obeys them: a match bends no rule further.
    items: dict[str, Ints]
    prices: Floats
    status: str

    def __post_init__(self) -> None:
        self.matched: list[str] = []

    def decide(self, within: float) -> pl.DataFrame:
        earned = self.context.earnings(self.prices)
        queues: dict[int, list[str]] = {}
        for item, rows in sorted(self.items.items(), key=lambda each: -earned[each[1]].sum()):
            queues.setdefault(int(self._part[rows[0]]), []).append(item)
        lines: list[tuple[str, str, float | None, float | None]] = []
        for turn in track(range(max(map(len, queues.values()))), "Trying price matches"):
            asked = [queue[turn] for queue in queues.values() if turn < len(queue)]
            for item, (cost, prices) in self._costs(asked).items():
                share = cost / max(abs(earned[self.items[item]].sum()), 1e-300)
                if prices is None:
                    lines.append((item, "not possible under the rules", None, None))
                elif share <= within + 1e-12:
                    self.matched.append(item)
                    linked_rows = self._part == self._part[self.items[item][0]]
                    self.prices = np.where(linked_rows, prices, self.prices)
                    lines.append((item, "matched", cost, share))
                else:
                    lines.append((item, "costs too much", cost, share))
        return pl.DataFrame(lines, SCHEMA, orient="row").sort("item")

    @cached_property
    def _part(self) -> Ints:
        sets = [each.rows for each in self.clauses if not isinstance(each, Bounds)]
        sets += [*members_of(self.context.response.groups), *self.items.values()]
        return linked(len(self.prices), sets)

    def _costs(self, asked: list[str]) -> dict[str, tuple[float, Floats | None]]:
        """What matching each item as well would cost, and the prices then."""
        context = _matching(self.context, [*self.matched, *asked])
        ties = [EqualityGroup(RULE, self.items[item]) for item in [*self.matched, *asked]]
        limits, solver = self.search.limits, self.search.solver
        outcome = context.builder.best(
            [*self.clauses, *ties], context.objective, limits, self.prices, solver
        )
        if outcome.solution.status in ("feasible", "unknown"):
            self.status = "feasible"
        if outcome.prices is None:
            if len(asked) == 1:
                return {asked[0]: (np.inf, None)}
            return self._costs(asked[::2]) | self._costs(asked[1::2])
        lost = np.bincount(
            self._part, context.earnings(self.prices) - context.earnings(outcome.prices)
        )
        return {
            item: (max(float(lost[self._part[self.items[item][0]]]), 0.0), outcome.prices)
            for item in asked
        }


def _exhibit(costs: pl.DataFrame, within: float, goal: str) -> Exhibit:
    count = int((costs["decision"] == "matched").sum())
    text = (
        f"{count:,} of {plural(costs.height, 'item')} get one price in every store and online. An "
        f"item is matched where that costs at most {100 * within:g}% of its {goal}."
    )
    formats = {"cost": "money", "share": "percent"}
    return Exhibit("price_match", "Price matching", text, costs, None, formats)  # type: ignore[arg-type]
