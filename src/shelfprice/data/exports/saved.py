"""Layout files: how one export was read, as TOML, so that the next needs no flags."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shelfprice.data.io.options import ReadOptions
from shelfprice.errors import InputError, suggest
from shelfprice.support.files import PathLike, whole_file

_TEXTS = "date_format decimal encoding sheet period duplicates missing fiscal_start fiscal_pattern"
_KINDS: dict[str, Any] = dict.fromkeys([*_TEXTS.split(), "items", "stores"], str)
_KINDS |= {"margin": int | float, "drivers": list, "join": list, "columns": dict, "where": dict}
_FILES = ("items", "stores", "join")


def write_layout(options: ReadOptions, path: PathLike) -> None:
    """Other tables are named by their place beside the layout file, so the folder can move."""
    folder = Path(path).expanduser().absolute().parent

    def place(source: object) -> str:
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                "A layout cannot hold a frame. Give --items, --stores and --join as files."
            )
        return Path(os.path.relpath(Path(source).expanduser(), folder)).as_posix()

    lines = ["# How shelfprice reads this kind of export. Pass it as --layout."]
    for name in _KINDS:
        value = getattr(options, name)
        if value is None or (_KINDS[name] in (list, dict) and not len(value)):
            continue
        if name in _FILES:
            value = list(map(place, value)) if name == "join" else place(value)
        if isinstance(value, Mapping):
            lines += ["", f"[{name}]", *(f"{_toml(k)} = {_toml(v)}" for k, v in value.items())]
        else:
            lines.append(f"{name} = {_toml(value)}")
    with whole_file(Path(path).expanduser()) as draft:
        draft.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _toml(value: object) -> str:
    """JSON spells text, numbers and lists as TOML does."""
    return json.dumps(
        list(value) if isinstance(value, set) else value, ensure_ascii=False, default=str
    )


def read_layout(path: PathLike) -> dict[str, Any]:
    """The keywords of `ReadOptions` that a layout file sets."""
    path = Path(path).expanduser()
    remedy = "Write one with `shelfprice inspect SALES --save-layout FILE`."
    try:
        saved = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the layout {path}: {error.strerror}. {remedy}") from None
    except ValueError as error:
        raise InputError(f"{path.name} is not a layout file: {error}. {remedy}") from None
    for name, value in saved.items():
        if name not in _KINDS:
            raise InputError(
                f"{path.name} has an unknown setting '{name}'. {suggest(name, _KINDS)}"
            )
        parts = value.values() if name == "columns" and isinstance(value, dict) else []
        parts = value if isinstance(value, list) else parts
        if not isinstance(value, _KINDS[name]) or not all(isinstance(each, str) for each in parts):
            raise InputError(f"{path.name}: '{name}' cannot be {value!r}. {remedy}")
    for name in saved.keys() & set(_FILES):
        files = saved[name]
        saved[name] = [path.parent / f for f in files] if name == "join" else path.parent / files
    saved["saved_columns"] = saved.pop("columns", {})
    return saved
