"""A family's look at the whole chain, before any category is fitted.

There are two steps, so that categories may be surveyed and fitted in separate processes:
`Demand.survey` on each category, then `decide` on all the surveys.
"""

from collections.abc import Callable, Mapping, Sequence

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand, FitOptions, Survey
from shelfprice.progress import track


def category_options(
    names: Sequence[str],
    history: Callable[[str], Panel | None],
    family: type[Demand],
    options: FitOptions,
) -> dict[str, FitOptions]:
    """The options to fit each category with. One whose `history` is None takes no part."""
    surveys = {}
    for name in track(names, "Comparing categories") if len(names) > 1 else ():
        if (panel := history(name)) is None:
            continue
        if (survey := family.survey(panel, options)) is None:
            break
        surveys[name] = survey
    return dict.fromkeys(names, options) | decide(surveys, options)


def decide(surveys: Mapping[str, Survey], options: FitOptions) -> dict[str, FitOptions]:
    """The options of each surveyed category. A lone one has nothing to be compared with."""
    if len(surveys) < 2:
        return {}
    found = list(surveys.values())
    return dict(zip(surveys, type(found[0]).decide(found, options), strict=True))
