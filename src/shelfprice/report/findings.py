"""A result that is told in a sentence, a few figures and some tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from textwrap import fill
from typing import Any

import polars as pl

from shelfprice.report.html import exhibit_page
from shelfprice.report.notebook import notebook_view
from shelfprice.report.outputs import output_folder
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.files import PathLike


@dataclass(frozen=True)
class Findings:
    """What a result says, in the parts that its page, text and files share."""

    title: str
    lead: str
    figures: Sequence[tuple[str, str]]
    exhibits: Sequence[Exhibit]
    summary: Mapping[str, Any]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    # The CSV files to write, by stem, beyond the exhibits' tables or in place of them.
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)


class Reported:
    """Printing and saving, for a result that can state its findings."""

    def _findings(self) -> Findings:
        raise NotImplementedError

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        found = self._findings()
        return {**found.summary, "warnings": list(found.warnings), "notes": list(found.notes)}

    def save(self, folder: PathLike) -> None:
        """Write report.html, summary.json and each table as CSV: all of them, or none."""
        found = self._findings()
        page = exhibit_page(
            found.title, found.lead, found.exhibits, found.figures, found.warnings, found.notes
        )
        tables = {exhibit.name: exhibit.table for exhibit in found.exhibits} | dict(found.tables)
        with output_folder(folder, tables, self.summary, page):
            pass

    def __repr__(self) -> str:
        found = self._findings()
        width = max(len(label) for label, _ in found.figures)
        figures = "\n".join(f"{label:<{width}}  {value}" for label, value in found.figures)
        warnings = [fill(f"Warning: {warning}", 100) for warning in found.warnings]
        return "\n\n".join([fill(found.lead, 100), figures, *warnings])

    def _repr_html_(self) -> str:
        return notebook_view(repr(self), self._findings().exhibits)


def varying(rows: pl.DataFrame, *columns: str) -> list[str]:
    """Those of the columns that tell the rows apart, and so are worth showing."""
    return [name for name in columns if rows[name].n_unique() > 1]
