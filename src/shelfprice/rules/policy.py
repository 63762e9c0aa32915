"""Rules applied to a shelf: ladders and clauses, and the check of prices against them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np
import polars as pl

from shelfprice.data.sales import ONLINE
from shelfprice.errors import plural
from shelfprice.rules.base import Rule
from shelfprice.rules.bounds import Lock
from shelfprice.rules.candidates import Candidates, build_candidates
from shelfprice.rules.clauses import Bounds, Clause, Runs, Sum, equality_groups
from shelfprice.rules.ladder import DEFAULT_LADDER, Ladder
from shelfprice.rules.offers import offer_groups
from shelfprice.rules.rule_set import Rules, error_context
from shelfprice.rules.shelf import Shelf
from shelfprice.support.arrays import Bools, Floats, Ints, padded

ONE_ONLINE_PRICE = "one online price"
HELD = "store prices held"
LIKELY_PERCENT = 2  # A rise of 200% or more was probably meant as one of 2% or more.


class _OfRule(Protocol):
    @property
    def rule(self) -> str: ...


AnyClause = TypeVar("AnyClause", bound=_OfRule)


class AppliedRules(Generic[AnyClause]):
    """Rules with the clauses that they reduce to, whether on prices or on paths."""

    rules: list[Rule]
    clauses: list[AnyClause]

    @cached_property
    def priority(self) -> dict[str, int]:
        """Of the rules that may bend, by label."""
        return {rule.label: rule.priority for rule in self.rules if rule.priority is not None}

    @property
    def hard(self) -> list[AnyClause]:
        return [clause for clause in self.clauses if clause.rule not in self.priority]

    @property
    def ladder_rules(self) -> list[str]:
        return [rule.label for rule in self.rules if isinstance(rule, Ladder)]


@dataclass(frozen=True)
class Policy(AppliedRules[Clause]):
    """A rule set as it applies to one shelf."""

    candidates: Candidates
    clauses: list[Clause]  # What the solver must respect, beyond picking a candidate.
    rules: list[Rule]  # Each with a label of its own.
    warnings: list[str]

    @property
    def checks(self) -> list[Clause]:
        """Every clause, and being on the user's ladders."""
        return list(dict.fromkeys([*self.clauses, *self.candidates.clauses]))


def apply_rules(rule_set: Rules, shelf: Shelf, further: Sequence[Clause] = ()) -> Policy:
    """`further` are clauses that these rules imply through rows that are not on this shelf."""
    clauses: list[Clause] = [*_online_ties(rule_set, shelf), *further]
    ladders: list[tuple[Ladder, Ints]] = []
    locked = np.empty(0, dtype=np.int64)
    rules, warnings = with_distinct_labels(rule_set.rules), []
    for rule in rules:
        with error_context(rule_set.source, f"rule '{rule.label}'"):
            rule.check_job(shelf.job)
            rows = shelf.select(rule.where)
            clauses += [each for each in rule.clauses(shelf, rows) if len(each.rows)]
        warnings += skipped_warnings(rule, shelf, rows)
        if not len(rows) and shelf.is_whole:
            warnings.append(f"Rule '{rule.label}' matches only rows that have stopped selling.")
        if (rise := rule.largest_rise) >= LIKELY_PERCENT:
            warnings.append(
                f"Rule '{rule.label}' allows a rise of {rise:,.0%}. If you meant {rise:g}%, write "
                f"{rise / 100:g}."
            )
        if isinstance(rule, Ladder):
            ladders.append((rule, rows))
        if isinstance(rule, Lock):
            locked = np.union1d(locked, rows)
    soft = {rule.label for rule in rules if rule.priority is not None}
    candidates = build_candidates(shelf, ladders, clauses, locked, soft)
    clauses += [clause for clause in candidates.clauses if clause.rule in soft]
    return Policy(candidates, clauses, rules, warnings + candidates.warnings)


def skipped_warnings(rule: Rule, shelf: Shelf, rows: Ints) -> list[str]:
    """A warning if the rule cannot bind some of the rows that it picked."""
    if not len(skipped := rule.skipped(shelf, rows)):
        return []
    return [
        f"Rule '{rule.label}' has nothing to compare with, and so does not apply, for "
        f"{plural(len(skipped), 'row')}: {shelf.names(skipped)}."
    ]


@dataclass(frozen=True)
class HeldPrices:
    """The prices in effect, and the rows that must keep them."""

    prices: Floats
    held: Bools


def with_held_prices(policy: Policy, standing: HeldPrices) -> Policy:
    """Fix the held rows. Rules on those rows alone no longer apply."""
    prices, fixed = standing.prices, standing.held

    def on_free_rows(clause: Bounds) -> Bounds:
        return replace(clause, slack=np.where(fixed[clause.rows], np.inf, clause.slack))

    ladders = {each: on_free_rows(each) for each in policy.candidates.clauses}
    clauses = [
        ladders.get(each) or on_free_rows(each) if isinstance(each, Bounds) else each
        for each in policy.clauses
        if not fixed[each.rows].all()
    ]
    clauses.append(Bounds(HELD, np.flatnonzero(fixed), prices[fixed], prices[fixed]))
    rungs = [ladder[np.isfinite(ladder)] for ladder in policy.candidates.prices]
    for row, price in enumerate(prices):
        if fixed[row]:
            rungs[row] = np.array([price])
        elif policy.candidates.source[row] == DEFAULT_LADDER:  # Only a rule may force a move.
            rungs[row] = np.union1d(rungs[row], price)
    candidates = replace(policy.candidates, prices=padded(rungs), clauses=list(ladders.values()))
    return replace(policy, candidates=candidates, clauses=clauses)


def with_distinct_labels(rules: Sequence[Rule]) -> list[Rule]:
    uses = Counter([ONE_ONLINE_PRICE, *(rule.label for rule in rules)])
    return [
        rule.model_copy(update={"name": f"{rule.label} (rule {number})"})
        if uses[rule.label] > 1
        else rule
        for number, rule in enumerate(rules, 1)
    ]


def online_rows(rule_set: Rules, shelf: Shelf) -> Ints:
    if rule_set.online is None:
        channels = shelf.frame["channel"].str.to_lowercase()
        return np.flatnonzero(channels.is_in(ONLINE).to_numpy())
    with error_context(rule_set.source, "online"):
        return (
            shelf.select({"channel": rule_set.online})
            if rule_set.online
            else np.empty(0, dtype=int)
        )


def _online_ties(rule_set: Rules, shelf: Shelf) -> list[Clause]:
    dated = [] if shelf.job == "optimize" else ["date"]
    groups = shelf.groups(online_rows(rule_set, shelf), ["item", "channel", *dated])
    if shelf.job == "promote":
        return [*offer_groups(ONE_ONLINE_PRICE, shelf, groups)]
    return [*equality_groups(ONE_ONLINE_PRICE, groups)]


VIOLATIONS = pl.Schema({"rule": pl.String, "where": pl.String, "by": pl.Float64, "unit": pl.String})


def find_violations(
    clauses: list[Clause], shelf: Shelf, prices: Floats, units: Floats
) -> pl.DataFrame:
    """Where prices break rules, and by how much. It sees only prices and units, never a solver."""
    found = []
    for clause in clauses:
        if isinstance(clause, Bounds):
            misses = clause.misses(prices[clause.rows, None])[:, 0]
            found += [
                (clause.rule, shelf.labels[row], miss, "price")
                for row, miss in zip(clause.rows[misses > 0], misses[misses > 0], strict=True)
            ]
        elif isinstance(clause, Runs):
            starts = clause.cells[clause.breaches(prices)]
            found += [(clause.rule, shelf.labels[row], 1.0, "offers") for row in starts]
        elif violation := clause.violation(prices, units):
            scale, unit = (clause.scale, clause.unit) if isinstance(clause, Sum) else (1, "price")
            where = shelf.names(clause.rows) if unit == "price" else clause.group or "all its rows"
            found.append((clause.rule, where, violation / scale, unit))
    return pl.DataFrame(found, schema=VIOLATIONS, orient="row")


def show_amount(amount: float, unit: str) -> str:
    if unit == "ratio":
        return f"{amount:.2%} of the baseline"
    if unit == "price":
        return f"{np.ceil(amount * 100 - 1e-6) / 100:,.2f} in price"
    if unit == "offers":
        return plural(round(amount), "offer")
    return f"{amount:,.6g}" + ("" if unit != "rows" else " row" if amount == 1 else " rows")


def violation_warnings(violations: pl.DataFrame, verb: str) -> list[str]:
    """A sentence for each rule of a `find_violations` table. `verb` is 'bent' or 'broken'."""
    by_rule = violations.partition_by("rule", maintain_order=True)
    return [f"Rule '{each['rule'][0]}' is {verb} by {worst_violation(each)}." for each in by_rule]


def worst_violation(violations: pl.DataFrame) -> str:
    """Such as '0.11 in price for cola, and by no more in 2 other places'."""
    _, where, by, unit = violations.sort("by", descending=True, maintain_order=True).row(0)
    more = f", and by no more in {plural(violations.height - 1, 'other place')}"
    return f"{show_amount(by, unit)} for {where}{more if violations.height > 1 else ''}"
