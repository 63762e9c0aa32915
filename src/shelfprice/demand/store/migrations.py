"""Fill in what format 1 left to the code of its day. The orders and values here are frozen."""

from collections.abc import Sequence
from difflib import SequenceMatcher, get_close_matches
from itertools import combinations
from typing import Any

import numpy as np

from shelfprice.demand.common.calendar import holiday_dates, holiday_table

Fields = dict[str, Any]

_WINDOWS = {"daily": ((0, 0), (1, 3)), "weekly": ((-6, 0), (1, 7)), "monthly": ()}
_YEARS = (1970, 2080)


def calendar_dates(fields: Fields) -> Fields:
    """Format 1 kept only the names of holidays, and the `holidays` package changes those."""
    names = fields["holidays"]
    known = holiday_dates(fields["country"], *_YEARS) if names else {}
    today = _names_today(names, sorted(known, key=lambda name: _day_of_year(known[name])))
    dates, holiday = holiday_table([known.get(today.get(name, ""), ()) for name in names])
    added = {"waves": 3, "windows": _WINDOWS[fields["frequency"]]}
    return fields | added | {"dates": dates, "holiday": holiday}


def _day_of_year(dates: np.ndarray) -> float:
    return float(np.median((dates - dates.astype("datetime64[Y]")).astype(int)))


def _names_today(stored: Sequence[str], known: list[str]) -> dict[str, str]:
    """Match by spelling, and failing that by place in the year, which orders both lists."""
    found = {name: name for name in stored if name in known}
    for name in (each for each in stored if each not in found):
        free = {_stem(each): each for each in known if each not in found.values()}
        within = [stem for stem in free if stem in _stem(name) or _stem(name) in stem]
        if close := get_close_matches(_stem(name), free, 1, 0.8) or within[: len(within) == 1]:
            found[name] = free[close[0]]
    matcher = SequenceMatcher(None, [found.get(name, name) for name in stored], known)
    for change, first, last, start, stop in matcher.get_opcodes():
        if change == "replace" and last - first == stop - start:
            for name, other in zip(stored[first:last], known[start:stop], strict=True):
                if other not in found.values():
                    found.setdefault(name, other)
    return found


def _stem(name: str) -> str:
    words = ("".join(filter(str.isalnum, word)) for word in name.casefold().split())
    return " ".join(word for word in words if word not in ("day", "the", "of"))


def loglog_names(fields: Fields) -> Fields:
    drivers = list(fields["drivers"])
    kinds = ["price", "rival prices", "other channels", *["bend"] * fields["bends"]]
    kinds += ["cut", "cut squared", "on offer", "dip", "rival cuts", "chain cut"]
    by_driver = ("driver", "driver and cut", "rival driver", "chain driver")
    features: list[tuple[str, ...]] = [(kind,) for kind in kinds]
    features += [(kind, driver) for driver in drivers for kind in by_driver]
    features += [("two drivers", *pair) for pair in combinations(drivers[:3], 2)]
    features += [("competitor", name) for name in fields["competitors"]]
    rest = {name: value for name, value in fields.items() if name != "bends"}
    return rest | {"features": tuple(features)}


def share_names(fields: Fields) -> Fields:
    drivers, calendar = fields["drivers"], fields["calendar"]
    seasons = ["weekend"] * (calendar.frequency == "daily") + ["sine", "cosine"] * calendar.yearly
    features = (
        *(("driver", name) for name in drivers),
        ("cut",),
        *(("competitor", name) for name in fields["competitors"]),
        *(("own season", name) for name in seasons),
        ("dip",),
        *(("driver and cut", name) for name in drivers),
        ("cut squared",),
        ("on offer",),
    )
    return fields | {"features": features}


def tournament_names(fields: Fields) -> Fields:
    names = ["price", "unit price", "discount", "discount band", "discount type"]
    names += ["previous discount", "discount withdrawn", "periods on discount"]
    names += ["periods at full price", *fields["drivers"], *fields["competitors"], "month", "week"]
    names += ["weekday"] * (fields["frequency"] == "daily")
    names += [*(f"sales lag {lag}" for lag in range(1, 4)), "sales level"]
    return fields | {"names": tuple(names)}
