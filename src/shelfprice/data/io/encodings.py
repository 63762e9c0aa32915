"""Bytes to text."""

import codecs
import re

from shelfprice.data.io.remarks import Remarks
from shelfprice.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(data: bytes, name: str, encoding: str | None, remarks: Remarks) -> str:
    """The text of a file, with plain line ends."""
    encoding = _declared(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        # Falling back would garble the accents of a file that is UTF-8 but for a few bytes.
        partly_utf8 = re.search(rb"\xc3[\xa0-\xbc][a-z]|\xe2\x82\xac|\xc2\xa3", data)
        guess = None if encoding or partly_utf8 else _code_page(data)
        if guess is None:
            raise InputError(
                f"{name}, row {line}: this is not {encoding or 'UTF-8'} text. Name the encoding "
                "with --encoding, or save the file as CSV UTF-8."
            ) from None
        text = data.decode(guess)
        remarks.warnings.append(
            f"{name} is not UTF-8 and was read as {guess}. If names look wrong (see row {line}), "
            "set --encoding."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, row {line}: this is binary data, not text. Give a CSV, TSV, Excel or "
            "Parquet file."
        )
    return re.sub("\r\r?\n?", "\n", text) if "\r" in text else text


def _declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return None


def _code_page(data: bytes) -> str | None:
    from charset_normalizer import from_bytes

    # Detectors stumble on a few accents among digits, which nearly always mean Western Windows.
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    lines = [line for line in data.splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:500])).best()
    try:
        return best.encoding if best and data.decode(best.encoding) else None
    except UnicodeError:
        return None
