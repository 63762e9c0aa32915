"""What the default solver asks of a structure: its quantities, and a pairwise upper bound."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.arrays import add_lines
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Links:
    """Who moves whom. Besides its own variable, row `row[i]` depends on variable `source[i]`."""

    variable: Ints  # (R,)
    row: Ints  # (L,)
    source: Ints  # (L,) Never the row's own variable, and never twice for one row.

    @cached_property
    def owner(self) -> Ints:
        """The variable of each link's row."""
        return self.variable[self.row]

    def total(self, values: Floats) -> Floats:
        """Sum a number for each link into a number for each row."""
        return np.bincount(self.row, values, len(self.variable)).astype(float, copy=False)


@dataclass(frozen=True)
class Piece:
    """A self-contained share of an evaluator's rows and links, with its options renumbered.

    A row whose quantity nobody reads may have lost its links.
    """

    rows: Ints
    link_ids: Ints
    links: Links  # In the piece's own numbering.
    options: Ints  # (V, K) The old number of each option of each of the piece's variables.

    def of_rows(self, table: Floats) -> Floats:
        return table[self.rows[:, None], self.options[self.links.variable]]

    def of_links(self, table: Floats) -> Floats:
        return table[self.link_ids[:, None], self.options[self.links.source]]


@dataclass(frozen=True)
class Majorant:
    """Σ rows `single` + Σ terms Σ links `left` · `right`.

    `single` and `left` are read at the row's option, `right` at the option of the link's source.
    """

    single: Floats  # (R, K)
    left: Floats  # (terms, R, K)
    right: Floats  # (terms, L, K)


class Evaluator(ABC):
    """A structure, arranged by variable. Choices have shape (V,)."""

    links: Links

    @abstractmethod
    def take(self, piece: Piece) -> "Evaluator": ...

    @abstractmethod
    def quantities(self, choice: Ints) -> Floats:
        """(R,) for one choice, or (n, R) for a stack of them."""

    @abstractmethod
    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        """The quantity of a row if one variable alone took each option.

        (R, K) for a move of the row's own variable, and (L, K) for a move of each link's source.
        """

    def moved_totals(self, choice: Ints, weight: Floats) -> Floats:
        """(V, K) Σ weight · quantity if one variable alone took each option, less any constant."""
        links, (own, cross) = self.links, self.moved(choice)
        totals = np.zeros((len(choice), weight.shape[1]))
        add_lines(totals, links.variable, weight * own, np.ones(len(own)))
        add_lines(totals, links.source, cross, weight[links.row, choice[links.owner]])
        return totals

    @abstractmethod
    def majorant(self, weight: Floats, domain: Bools, reference: Ints) -> Majorant:
        """A pairwise function that is at least Σ weight · quantity on the whole domain.

        It is tightest near `reference`, which lies in the domain. Where that is the only choice
        left, the majorant must be exact.
        """
