"""Judging prices that the user gives."""

from typing import Unpack, overload

from shelfprice.api.markdowns import MarkdownPlan, evaluate_markdowns
from shelfprice.api.offers import evaluate_offers, read_offers
from shelfprice.api.options import Reading, read_options, refuse_options
from shelfprice.api.plans import warned
from shelfprice.api.results import Plan
from shelfprice.api.sources import ModelSource, as_model, context_of
from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import Table, read_table
from shelfprice.errors import InputError
from shelfprice.planning.evaluate import evaluate_prices, read_prices
from shelfprice.rules.holds import Holds, hold_names, with_holds
from shelfprice.rules.rule_set import RulesSource, as_rules


@overload
def evaluate(
    model: ModelSource,
    prices: Source,
    rules: RulesSource = None,
    *,
    hold: Holds = (),
    planned: Source | None = None,
    offers: Source | None = None,
    **options: Unpack[Reading],
) -> Plan: ...


@overload
def evaluate(
    model: ModelSource,
    prices: Source,
    rules: RulesSource = None,
    *,
    stock: Source,
    **options: Unpack[Reading],
) -> MarkdownPlan: ...


def evaluate(
    model: ModelSource,
    prices: Source,
    rules: RulesSource = None,
    *,
    hold: Holds = (),
    planned: Source | None = None,
    offers: Source | None = None,
    stock: Source | None = None,
    **options: Unpack[Reading],
) -> Plan | MarkdownPlan:
    """The forecast of the given prices, and the rules that they break.

    `prices` has item, price, and optionally zone and channel: an edited prices.xlsx will do.
    A table with several coming dates is a calendar. It takes `offers`, and gives an `OfferPlan`.
    With `stock`, it is a markdown: each price holds until the next, and it gives a `MarkdownPlan`.
    `options` describe that table, and `margin` fills in unknown costs.
    """
    if stock is not None:
        refuse_options({"hold": hold, "planned": planned, "offers": offers}, "a markdown", "")
        return evaluate_markdowns(model, prices, stock, rules, **options)
    rule_set, table = as_rules(rules), read_table(prices, read_options(options))
    terms = read_offers(offers, options)
    fitted = as_model(model, {"margin": options.get("margin")})
    rule_set, warnings = with_holds(rule_set, hold_names(hold), fitted.shelf.columns)
    if offers is not None or any("optimize" not in rule.jobs for rule in rule_set.rules):
        return warned(evaluate_offers(fitted, table, rule_set, terms, planned), warnings)
    context = context_of(fitted, rule_set, planned)
    if _may_be_calendar(table):
        try:
            return warned(evaluate_offers(fitted, table, rule_set, None, planned), warnings)
        except InputError as fault:
            # The dates may only say when each new regular price starts.
            try:
                read_prices(table, context.shelf.frame)
            except InputError:
                raise fault from None
            warnings.append(f"These are taken for regular prices, not a calendar. {fault.message}")
    return warned(evaluate_prices(context, read_prices(table, context.shelf.frame)), warnings)


def _may_be_calendar(table: Table) -> bool:
    header = table.find("date")
    return bool(header and (table.frame[header].n_unique() > 1 or table.header("vehicle")))
