"""A family's look at the whole chain, before any category is fitted.

There are two steps, so that categories may be surveyed and fitted in separate processes:
`Demand.survey` on each category, then `decide` on all the surveys.
"""

from collections.abc import Mapping

from shelfprice.demand.base import FitOptions, Survey


def decide(surveys: Mapping[str, Survey], options: FitOptions) -> dict[str, FitOptions]:
    """The options of each surveyed category. A lone one has nothing to be compared with."""
    if len(surveys) < 2:
        return {}
    found = list(surveys.values())
    return dict(zip(surveys, type(found[0]).decide(found, options), strict=True))
