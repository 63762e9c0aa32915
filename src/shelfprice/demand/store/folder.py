"""A model as a folder: a manifest with checksums, and an archive for each category.

A chain's model has the same format, and is opened one category at a time.
"""

import hashlib
import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self
from zipfile import BadZipFile

import polars as pl

from shelfprice import __version__
from shelfprice.data.io.writing import write_csv_parts, write_table
from shelfprice.demand.model import CategoryModel, FittedModel, LazyCategories, assume_costs
from shelfprice.demand.store.archive import Archive, DamagedError
from shelfprice.demand.store.records import FORMAT
from shelfprice.errors import Failure, InputError, ShelfpriceError
from shelfprice.support.files import PathLike, whole_folder

MANIFEST = "model.json"
_ABOUT = ("layout", "last_date", "notes", "warnings", "periods")


@dataclass(frozen=True)
class StoredCategory:
    """One category on disk, with what the reader said of its rows."""

    name: str
    folder: Path = field(compare=False)
    checksums: dict[str, str]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    elasticities: Path | None = field(default=None, compare=False)  # If a worker has them ready.
    version: int = FORMAT

    @property
    def archive(self) -> Archive:
        return Archive(self.folder, self.checksums, self.version)

    def read(self, columns: pl.Schema) -> CategoryModel:
        """`columns` are those of the chain's shelf, which other categories may have added to."""
        with _undamaged(self.folder.parents[1]):
            category = (archive := self.archive).read()
            if not isinstance(category, CategoryModel):
                raise DamagedError(f"{self.folder.name}/record.json holds no category")
        shelf = pl.concat([pl.DataFrame(schema=columns), category.shelf], how="diagonal_relaxed")
        warnings = (*archive.warnings, *self.warnings)
        return replace(category, shelf=shelf, notes=self.notes, warnings=warnings)


@dataclass(frozen=True)
class OnDisk(LazyCategories):
    """The categories of a model folder."""

    entries: tuple[StoredCategory, ...]
    shelf: pl.DataFrame = field(compare=False)
    columns: pl.Schema  # Of the shelf.
    margin: float | None = None  # To assume where a cost is unknown.
    owner: object = field(default=None, compare=False)  # Whatever must live for the files to stay.

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.entries]

    def only(self, names: Collection[str]) -> Self:
        entries = tuple(entry for entry in self.entries if entry.name in names)
        shelf = self.shelf.filter(pl.col("category").is_in(list(names)))
        return replace(self, entries=entries, shelf=shelf, owner=None)

    def with_margin(self, margin: float) -> Self:
        return replace(self, shelf=assume_costs(self.shelf, margin), margin=margin)

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return tuple(self[number] for number in range(len(self))[at])
        category = self.entries[at].read(self.columns)
        return category if self.margin is None else category.with_margin(self.margin)


def on_disk(model: FittedModel) -> OnDisk | None:
    return model.categories if isinstance(model.categories, OnDisk) else None


def is_model(path: PathLike) -> bool:
    """Even a damaged one, which should not be taken for a folder of sales."""
    folder = Path(path)
    return (folder / MANIFEST).is_file() or (folder / "categories/0/record.json").is_file()


def save_model(model: FittedModel, path: PathLike) -> None:
    with whole_folder(path) as folder:
        write_model(model, folder)
        write_csv_parts(_elasticities(model), folder / "elasticities.csv")
        write_table(model.flags, folder / "flags.csv")
        for exhibit in model.exhibits:
            write_table(exhibit.table, folder / f"{exhibit.name}.csv")


def _elasticities(model: FittedModel) -> Iterator[pl.DataFrame]:
    stored = on_disk(model)
    for number in range(len(model.categories)):
        if stored and (ready := stored.entries[number].elasticities):
            yield pl.read_parquet(ready.read_bytes())
        elif (alone := replace(model, categories=(model.categories[number],))).on_sale:
            yield alone.elasticities


def write_model(model: FittedModel, folder: Path) -> None:
    stored, listed = on_disk(model), []
    for number in range(len(model.categories)):
        place = folder / "categories" / str(number)
        entry = stored.entries[number] if stored else None
        if entry and entry.version == FORMAT:
            entry.archive.copy_to(place)
        else:
            (archive := Archive(place)).write(category := model.categories[number])
            entry = replace(
                entry or StoredCategory(category.name, place, {}), checksums=archive.checksums
            )
        listed.append(
            {key: getattr(entry, key) for key in ("name", "checksums", "notes", "warnings")}
        )
    about = Archive(folder / "about")
    about.write({name: getattr(model, name) for name in _ABOUT} | {"shelf": model.shelf})
    manifest = {
        "format": FORMAT,
        "written_by": __version__,
        "chain": stored is not None,
        "categories": listed,
        "failures": [[each.category, each.error.message] for each in model.failures],
        "about": about.checksums,
    }
    text = json.dumps(manifest | {"checksum": _checksum(manifest)}, indent=1)
    (folder / MANIFEST).write_text(text, encoding="utf-8")


def load_model(path: PathLike) -> FittedModel:
    model, is_chain = open_model(path)
    return model if is_chain else model.in_memory()


def open_model(path: PathLike) -> tuple[FittedModel, bool]:
    """The model with its categories checked but left on disk, and whether it is a chain's."""
    folder = Path(path).absolute()
    if not is_model(folder):
        raise InputError(
            f"{path} is not a model folder: it has no {MANIFEST}. "
            "Make one with `shelfprice fit SALES --out MODEL`."
        )
    with _undamaged(folder):
        manifest = _manifest(folder)
        entries = tuple(
            StoredCategory(
                each["name"],
                folder / "categories" / str(number),
                each["checksums"],
                tuple(each["notes"]),
                tuple(each["warnings"]),
                version=manifest["format"],
            )
            for number, each in enumerate(manifest["categories"])
        )
        for entry in entries:
            entry.archive.check()
        about = Archive(folder / "about", manifest["about"], manifest["format"]).read()
        categories = OnDisk(entries, shelf := about.pop("shelf"), shelf.schema)
        failures = tuple(Failure(name, InputError(text)) for name, text in manifest["failures"])
        return FittedModel(categories, **about, failures=failures), manifest["chain"]


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if manifest["format"] <= FORMAT and manifest.pop("checksum") == _checksum(manifest):
            return manifest
        is_newer = manifest["format"] > FORMAT
    except (ValueError, LookupError, TypeError):
        is_newer = False
    if is_newer:
        raise InputError(
            f"{folder} has model format {manifest['format']}, and this shelfprice reads up to "
            f"{FORMAT}. Upgrade shelfprice, or fit the model again."
        )
    raise DamagedError(f"{MANIFEST} is not as it was saved")


def _checksum(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest).encode()).hexdigest()


@contextmanager
def _undamaged(folder: Path) -> Iterator[None]:
    try:
        yield
    except ShelfpriceError:
        raise
    except (OSError, DamagedError) as error:
        raise InputError(
            f"The model in {folder} is damaged ({error}). Restore the folder from a copy, or fit "
            "the model again."
        ) from None
    except (
        *(EOFError, BadZipFile, RecursionError, pl.exceptions.PolarsError),
        *(ValueError, LookupError, TypeError, AttributeError),
    ) as error:
        # The checksums hold, so the files are as their writer left them.
        raise InputError(
            f"The model in {folder} cannot be read by this version of shelfprice "
            f"({type(error).__name__}: {error}). Open it with the version that saved it, or fit "
            "the model again."
        ) from error
