"""A section of a report, as plain data, so that any layer can offer one without knowing HTML."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

Format = Literal["money", "percent", "integer", "number"]


@dataclass(frozen=True)
class Chart:
    """How to draw an exhibit's table. The fields name its columns."""

    kind: Literal["line", "bar", "scatter", "heatmap", "map"]
    x: str
    y: tuple[str, ...]  # One series each. A heat map has one: its rows.
    value: str | None = None  # A heat map's colour.
    band: tuple[str, str] | None = None  # Low and high around the first series.
    mark: float | None = None  # An x to single out, such as the chosen plan.
    picker: str | None = None  # The reader picks one value of this column at a time.
    diagonal: bool = False  # Draw y = x.
    # A map has longitude as x and latitude as y. Its column `layer` says backdrop, point or pie.
    label: str | None = None  # What colours a map's dots and names its pies, sized by `value`.
    share: str | None = None  # The slice of each pie.


@dataclass(frozen=True)
class Exhibit:
    """A heading, a sentence or two, and a table, with a chart if one helps."""

    name: str  # Its anchor, and the stem of its CSV file.
    title: str
    text: str
    table: pl.DataFrame
    chart: Chart | None = None
    formats: dict[str, Format] = field(default_factory=dict)
    show_table: bool = True
