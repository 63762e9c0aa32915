"""Complete the rows of an export, and leave out those that are not sales."""

import polars as pl

from shelfprice.data.exports.keys import IMPLIED, ONE
from shelfprice.data.exports.subtotals import without_subtotals
from shelfprice.data.exports.values import figures_of
from shelfprice.data.io import numbers
from shelfprice.data.io.dates import WEEKS_ENDING
from shelfprice.data.io.roles import SALES_ROLES, squash
from shelfprice.data.io.tables import Table
from shelfprice.errors import InputError, some

UNASSIGNED = "unassigned"  # The zone or channel of orders that name none.
_NO_SALE = (
    r"(?i)^(wc-)?(cancell?ed|cancel|void(ed)?|failed|declined|refund(ed)?|return(ed)?|expired|trash"
    r"|deleted|checkout-draft|storniert|annulée?|cancelad[oa])\b"
)
_MAY_HOLD_A_STATUS = ("state", "orderstate", "paymentstatus", "transactiontype", "eventtype")
_OF_AN_ORDER = ("date", "zone", "channel", "status", "cancelled", "currency")
_SIGNS = {"€": "eur", "£": "gbp", "us$": "usd"}


def tidy(table: Table) -> Table:
    """Works row by row, or among near rows, so a large table may come a batch at a time."""
    if table.options.columns.get("units") == ONE and ONE not in table.frame.columns:
        table = table.with_columns(pl.lit(1.0).alias(ONE))
    if table.options.columns.get("units") == IMPLIED and IMPLIED not in table.frame.columns:
        implied = table.numbers("revenue", blanks=True) / table.numbers("price", blanks=True)
        table = table.with_columns(
            implied.set(~implied.is_finite().fill_null(False), None).round().alias(IMPLIED)
        )
    table = _with_item_names(_with_order_details(table))
    table = without_subtotals(_without_long_periods(_without_cancelled(table)))
    for role in ("date", "item"):
        if header := table.find(role):
            table = _without_blanks(table, role, header)
    return table


def _headers(table: Table, role: str) -> list[str]:
    """Every column of the role, since an order and its line may each have a status."""
    if role in table.options.columns:
        return list(filter(None, [table.find(role)]))
    usual = [*SALES_ROLES[role], *_MAY_HOLD_A_STATUS * (role == "status")]
    return [header for header in table.frame.columns if squash(header) in usual]


def _with_order_details(table: Table) -> Table:
    """Some systems write what holds for a whole order only on its first line."""
    if not (invoice := table.find("invoice")):
        return table
    headers = {*map(table.find, _OF_AN_ORDER), *_headers(table, "status")}
    # A void flag belongs to its line, and only a time of cancellation to the order.
    headers -= {h for h in _headers(table, "cancelled") if not squash(h).endswith("at")}
    same_order = pl.col(invoice).is_not_null()
    for header in headers:
        if header and 0 < table.frame[header].null_count() < len(table):
            first = pl.when(same_order).then(pl.col(header).forward_fill().over(invoice))
            table = table.with_columns(pl.col(header).fill_null(first))
    for role in ("zone", "channel"):
        if (header := table.find(role)) and (blanks := table.frame[header].null_count()):
            table.remarks.count(f"Put in the {role} '{UNASSIGNED}' for a blank '{header}'", blanks)
            table = table.with_columns(table.text(header, blanks=True).fill_null(UNASSIGNED))
    return table


def _with_item_names(table: Table) -> Table:
    item, name = table.find("item"), table.find("item_name")
    variant = table.find("variant") if "variant" in table.options.columns or name else None
    if not item or not (variant or (name and table.frame[item].has_nulls())):
        return table
    names = table.text(name or item, blanks=True)
    if variant:
        names = (names + " / " + table.text(variant, blanks=True)).fill_null(names)
    if name and name != item:
        ids = table.text(item, blanks=True)
        table.remarks.count(
            f"Named by '{name}' for a blank '{item}'", (ids.is_null() & names.is_not_null()).sum()
        )
        names = ids.fill_null(names)
    return table.with_columns(names.alias(item))


def _without_cancelled(table: Table) -> Table:
    """A column that --where names is left to the user."""
    chosen = {table.find(name) or table.header(name) for name in table.options.where}
    for role in ("status", "cancelled", "valid"):
        for header in _headers(table, role) if role != "valid" else [table.find(role) or ""]:
            if not header or header in chosen:
                continue
            texts = table.text(header, blanks=True).str.to_lowercase()
            is_no = texts.replace(numbers.FLAG_WORDS).is_in(["0", *numbers.BLANKS])
            wrong = {"status": texts.str.contains(_NO_SALE), "cancelled": ~is_no, "valid": is_no}
            if wrong[role].any() and (units := figures_of(table, "units")) is not None:
                wrong[role] &= units.fill_null(0) >= 0  # A return is left to undo its sale.
            what = f"Left out as no sale by '{header}' (--col {role}= keeps them)"
            table = table.without(wrong[role], what)
    return table


def _without_long_periods(table: Table) -> Table:
    """Market reports list '52 w/e' and the like among their single weeks."""
    date = table.find("date")
    if not date or table.frame[date].dtype != pl.String:
        return table
    labels = table.frame[date].unique()
    weeks = labels.str.extract(WEEKS_ENDING).cast(pl.Int32, strict=False)
    if not weeks.count():
        return table
    shortest = weeks.drop_nulls().sort()[0]
    longer = labels.filter(weeks > (5 if shortest == 4 else shortest))
    return table.without(table.frame[date].is_in(longer.implode()), "Left out as subtotals")


def _without_blanks(table: Table, role: str, header: str) -> Table:
    blank = table.frame[header].is_null()
    if blank.sum() > len(table) / 2:
        problem = f"needs a value. Fill it in, or name another column with --col {role}=HEADER"
        table.refuse(header, blank, problem)
    if blank.sum() > max(len(table) / 10, 2):
        table.remarks.warnings.append(
            f"{blank.sum():,} of {len(table):,} rows have no '{header}' and were left out (see "
            f"{table.place(table.rows.filter(blank)[0])}). Fill them in if they are sales."
        )
    return table.without(blank, f"Left out for a blank {role}")


def refuse_currencies(table: Table) -> None:
    """Prices in two currencies can be neither averaged nor added."""
    if table.options.columns.get("currency") == "":
        return
    if header := table.find("currency"):
        counts = table.text(header, blanks=True).str.to_uppercase().drop_nulls().alias("code")
        if len(found := counts.value_counts(sort=True)["code"]) > 1:
            raise InputError(
                f"{table.name}, column '{header}': there are several currencies, {some(found)}. "
                f"Read one at a time, as with --where {_quoted(header)}={found[0]}. "
                "If the amounts are already in one, pass --col currency= with no header."
            )
    for header in filter(None, map(table.find, ("price", "revenue"))):
        if table.frame[header].dtype == pl.String:
            cells = table.frame[header].unique(maintain_order=True)
            signs = cells.str.extract(f"({numbers.CURRENCY})").str.to_lowercase()
            signs = signs.str.strip_chars(" .").replace(_SIGNS).replace("usd", "$")
            if len(found := signs.drop_nulls().unique(maintain_order=True)) > 1:
                table.refuse(
                    header,
                    table.frame[header].is_in(cells.filter(signs != found[0]).implode()),
                    "is in another currency than the rows above. Convert it, or keep one "
                    "currency with --where",
                )


def _quoted(header: str) -> str:
    return f"'{header}'" if " " in header else header
