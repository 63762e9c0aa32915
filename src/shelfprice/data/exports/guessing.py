"""What to tell a user whose table lacks a role, or has a column that may be worth using."""

import re
import shlex

from shelfprice.data.exports.values import figures, holds_dates, sample_of, share
from shelfprice.data.io.roles import SALES_ROLES, snake
from shelfprice.data.io.tables import UNNAMED, Table
from shelfprice.errors import InputError, some

_HINTS = {
    "date": "date|day|week|time|period|month|created|when",
    "item": "sku|upc|ean|item|product|artic|artik|meal|code|name|desc|_id",
    "units": "qty|quant|unit|count|num|sold|sales|piece|pcs|volume",
    "price": "pri[cx]|prei|prec|rate|mrp|each|paid|amount|cost",
    "revenue": "total|revenue|sales|value|amount",
}
_PROMOTION = r"promo|offer|deal|discount|coupon|featur|display|campaign|markdown|flyer|tpr|on_sale"


def require_roles(table: Table) -> None:
    """Name every missing role at once, with a command that tries a likely header for each."""
    missing = [role for role in ("date", "item", "units") if not table.find(role)]
    missing += ["price"] * (not any(map(table.find, ("price", "revenue", "paid"))))
    if not missing:
        return
    sample = sample_of(table, 2000)
    free = [h for h in table.frame.columns if h not in map(table.find, SALES_ROLES)]
    # Some exports head their units 'sales', and a list price may be the only one.
    spare = {
        "units": table.find("price") and table.find("revenue"),
        "price": table.find("regular_price"),
    }
    guesses = {}
    for role in sorted(missing, key=["date", "price", "units", "item"].index):
        for meant in [role, *["revenue"] * (role == "price")]:
            if header := _likeliest(sample, meant, [*free, *filter(None, [spare.get(meant)])]):
                guesses[meant] = header
                free = [each for each in free if each != header]
                break
    listed = " or ".join(filter(None, [", ".join(missing[:-1]), missing[-1]]))
    advice = [f"{table.name} has no {listed} column. {table.list_headers()}"]
    if guesses:
        named = {**table.options.columns, **guesses}
        flags = " ".join(f"--col {role}={_quoted(h)}" for role, h in named.items())
        source = "SALES" if table.name == UNNAMED else _quoted(table.name)
        advice.append(f"If these guesses are right, run `shelfprice inspect {source} {flags}`.")
    for role in (
        r for r in missing if r not in guesses and not (r == "price" and "revenue" in guesses)
    ):
        advice.append(f"Name one '{role}', or point to it with --col {role}=HEADER.")
        advice += ["If each row is one unit, pass --col units=1."] * (role == "units")
        advice += ["If prices are in another table, add it with --join FILE."] * (role == "price")
    raise InputError(" ".join(advice))


def _quoted(text: str) -> str:
    """Windows knows only double quotes. Other shells would expand some signs inside them."""
    return f'"{text}"' if re.fullmatch(r"[\w.()/-]*( [\w.()/-]*)+", text) else shlex.quote(text)


def _likeliest(table: Table, role: str, headers: list[str]) -> str | None:
    def score(header: str) -> float:
        values = figures(table, header)
        whole = values is not None and share(values == values.round()) > 0.9
        words = _HINTS[role].split("|")
        hinted = [1 - at / 50 for at, word in enumerate(words) if re.search(word, snake(header))]
        hint = max(hinted, default=0)
        if role == "date":
            return 2 * holds_dates(table, header) + hint
        if role == "item":
            repeats = 1 < table.frame[header].n_unique() <= len(table) / 2
            return (hint + 0.6 * (repeats and values is None) + 0.3 * repeats) * (
                not holds_dates(table, header)
            )
        if values is None or snake(header).endswith("id"):
            return 0
        return hint + 0.6 * (whole == (role == "units"))

    best = max(headers, key=score, default=None)
    return best if best and score(best) > 0.5 else None


def note_unused_promotions(table: Table, unused: tuple[str, ...]) -> None:
    """The size of a discount is in the price already, so only a flag of one counts."""
    sizes = {h for h in unused if "discount" in snake(h) and table.frame[h].n_unique() > 2}
    unused = tuple(header for header in unused if header not in sizes)
    likely = [
        header
        for header in unused
        if re.search(_PROMOTION, snake(header)) and table.frame[header].n_unique() > 1
    ]
    if likely:
        table.remarks.notes.append(
            f"Not used, but may mark promotions: {some(likely)}. Add one that is planned ahead "
            "with --driver, if it holds numbers or yes and no."
        )
