"""Sizes that are refused at once, before they exhaust time or memory. See docs/limits.md."""

from shelfprice.errors import InputError

LONGEST_LADDER = 2_000
MOST_ITEMS = 10_000  # In one category.
MOST_COMPETING = 1_000  # Items in one market of the share model.
MOST_CELLS = 50_000_000  # Periods times series, in one category.
MOST_ZEROS = 2_000_000  # Rows added unasked to one category, unless it has more of its own.
MOST_EXCEL_ROWS = 1_048_575  # Under the header.
MOST_UNPACKED = 2_000_000_000  # Bytes, of a packed file that is read in one piece.
MOST_PACKING = 200  # Sales exports unpack to 5 to 30 times their size.
ALWAYS_UNPACKED = 100_000_000  # Bytes that are allowed however tightly they were packed.


def check_category(name: str, items: int, series: int, periods: int) -> None:
    if items > MOST_ITEMS:
        raise InputError(
            f"The category '{name}' has {items:,} items; the limit is {MOST_ITEMS:,}. Name a "
            "column of smaller categories with --col category=HEADER, or give one in --items."
        )
    if series * periods > MOST_CELLS:
        raise InputError(
            f"The category '{name}' has {series:,} series over {periods:,} periods, which makes "
            f"{series * periods:,} cells; the limit is {MOST_CELLS:,}. Look for a mistyped year, "
            "sum days with --period weekly, or use smaller categories."
        )


def check_unpacked(name: str, packed: int, unpacked: int, *, whole: bool = True) -> None:
    """`whole` is whether the content is to be held in memory at once."""
    most = max(ALWAYS_UNPACKED, MOST_PACKING * packed)
    most = min(most, MOST_UNPACKED) if whole else most
    if unpacked > most:
        raise InputError(
            f"{name} unpacks to more than {most / 1e6:,.0f} MB, the limit for a packed file of "
            "its size. If it is sound, unpack it or save it as CSV or Parquet."
        )
