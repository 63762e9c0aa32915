"""Rules on when offers run."""

from pydantic import Field

from shelfprice.rules.base import Rule
from shelfprice.rules.clauses import Clause
from shelfprice.rules.shelf import Shelf
from shelfprice.support.arrays import Ints


class Spacing(Rule):
    """Periods between two offers of a series, or between two steps of its markdown."""

    kind = "spacing"
    jobs = ("promote", "markdown")

    min: int = Field(ge=0)

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return []  # A markdown obeys it along its path: see `markdowns.py`.
