"""What a discount column holds, and whether the price has had it taken off already."""

import polars as pl

from shelfprice.data.exports.values import agree, figures_of, has_percent_sign, is_open, share
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import snake, squash
from shelfprice.data.io.tables import Table
from shelfprice.data.sales import KEYS
from shelfprice.errors import InputError

MEANINGS = {
    "discount": "money off the whole line",
    "discount_percent": "a share of the price",
    "unit_discount": "money off each unit",
}


def as_fractions(values: pl.Series) -> pl.Series:
    """A column of percentages is written either as 0.2 or as 20."""
    return values / 100 if share(values.filter(values != 0).abs() > 1) > 0.5 else values


def depth(role: str, discount: pl.Series, units: pl.Series, price: pl.Series) -> pl.Series:
    """The discount as a share of the price. Systems write it with either sign."""
    if role == "discount_percent":
        return as_fractions(discount).abs()
    return discount.abs() / (price * units.abs() if role == "discount" else price)


def choose_discount(
    table: Table, units: pl.Series, price: pl.Series | None, remarks: Remarks
) -> dict[str, str]:
    if any(table.options.columns.get(role) for role in MEANINGS):
        return {role: "" for role in MEANINGS if is_open(table, role)}
    found = {role: header for role in MEANINGS if (header := table.find(role))}
    unused = dict.fromkeys(found, "")
    if not found or price is None or _is_net(table):
        return unused
    role, header = next(iter(found.items()))
    try:
        values = table.percentages(header, blanks=True).fill_null(0)
    except InputError:
        return unused
    if values.is_in([0.0, 1.0]).all() or _is_taken_off(table, values != 0, price):
        return unused
    if has_percent_sign(table, header):
        role = "discount_percent"
    elif role == "discount":
        role = _likeliest(header, values, units, price, remarks)
    if role:
        remarks.notes.append(f"'{header}' was taken off the price, as {MEANINGS[role]}.")
    return unused | ({role: header} if role else {})


def _is_net(table: Table) -> bool:
    """Whether the table says what was paid, so that no discount need be worked out."""
    words = snake(table.find("price") or table.find("revenue") or "").split("_")
    return bool(table.find("paid")) or any(
        w.startswith("net") or w.endswith(("net", "netto")) for w in words
    )


def _is_taken_off(table: Table, discounted: pl.Series, price: pl.Series) -> bool:
    """Whether rows with a discount are priced below their item's rows without one."""
    if (regular := figures_of(table, "regular_price")) is None or not table.find("price"):
        series = [table.text(key, blanks=True) for key in KEYS if table.find(key)]
        rows = pl.DataFrame([*series, price.set(discounted, None).alias("full")])
        nearby = pl.col("full").forward_fill().backward_fill().over(rows.columns[:-1])
        regular = rows.select(nearby).to_series()
    lower = (price < regular) & ~agree(price, regular)
    return share(lower.filter(discounted)) > 0.6


def _likeliest(
    header: str, values: pl.Series, units: pl.Series, price: pl.Series, remarks: Remarks
) -> str:
    """Shops use few depths, so the right meaning is the one that gives the fewest."""
    depths = {}
    for role in MEANINGS:
        found = depth(role, values, units, price).filter(values != 0).drop_nulls()
        if share(found <= 1.001) > 0.98 and share(found.is_between(0.02, 0.9)) > 0.5:
            depths[role] = (found * 200).round()
    if "amount" in squash(header):
        depths.pop("discount_percent", None)
    ranked = sorted(depths, key=lambda role: depths[role].n_unique())
    close_calls = [
        role
        for role in ranked[1:]
        if depths[role].n_unique() < 2 * depths[ranked[0]].n_unique()
        and not depths[role].equals(depths[ranked[0]])
    ]
    if not ranked or close_calls:
        ways = ", or ".join(f"--col {r}='{header}' for {MEANINGS[r]}" for r in ranked or MEANINGS)
        used = f"read as {MEANINGS[ranked[0]]}" if ranked else "not used"
        remarks.warnings.append(
            f"What '{header}' holds is unclear, and it was {used}. Pass {ways}."
        )
    return ranked[0] if ranked else ""
