"""Flags that several commands share.

A group is a function whose parameters are flags and whose result is keyword arguments for the
API. A command asks for a group by having a parameter of that name.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from shelfprice.errors import InputError

Keywords = dict[str, Any]

SalesFile = Annotated[
    Path, Argument(metavar="SALES", help="A CSV, TSV, gzip, xlsx or Parquet file, or a folder.")
]
ModelFolder = Annotated[Path, Argument(metavar="MODEL", help="A folder from `fit` or `import`.")]
SalesOrModel = Annotated[
    Path, Argument(metavar="SALES|MODEL", help="An export, a Parquet folder or a model.")
]
OutFolder = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write.")]
RulesFile = Annotated[Path | None, Option("--rules", metavar="FILE", help="Rules, in TOML.")]
HoldOption = Annotated[
    list[str] | None,
    Option(metavar="WHAT", help="What to keep: index, volume, zones or families. Repeatable."),
]
MarginOption = Annotated[
    float | None, Option(help="Assume this margin, such as 0.3, where there is no cost.")
]
PlannedFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Drivers and competitor prices for the coming periods."),
]
OffersFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Vehicles, supplier funding and offers already agreed."),
]
GapOption = Annotated[float, Option(metavar="G", help="This close to the bound is optimal.")]
TimeLimit = Annotated[float, Option(metavar="S", help="Seconds for the search.")]
ChainTimeLimit = Annotated[
    float, Option(metavar="S", help="Seconds to search; in a chain, each category.")
]


def _text(metavar: str, about: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=about, show_default=False)


def pairs(flag: str, given: list[str] | None, shape: str) -> list[tuple[str, str]]:
    for each in given or []:
        if "=" not in each:
            raise InputError(f"{flag} '{each}' has no '='. Write it as {flag} {shape}.")
    return [(left.strip(), right) for left, _, right in (e.partition("=") for e in given or [])]


def given(**keywords: Any) -> Keywords:
    return {name: value for name, value in keywords.items() if value not in (None, [], {})}


def spelling(
    col: Annotated[list[str] | None, _text("ROLE=HEADER", "Name a column. Repeatable.")] = None,
    date_format: Annotated[str | None, _text("FORM", "dmy, mdy, ymd or a %-pattern.")] = None,
    decimal: Annotated[str | None, _text(".|,", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _text("NAME", "The text encoding, such as cp1250.")] = None,
    sheet: Annotated[str | None, _text("NAME", "The sheet of a workbook.")] = None,
    layout: Annotated[Path | None, _text("FILE", "From `inspect --save-layout`.")] = None,
) -> Keywords:
    columns = dict(pairs("--col", col, "ROLE=HEADER"))
    return given(
        columns=columns,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        layout=layout,
    )


def reading(
    driver: Annotated[list[str] | None, _text("HEADER", "Use a column as a driver.")] = None,
    where: Annotated[list[str] | None, _text("COLUMN=VALUE", "Keep only these rows.")] = None,
    items: Annotated[Path | None, _text("FILE", "A table of item attributes to join.")] = None,
    stores: Annotated[Path | None, _text("FILE", "A table of store attributes to join.")] = None,
    margin: MarginOption = None,
    period: Annotated[str | None, _text("NAME", "Sum to daily, weekly or monthly.")] = None,
    duplicates: Annotated[str | None, _text("HOW", "Doubled rows: sum, first or last.")] = None,
    missing: Annotated[
        str | None, _text("HOW", "Missing rows: auto, zero, zero-throughout or unknown.")
    ] = None,
    join: Annotated[
        list[Path] | None, _text("FILE", "A table of dated prices or costs, or a calendar.")
    ] = None,
    fiscal_start: Annotated[str | None, _text("DATE", "The first fiscal year's first day.")] = None,
    fiscal_pattern: Annotated[
        str | None, _text("WEEKS", "Of numbered periods: 4-4-5, 4-5-4, 5-4-4 or 4-weekly.")
    ] = None,
) -> Keywords:
    wanted: dict[str, list[str]] = {}
    for column, value in pairs("--where", where, "COLUMN=VALUE"):
        wanted.setdefault(column, []).append(value)
    return given(
        drivers=driver,
        where=wanted,
        items=items,
        stores=stores,
        margin=margin,
        period=period,
        duplicates=duplicates,
        missing=missing,
        join=join,
        fiscal_start=fiscal_start,
        fiscal_pattern=fiscal_pattern,
    )


def fitting(
    model: Annotated[
        str | None, _text("NAME", "auto (default), loglog, share, additive, bsts or tournament.")
    ] = None,
    setting: Annotated[
        list[str] | None, _text("NAME=VALUE", "A setting of that model. Repeatable.", "--set")
    ] = None,
    holidays: Annotated[
        str | None, _text("COUNTRY", "Whose holidays, or none. Default: US.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="The same seed gives the same result.")] = None,
    test: Annotated[
        list[Path] | None, _text("DIR", "Learn from this store test of `measure`. Repeatable.")
    ] = None,
) -> Keywords:
    settings = given(holidays=holidays, seed=seed) | dict(pairs("--set", setting, "NAME=VALUE"))
    return given(model=model, settings=settings, tests=test)


def running(
    workers: Annotated[
        int | None, Option(metavar="N", min=1, help="Processes to use. Default: every core.")
    ] = None,
    scheduler: Annotated[str | None, _text("ADDRESS", "Run on this Dask cluster.")] = None,
    scratch: Annotated[
        Path | None, _text("DIR", "Where a chain keeps work to resume from. Default: beside --out.")
    ] = None,
) -> Keywords:
    return given(workers=workers, scheduler=scheduler, scratch=scratch)


def resumable(running: Keywords, out: Path | None) -> Keywords:
    """The `running` keywords, with the scratch folder beside the output unless one was named."""
    from shelfprice.support.files import scratch_for

    return given(scratch=out and scratch_for(out)) | running


GROUPS: dict[str, Callable[..., Keywords]] = {
    "spelling": spelling,
    "reading": reading,
    "fitting": fitting,
    "running": running,
}


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each group's parameter replaced by that group's flags."""
    own = inspect.signature(command).parameters
    flags = {name: inspect.signature(GROUPS[name]).parameters for name in own if name in GROUPS}

    @wraps(command)
    def run(**values: Any) -> None:
        groups = {
            name: GROUPS[name](**{flag: values.pop(flag) for flag in group})
            for name, group in flags.items()
        }
        command(**values, **groups)

    parameters = [each for name, each in own.items() if name not in GROUPS]
    parameters += [each for group in flags.values() for each in group.values()]
    keywords = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in keywords}
    return run
