"""Numbers, flags and pack sizes as people type them."""

import re

import polars as pl

BLANKS = ["na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "\\n", "-", "--", "–", "—", "."]
_CODES = """usd eur gbp cad aud nzd chf sek nok dkk pln czk huf jpy cny inr brl mxn zar idr krw vnd
    clp cop ars pen php thb myr sgd hkd twd rmb aed sar qar kwd egp ngn kes try rub uah ron bgn ils
    isk pkr bdt lkr"""
_WORDS = """euros? dollars? pounds? yen won yuan rupees? rupiah pesos? baht kronor kroner lei rp rm
    ft tl kr rs fr zł kč руб грн лв 원 円 元 đ บาท"""
CURRENCY = (
    r"(?i)(?:us|ca|au|nz|hk|nt|mx|[acrs])?\p{Sc}|(?:"
    + "|".join(sorted([*_CODES.split(), *_WORDS.split()], key=len, reverse=True))
    + r")(?:\.\s|\.$)?|^r\s|^s/"
)
NO_CENTS = r"(?i)rp|idr|rupiah|[원₩円¥￥₫đ]|krw|won|jpy|yen|vnd|clp|cop|huf|ft|isk"
_YES = ["true", "t", "yes", "y", "x", "on", "ja", "j", "wahr", "oui", "vrai", "si", "sí"]
_NO = ["false", "f", "no", "n", "off", "nein", "falsch", "non", "faux"]
FLAG_WORDS = dict.fromkeys(_YES, "1") | dict.fromkeys(_NO, "0")

# Each measure as a multiple of the gram or the millilitre.
_MEASURES = {"g": 1.0, "kg": 1e3, "oz": 28.349523125, "lb": 453.59237, "lbs": 453.59237}
_MEASURES |= {"ml": 1.0, "cl": 10.0, "floz": 29.5735295625, "pt": 473.176473, "qt": 946.352946}
_MEASURES |= dict.fromkeys(("l", "lt", "ltr", "liter", "litre"), 1e3)
_MEASURES |= dict.fromkeys(("ga", "gal"), 3785.411784)
_SIZE = re.compile(r"(?:(\d+)(?:x|×|pk/?|pack))?(\d*[.,]?\d+)([a-z]*)\.?")


def are_plain(cells: pl.Series) -> bool:
    """Whether all are written as programs write them, and none could be a thousand, like 1.234."""
    plain = r"^-?[0-9]+(\.([0-9]{1,2}|[0-9]{4,}))?$"
    return cells.dtype == pl.String and cells.unique().str.contains(plain).all()


def bare(texts: pl.Series) -> pl.Series:
    """Without currency, spacing or accountants' minus signs. Blank markers become null."""
    text = (
        pl.first()
        .str.normalize("NFKC")
        .str.replace(r"(?i)^(rp|rs|kr|fr)\.", "$1")
        .str.replace_all(CURRENCY, "")
        .str.strip_chars()
        .str.replace_all(r"[\s'’](\d{3})", "$1")
        .str.replace(r"^[−–-]\s*", "-")
        .str.replace(r"[.,]-$", "")
        .str.replace(r"^\(\s*(.*?)\s*\)$", "-$1")
        .str.replace(r"^([\d.,]+)-$", "-$1")
    )
    return texts.to_frame().select(pl.when(~text.str.to_lowercase().is_in(BLANKS)).then(text))[:, 0]


def is_ambiguous(texts: pl.Series) -> pl.Series:
    """Which numbers, like 1,234, can be read with either decimal mark."""
    return texts.str.contains(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$").fill_null(False)


def decimal_mark(texts: pl.Series) -> str | None:
    """The mark that most of the unambiguous numbers use."""
    clear = texts.filter(~is_ambiguous(texts))
    points = clear.str.contains(r"^[+-]?(\d*|\d{1,3}(,\d{2,3})+)\.\d+$|^\d+(,\d{3}){2,}$").sum()
    commas = clear.str.contains(r"^[+-]?(\d*|\d{1,3}(\.\d{3})+),\d+$|^\d+(\.\d{3}){2,}$").sum()
    if not points and not commas:
        return None
    return "," if commas > points else "."


def to_numbers(texts: pl.Series, mark: str) -> pl.Series:
    """Null where a text is not a number with that decimal mark."""
    group = "," if mark == "." else "."
    whole = rf"(\d*|[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}})"
    valid = texts.str.contains(rf"^[+-]?{whole}([{mark}]\d*)?([eE][+-]?\d+)?$")
    plain = texts.str.replace_all(group, "", literal=True).str.replace(",", ".", literal=True)
    return pl.select(pl.when(valid).then(plain.cast(pl.Float64, strict=False))).to_series()


def positive(prices: pl.Series) -> pl.Series:
    """Null for a price of zero or less: exports write 0 for a price that they do not know."""
    return prices.set(prices.fill_null(0) <= 0, None)


def pack_sizes(texts: pl.Series) -> pl.Series:
    """Sizes such as '15 OZ' or '6 x 330 ml', in the measure most used. Null where unreadable."""
    found = {}
    liquid = texts.str.contains(r"(?i)\d\s*([mc]?l|lt|ltr|lit(er|re)|gal?|qt|pt)$").any()
    for text in texts.drop_nulls().unique(maintain_order=True):
        if match := _SIZE.fullmatch("".join(text.lower().split())):
            amount = re.sub(r"^([1-9]\d*),(\d{3})$", r"\1\2", match[2]).replace(",", ".")
            unit = "floz" if liquid and match[3] == "oz" else match[3]
            found[text] = (int(match[1] or 1) * float(amount), _MEASURES.get(unit))
    measures = [measure for _, measure in found.values() if measure]
    usual = max(dict.fromkeys(measures), key=measures.count, default=1.0)
    sizes = {
        text: round(amount * (measure or usual) / usual, 6)
        for text, (amount, measure) in found.items()
        if amount > 0
    }
    return pl.Series(texts.name, [sizes.get(text) for text in texts], dtype=pl.Float64)
