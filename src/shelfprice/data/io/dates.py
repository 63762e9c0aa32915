"""Dates as people spell them. A column is read as a whole, so its clear dates settle the rest."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import pairwise

from shelfprice.data.io.calendars import PATTERNS, FiscalYear, counted, weeks_of_months

TIME = (
    r"(?i)[T\s,]+(\d{1,2}:\d{2}(?::\d{2})?)(?:[.,]\d+)?\s*(?:[ap]\.?m\.?)?\s*"
    r"(?:Z|UTC|GMT|[A-Z]{1,2}[SDE]T|[+-][\d:]+)?$"
)
# What stands before the date in '1 w/e 03/16/24' or 'Week Ending 03-16-24'.
WEEKS_ENDING = (
    r"(?i)^(?:latest )?(\d+)? ?(?:w/[ec]|we |(?:weeks?|wks?)\W*(?:end(?:ing|ed)|w/e|of))\W*"
)
_WEEK_ONE = date(2001, 1, 1)  # Where weeks that are only numbered are taken to start.
_EXCEL_ZERO = date(1899, 12, 30)
_MONTH_NAMES = (
    "jan ene gen|feb fév fev|mar mär mrz mrt|apr avr abr|may mai mei mag|jun juin giu|"
    "jul juil lug|aug aoû ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = {
    name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()
}
_FILLER = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_NUMBERED = re.compile(r"(?i)(week|wk|w|d)?[ _]?(\d{1,4})")
_WEEK_OF_MONTH = re.compile(r"(.+?)[\W_]*(?:week|wk|w)\W*([1-6])")
_ENDINGS = "uary|ruary|ch|il|e|y|ust|t|tember|ober|ember|uar|ruar|z|i"
MONTH_NAME = rf"(?:{'|'.join(_MONTHS)})(?:{_ENDINGS})?\.?"
# Text that names a day, week or month. Bare numbers do not, as they may be anything.
LABEL = "|".join(
    [
        r"(?:19|20)\d\d[-/._]\d\d?(?:[-/._]\d\d?)?",
        r"\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)",
        r"\d\d?/(?:19|20)\d\d",
        r"(?:fy ?\d\d|(?:fy ?)?(?:19|20)\d\d)[-_ ]?(?:week|wk|w|p) ?\d\d?",
        rf"(?:\d\d?[-. ]+)?{MONTH_NAME}[-_' ]+(?:\d\d?,? )?(?:\d{{4}}|\d\d)",
    ]
)


@dataclass
class DateColumn:
    """What is known of a column's dates. Reading them fills in what was open."""

    format: str | None = None  # dmy, mdy, ymd or a strptime pattern.
    period: str | None = None
    long_years: set[int] = field(default_factory=set)  # Years with a week 53 that ISO lacks.
    warnings: list[str] = field(default_factory=list)
    fiscal_start: str | None = None  # As `FiscalYear.parse` takes it.
    pattern: str | None = None  # Of the weeks in numbered periods.
    is_fiscal: bool = False  # The headers say so.
    known: dict[str, date | None] = field(default_factory=dict)  # Texts that were read before.


class AmbiguousDateError(ValueError):
    """Carries a text that can be read in two ways, and the remedy."""


def read_dates(texts: Sequence[str], calendar: DateColumn) -> list[date | None]:
    """The date of each distinct text, or None where it has none."""
    if not calendar.known.keys() >= set(texts):
        calendar.known.update(zip(texts, _read_together(texts, calendar), strict=True))
    return [calendar.known[text] for text in texts]


def _read_together(texts: Sequence[str], calendar: DateColumn) -> list[date | None]:
    if calendar.format and "%" in calendar.format:
        return [_by_pattern(text, calendar.format) for text in texts]
    if texts and all(_NUMBERED.fullmatch(text) for text in texts):
        return _numbered_weeks(texts, calendar)
    calendar.is_fiscal |= any(text.lower().startswith("fy") for text in texts)
    spelt = _spell_out(texts, calendar)
    placed = _counted_dates(spelt, calendar) or _months_and_their_weeks(spelt, calendar)

    def reading(order: str) -> list[date | None]:
        return [placed.get(text) or _read(text, order) for text in spelt]

    if calendar.format:
        return reading(calendar.format)
    readings = {order: reading(order) for order in ("dmy", "mdy")}
    if readings["dmy"] == readings["mdy"]:
        return readings["dmy"]
    calendar.format = _settle_order(texts, readings, calendar)
    return readings[calendar.format]


def _by_pattern(text: str, pattern: str) -> date | None:
    try:
        return datetime.strptime(text, re.sub(r"[T\s,]+%[HI].*", "", pattern)).date()
    except (ValueError, re.error):
        return _read(text, "ymd") if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None


def _numbered_weeks(texts: Sequence[str], calendar: DateColumn) -> list[date | None]:
    word = re.sub(r"[\d _]", "", texts[0]).lower()
    if word == "d":
        raise AmbiguousDateError(texts[0], "is a numbered day. Give its calendar with --join FILE")
    if calendar.period != "weekly" and not word:
        raise AmbiguousDateError(
            texts[0],
            "is a number without a calendar. Add a year column, name a column of dates with "
            "--col date=HEADER, or pass --period weekly if it counts weeks",
        )
    first = FiscalYear.parse(calendar.fiscal_start).start if calendar.fiscal_start else _WEEK_ONE
    if not calendar.fiscal_start:
        calendar.warnings.append(
            f"Weeks are numbered with no year, so they were counted on from {first} and holidays "
            "fall in the wrong weeks. Give the first day of week 1 with --fiscal-start DATE."
        )
    return [first + timedelta(weeks=int(re.sub(r"\D", "", text)) - 1) for text in texts]


def _spell_out(texts: Sequence[str], calendar: DateColumn) -> list[str]:
    """Settle whether the likes of 202011 and 2020-11 are weeks or months."""
    bare = [re.sub(WEEKS_ENDING, "", text).lower() for text in texts]
    lowered = [_FILLER.sub("", text).strip(" ,") for text in bare]
    pairs = [re.fullmatch(r"((?:19|20)\d\d)([-/._ ]|(?=\d\d))(\d\d?)", text) for text in lowered]
    if not pairs or not all(pairs):
        return lowered
    matches = [pair for pair in pairs if pair]
    beyond = {int(pair[3]) for pair in matches if int(pair[3]) > 12}
    weekly = calendar.period == "weekly" or (calendar.period is None and len(beyond) > 1)
    one_year = len({pair[1] for pair in matches}) == 1
    if not weekly and calendar.period is None and one_year and not matches[0][2]:
        raise AmbiguousDateError(texts[0], "may be a week or a month. Say which with --period")
    return [f"{pair[1]}-{'w' if weekly else ''}{pair[3]}" for pair in matches]


def _fiscal_year(earliest: int, calendar: DateColumn) -> FiscalYear | None:
    if calendar.fiscal_start:
        fiscal = FiscalYear.parse(calendar.fiscal_start, earliest)
        calendar.fiscal_start = str(fiscal)
        return fiscal
    if calendar.is_fiscal:
        calendar.warnings.append(
            "The fiscal year was taken to start in January. If it does not, holidays and the "
            f"plan's dates are out: give the first day of {earliest} with --fiscal-start DATE."
        )
    return None


def _counted_dates(texts: Sequence[str], calendar: DateColumn) -> dict[str, date]:
    """Numbered weeks by their first day, and numbered periods by their last."""
    labels = {text: label for text in texts if (label := counted(text))}
    if not labels:
        return {}
    fiscal = _fiscal_year(min(year for _, year, _ in labels.values()), calendar)
    for _, year, count in labels.values():
        if count == 53 and (fiscal or date(year, 12, 28).isocalendar().week == 52):
            calendar.long_years.add(year)
    if any(label[::2] == ("period", 13) for label in labels.values()):
        calendar.pattern = "4-weekly"

    def week(year: int, count: int) -> date:
        if fiscal:
            return fiscal.week(year, count, calendar.long_years)
        extra = sum(long < year for long in calendar.long_years)
        return date.fromisocalendar(year, 1, 1) + timedelta(weeks=count - 1 + extra)

    def period(text: str, year: int, count: int) -> date:
        if calendar.pattern:
            return week(year, sum(PATTERNS[calendar.pattern][:count]) + 1) - timedelta(1)
        if calendar.period != "monthly":
            raise AmbiguousDateError(
                text,
                "may be a week, a month or a fiscal period. Set --period, or give the weeks in "
                "each period, as in --fiscal-pattern 4-4-5",
            )
        return fiscal.month(date(year, count, 1), True) if fiscal else date(year, count, 1)

    return {
        text: week(year, count) if kind == "week" else period(text, year, count)
        for text, (kind, year, count) in labels.items()
    }


def _months_and_their_weeks(texts: Sequence[str], calendar: DateColumn) -> dict[str, date]:
    """Months of a fiscal year, and the likes of 2024-03 week 2."""
    split = {t: (m[1], int(m[2])) if (m := _WEEK_OF_MONTH.fullmatch(t)) else (t, 0) for t in texts}
    months = {
        label: first
        for label, _ in split.values()
        if len(re.findall(r"\d+|[^\W\d_]+", label)) == 2 and (first := _read(label, "ymd"))
    }
    if not months or len(months) < len({label for label, _ in split.values()}) / 2:
        return {}
    if fiscal := _fiscal_year(min(months.values()).year, calendar):
        months = {t: fiscal.month(day, not re.search("[a-z]", t)) for t, day in months.items()}
    weeks = {text: (months[m], week) for text, (m, week) in split.items() if week and m in months}
    if not weeks:
        return months
    mondays, in_sequence = weeks_of_months(list(weeks.values()))
    if not in_sequence:
        calendar.warnings.append(
            "The weeks of the months do not follow one another, so each was placed by its number. "
            "Weeks that are cut short at the end of a month will look like slumps: give dates."
        )
    return dict(zip(weeks, mondays, strict=True))


def _read(text: str, order: str) -> date | None:
    if serial := re.fullmatch(r"([2-7]\d{4})([.,]\d+)?", text):
        return _EXCEL_ZERO + timedelta(days=int(serial[1]))
    try:
        year, month, day = _year_month_day(text, order)
        if len(year) == 2:
            year = ("20" if int(year) < 69 else "19") + year
        return date(int(year), int(month), int(day)) if 1900 < int(year) < 2200 else None
    except (ValueError, OverflowError):
        return None


def _year_month_day(text: str, order: str) -> Sequence[str]:
    numbers = re.findall(r"\d+", text)
    if words := re.findall(r"[^\W\d_年月日]{2,}", text):
        month = _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3])
        if month is None or len(words) > 1 or not numbers:
            raise ValueError(text)
        if len(numbers) == 1:
            return numbers[0], str(month), "1"
        day, year = numbers[::-1] if len(numbers[0]) == 4 or order == "ymd" else numbers
        return year, str(month), day
    if re.fullmatch(r"\d{8}", text):
        year_first = re.match(r"(19|20)\d\d(0[1-9]|1[0-2])", text)
        numbers = [text[:4], text[4:6], text[6:]] if year_first else [text[:2], text[2:4], text[4:]]
    if len(numbers) == 2 and sorted(map(len, numbers))[1] == 4:
        return *sorted(numbers, key=len, reverse=True), "1"
    if numbers and len(numbers[0]) == 4:
        return numbers
    parts = dict(zip(order, numbers, strict=True))
    return parts["y"], parts["m"], parts["d"]


def _settle_order(
    texts: Sequence[str], readings: dict[str, list[date | None]], calendar: DateColumn
) -> str:
    """Day first or month first: the one that gives real dates, else evenly spaced ones."""
    failures = {order: days.count(None) for order, days in readings.items()}
    if failures["dmy"] != failures["mdy"]:
        return min(failures, key=failures.__getitem__)
    if all(re.match(r"\d\d?\.\d\d?\.", text) for text in texts):
        return "dmy"  # No country writes the month first with dots.
    frequencies = {
        order: _frequency(sorted(set(filter(None, days)))) for order, days in readings.items()
    }
    wanted = [calendar.period] if calendar.period else ["weekly", "monthly"]
    fitting = [order for order, frequency in frequencies.items() if frequency in wanted]
    if len(fitting) == 1:
        if "daily" in frequencies.values() and not calendar.period:
            calendar.warnings.append(
                f"Dates such as '{texts[-1]}' were read as months. If they are days of January, "
                "pass --period daily."
            )
        return fitting[0]
    text = next(t for t, a, b in zip(texts, *readings.values(), strict=True) if a != b)
    raise AmbiguousDateError(
        text, "may have the day or the month first. Pass --date-format dmy or --date-format mdy"
    )


def _frequency(days: list[date]) -> str | None:
    gaps = {(later - earlier).days for earlier, later in pairwise(days)}
    if gaps and all(day.day == 1 for day in days):
        return "monthly"
    if 7 in gaps and all(gap % 7 == 0 for gap in gaps):
        return "weekly"
    return "daily" if gaps == {1} else None
