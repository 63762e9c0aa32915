"""Give an item one price in stores and online, where that costs little."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.errors import InputError, plural
from shelfprice.planning.builder import Pricer
from shelfprice.planning.context import Brief
from shelfprice.planning.optimize import Search, choose, optimise
from shelfprice.planning.result import PlanResult
from shelfprice.rules.candidates import linked, members_of
from shelfprice.rules.clauses import Clause, Tie, Window
from shelfprice.rules.policy import online_rows
from shelfprice.rules.relations import SamePrice
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.progress import track

RULE = "price match"
SCHEMA = {"item": pl.String, "decision": pl.String, "cost": pl.Float64, "share": pl.Float64}


def match_prices(brief: Brief, search: Search, within: float) -> PlanResult:
    """`within` is the share of an item's own objective that a match may cost the whole plan."""
    if not 0 <= within <= 1:
        raise InputError(f"--within is {within:g}. Give a fraction: 0.01 means 1% of profit.")
    items = _in_both(brief)
    pricer = Pricer(brief.response, brief.policy.candidates.prices, brief.shelf.current)
    # A decision compares two solves on one item, so both must be finer than the whole plan.
    fine = replace(search, effort=replace(search.effort, gap=search.effort.gap / len(items)))
    clauses, outcome = choose(brief, pricer, fine)
    if outcome.prices is None:
        return optimise(brief, search)  # It says why there are no prices.
    matcher = _Matcher(brief, fine, clauses, items, outcome.prices, outcome.solution.status)
    costs = matcher.decide(within)
    plan = optimise(_matching(brief, matcher.matched), search)
    rough = f"The time limit cut a search short, so the costs of the {RULE} are approximate."
    return replace(
        plan,
        exhibits=(_exhibit(costs, within, brief.book.objective), *plan.exhibits),
        warnings=(*plan.warnings, *[rough] * (matcher.status != "optimal")),
        details={**plan.details, "matched": matcher.matched},
    )


def _in_both(brief: Brief) -> dict[str, Ints]:
    online = np.isin(brief.rows, online_rows(brief.book, brief.shelf))
    items = {
        brief.shelf.frame["item"][int(rows[0])]: rows
        for rows in brief.shelf.groups(brief.rows, ["item"]).values()
        if online[rows].any() and not online[rows].all()
    }
    if not items:
        raise InputError(
            "No item is sold both online and in stores. Check the channel column, or name the "
            'online channels in the rules: online = ["shop"].'
        )
    return items


def _matching(brief: Brief, items: list[str]) -> Brief:
    rule = [SamePrice(name=RULE, where={"item": [*items]}, per=("item",))] if items else []
    return replace(brief, book=brief.book.model_copy(update={"rules": (*brief.book.rules, *rule)}))


@dataclass
class _Matcher:
    """Tries one item at a time from each set of rows that demand or rules link."""

    brief: Brief
    search: Search
    clauses: list[Clause]  # As the unmatched plan obeys them: a match bends no rule further.
    items: dict[str, Ints]
    prices: Floats
    status: str

    def __post_init__(self) -> None:
        self.matched: list[str] = []

    def decide(self, within: float) -> pl.DataFrame:
        earned = self.brief.earnings(self.prices)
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
        sets = [each.rows for each in self.clauses if not isinstance(each, Window)]
        sets += [*members_of(self.brief.response.groups), *self.items.values()]
        return linked(len(self.prices), sets)

    def _costs(self, asked: list[str]) -> dict[str, tuple[float, Floats | None]]:
        """What matching each item as well would cost, and the prices then."""
        brief = _matching(self.brief, [*self.matched, *asked])
        ties = [Tie(RULE, self.items[item]) for item in [*self.matched, *asked]]
        pricer = Pricer(brief.response, brief.policy.candidates.prices, brief.shelf.current)
        effort, solver = self.search.effort, self.search.solver
        outcome = pricer.best([*self.clauses, *ties], brief.objective, effort, self.prices, solver)
        if outcome.solution.status in ("feasible", "unknown"):
            self.status = "feasible"
        if outcome.prices is None:
            if len(asked) == 1:
                return {asked[0]: (np.inf, None)}
            return self._costs(asked[::2]) | self._costs(asked[1::2])
        lost = np.bincount(self._part, brief.earnings(self.prices) - brief.earnings(outcome.prices))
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
