"""A family's look at the whole chain, before any category is fitted.

There are two steps, so that categories may be surveyed and fitted in separate processes:
`Demand.summary` on each category, then `decide` on all the summaries.
"""

from collections.abc import Mapping

from shelfprice.demand.base import CategorySummary, FitOptions


def decide(summaries: Mapping[str, CategorySummary], options: FitOptions) -> dict[str, FitOptions]:
    """The options of each surveyed category. A lone one has nothing to be compared with."""
    if len(summaries) < 2:
        return {}
    found = list(summaries.values())
    return dict(zip(summaries, type(found[0]).decide(found, options), strict=True))
