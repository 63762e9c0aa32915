"""What was read, and which items have too little price movement to learn from."""

from dataclasses import dataclass
from textwrap import fill

import polars as pl

from shelfprice.data.prepare.periods import PERIOD_NOUN
from shelfprice.data.sales import KEYS, CheckedSales
from shelfprice.errors import count_categories, plural

_MOVE = 0.02  # A price this far from its series' median has moved.
_FEWEST_MOVES = 4
_LEAST_SPREAD = 0.02
_SHOWN = 15


@dataclass(frozen=True, repr=False)
class SalesInspection:
    summary: str
    columns: pl.DataFrame  # column, role
    categories: pl.DataFrame  # category, items, series, rows, too_steady
    items: pl.DataFrame  # category, item, rows, units, lowest, highest, moves, spread, too_steady
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        roles = self.columns.group_by("role", maintain_order=True).agg(pl.col("column"))
        sections = {
            "Columns": [f"{role:<14} {', '.join(names)}" for role, names in roles.rows()],
            "Reading": list(self.notes),
            "Warnings": list(self.warnings),
            "Price movement": self._movement(),
        }
        blocks = [self.summary]
        for title, lines in sections.items():
            wrapped = [
                fill(line, 100, initial_indent="  ", subsequent_indent=" " * 4) for line in lines
            ]
            blocks += ["\n".join([title, *wrapped])] if lines else []
        return "\n\n".join(blocks)

    def _movement(self) -> list[str]:
        steady = self.items.filter("too_steady").sort("units", descending=True, maintain_order=True)
        if steady.is_empty():
            return ["Every item has enough price movement to learn from."]
        lines = [
            f"Too little price movement to learn from: {steady.height:,} of "
            f"{plural(self.items.height, 'item')}. Their elasticities will lean on other items. "
            "Best sellers first:"
        ]
        lines += [
            f"  {row['item']}: {row['lowest']:.2f} to {row['highest']:.2f}, off its usual price in "
            f"{row['moves']:,} of {plural(row['rows'], 'row')}"
            for row in steady.head(_SHOWN).iter_rows(named=True)
        ]
        return lines + [f"  and {steady.height - _SHOWN:,} more"] * (steady.height > _SHOWN)


def inspect(sales: CheckedSales) -> SalesInspection:
    """Say what was read and mended, and which items' prices hardly moved."""
    items = _price_movement(sales.frame)
    categories = items.group_by("category", maintain_order=True).agg(
        pl.len().alias("items"), pl.col("series", "rows", "too_steady").sum()
    )
    return SalesInspection(
        _summary(sales), _columns(sales), categories, items, sales.notes, sales.warnings
    )


def _summary(sales: CheckedSales) -> str:
    dates = sales.frame["date"]
    span = plural(dates.n_unique(), PERIOD_NOUN[sales.layout.frequency])
    counts = [plural(sales.shelf[key].n_unique(), key) for key in KEYS]
    counts.append(count_categories(sales.shelf["category"].n_unique()))
    return (
        f"{plural(sales.frame.height, sales.layout.frequency + ' row')}: {span} from "
        f"{dates.min()!s} to {dates.max()!s}\n{', '.join(counts)}"
    )


def _columns(sales: CheckedSales) -> pl.DataFrame:
    layout = sales.layout
    kinds = dict.fromkeys(layout.drivers, "driver") | dict.fromkeys(
        layout.competitors, "competitor"
    )
    roles = [(header, kinds.get(role, role)) for role, header in layout.headers.items()]
    described = sales.shelf.columns[sales.shelf.columns.index("active") + 1 :]
    roles += [(name, "attribute") for name in described if name not in layout.headers]
    roles += [(header, "ignored") for header in sales.ignored]
    return pl.DataFrame(roles, schema=["column", "role"], orient="row")


def _price_movement(frame: pl.DataFrame) -> pl.DataFrame:
    """Movement within a series only: a store that is always dearer teaches nothing."""
    price = pl.col("price")
    away = (price / price.median().over(KEYS)).log().abs() * ~pl.col("stockout")
    items = (
        frame.with_columns(away=away, first=pl.struct(KEYS).is_first_distinct())
        .group_by("category", "item", maintain_order=True)
        .agg(
            series=pl.col("first").sum(),
            rows=pl.len(),
            units=pl.col("units").sum(),
            lowest=price.min(),
            highest=price.max(),
            moves=(pl.col("away") >= _MOVE).sum(),
            spread=(pl.col("away") ** 2).mean().sqrt(),
        )
    )
    steady = (pl.col("moves") < _FEWEST_MOVES) | (pl.col("spread") < _LEAST_SPREAD)
    return items.with_columns(too_steady=steady)
