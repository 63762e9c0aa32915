"""A model as a folder of JSON, NumPy arrays and Parquet. Opening one never runs its code."""

import json
from dataclasses import fields, is_dataclass
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import polars as pl
from scipy import sparse

from shelfprice.data.writing import write_table
from shelfprice.demand.model import CategoryModel, FittedModel
from shelfprice.errors import InputError, ShelfpriceError
from shelfprice.files import PathLike, whole_folder

FORMAT = 1
MANIFEST = "model.json"
_ABOUT = ("layout", "last_date", "notes", "warnings", "periods")
_PACKAGES = ("data.", "demand.")  # The only places that a stored record may come from.


def is_model(path: PathLike) -> bool:
    return (Path(path) / MANIFEST).is_file()


def save_model(model: FittedModel, path: PathLike) -> None:
    with whole_folder(path) as folder:
        write_model(model, folder)
        write_table(model.elasticities, folder / "elasticities.csv")
        write_table(model.flags, folder / "flags.csv")
        for exhibit in model.exhibits:
            write_table(exhibit.table, folder / f"{exhibit.name}.csv")


def write_model(model: FittedModel, folder: Path) -> None:
    for number, category in enumerate(model.categories):
        _Archive(folder / "categories" / str(number)).write(category)
    about = {name: getattr(model, name) for name in _ABOUT}
    manifest = {
        "format": FORMAT,
        "categories": [category.name for category in model.categories],
        "about": _Archive(folder).pack(about),
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")


def load_model(path: PathLike) -> FittedModel:
    folder = Path(path)
    if not is_model(folder):
        raise InputError(
            f"{folder} is not a model folder: it has no {MANIFEST}. "
            "Make one with `shelfprice fit SALES --out MODEL`."
        )
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if manifest["format"] > FORMAT:
            raise InputError(
                f"{folder} has model format {manifest['format']}, and this shelfprice reads up to "
                f"{FORMAT}. Upgrade shelfprice, or fit the model again."
            )
        categories = tuple(
            _Archive(folder / "categories" / str(number)).read()
            for number in range(len(manifest["categories"]))
        )
        return FittedModel(categories, **_Archive(folder).unpack(manifest["about"]))
    except ShelfpriceError:
        raise
    except (
        *(OSError, EOFError, BadZipFile, pl.exceptions.PolarsError),
        *(ValueError, LookupError, TypeError, AttributeError, ImportError),
    ) as error:
        raise InputError(
            f"The model in {folder} is damaged ({type(error).__name__}: {error}). "
            "Restore the folder from a copy, or fit the model again."
        ) from None


class _Archive:
    """Nested records as JSON, with their arrays and frames in files beside it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.arrays: dict[str, Any] = {}
        self.frames = 0

    def write(self, record: object) -> None:
        self.folder.mkdir(parents=True)
        (self.folder / "record.json").write_text(json.dumps(self.pack(record)), encoding="utf-8")
        np.savez(self.folder / "arrays.npz", allow_pickle=False, **self.arrays)

    def read(self) -> CategoryModel:
        with (self.folder / "arrays.npz").open("rb") as file:
            self.arrays = dict(np.load(file, allow_pickle=False))
        record = self.unpack(json.loads((self.folder / "record.json").read_text(encoding="utf-8")))
        if not isinstance(record, CategoryModel):
            raise ValueError(f"{self.folder.name}/record.json holds no category")
        return record

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.datetime64):
            name = f"a{len(self.arrays)}"
            self.arrays[name] = value
            return {"array" if isinstance(value, np.ndarray) else "scalar": name}
        if isinstance(value, sparse.csr_array):
            return {"sparse": self.pack((value.data, value.indices, value.indptr, value.shape))}
        if isinstance(value, pl.DataFrame):
            self.frames += 1
            value.write_parquet(self.folder / f"{self.frames}.parquet")
            return {"frame": self.frames}
        if is_dataclass(value):
            kind = f"{type(value).__module__}.{type(value).__name__}".removeprefix("shelfprice.")
            names = [each.name for each in fields(value) if each.metadata.get("stored", True)]
            packed = {name: self.pack(getattr(value, name)) for name in names}
            return {"record": kind, "fields": packed}
        if isinstance(value, dict):
            return {"dict": [[self.pack(key), self.pack(each)] for key, each in value.items()]}
        if isinstance(value, tuple | list):
            return [self.pack(each) for each in value]
        if isinstance(value, date):
            return {"date": value.isoformat()}
        return value.item() if isinstance(value, np.generic) else value

    def unpack(self, packed: Any) -> Any:
        match packed:
            case {"array": name}:
                return self.arrays[name]
            case {"scalar": name}:
                return self.arrays[name][()]
            case {"sparse": parts}:
                *arrays, shape = self.unpack(parts)
                matrix = sparse.csr_array(tuple(arrays), shape)
                matrix.check_format()
                return matrix
            case {"frame": int(number)}:
                return pl.read_parquet((self.folder / f"{number}.parquet").read_bytes())
            case {"record": kind, "fields": values}:
                return _record(kind)(**{name: self.unpack(each) for name, each in values.items()})
            case {"dict": pairs}:
                return {self.unpack(key): self.unpack(each) for key, each in pairs}
            case {"date": text}:
                return date.fromisoformat(text)
            case list():
                return tuple(self.unpack(each) for each in packed)
            case dict():
                raise ValueError("an entry of unknown kind")
        return packed


def _record(kind: str) -> Any:
    module, _, name = kind.rpartition(".")
    if kind.startswith(_PACKAGES):
        found = getattr(import_module(f"shelfprice.{module}"), name)
        if is_dataclass(found) and found.__module__ == f"shelfprice.{module}":
            return found
    raise ValueError(f"'{kind}' is not part of a model")
