"""Nested records as JSON, NumPy arrays and Parquet. Opening one never runs its code."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from datetime import date
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from shelfprice.demand.common.calendar import Calendar
from shelfprice.demand.store.records import FORMAT, RECORDS, tag_of
from shelfprice.errors import InputError, some


class DamagedError(ValueError):
    """A stored file is missing, or is not as it was saved."""


class Archive:
    """One record in a folder. `checksums` has the SHA-256 of each file, by its name."""

    def __init__(
        self, folder: Path, checksums: dict[str, str] | None = None, version: int = FORMAT
    ) -> None:
        self.folder, self.version = folder, version
        self.checksums = checksums or {}
        self.arrays: dict[str, Any] = {}
        self.frames = 0
        self.warnings: dict[str, None] = {}  # Of what an upgrade could not carry over.

    def write(self, record: object) -> None:
        self.folder.mkdir(parents=True)
        self._put("record.json", json.dumps(self.pack(record)).encode())
        np.savez(content := BytesIO(), allow_pickle=False, **self.arrays)
        self._put("arrays.npz", content.getvalue())

    def read(self) -> Any:
        self.arrays = dict(np.load(BytesIO(self._get("arrays.npz")), allow_pickle=False))
        return self.unpack(json.loads(self._get("record.json")))

    def check(self) -> None:
        for name in self.checksums:
            self._get(name)

    def copy_to(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        for name in self.checksums:
            (folder / name).write_bytes(self._get(name))

    def _put(self, name: str, content: bytes) -> None:
        (self.folder / name).write_bytes(content)
        self.checksums[name] = hashlib.sha256(content).hexdigest()

    def _get(self, name: str) -> bytes:
        path = self.folder / name
        content = path.read_bytes() if path.name == name and path.is_file() else None
        if content is None or hashlib.sha256(content).hexdigest() != self.checksums[name]:
            raise DamagedError(f"{self.folder.name}/{name} is missing, or is not as it was saved")
        return content

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.datetime64):
            name = f"a{len(self.arrays)}"
            self.arrays[name] = value
            return {"array" if isinstance(value, np.ndarray) else "scalar": name}
        if isinstance(value, sparse.csr_array):
            return {"sparse": self.pack((value.data, value.indices, value.indptr, value.shape))}
        if isinstance(value, pl.DataFrame):
            self.frames += 1
            value.write_parquet(content := BytesIO())
            self._put(f"{self.frames}.parquet", content.getvalue())
            return {"frame": self.frames}
        if is_dataclass(value):
            if reason := getattr(value, "unsavable", None):
                raise InputError(reason)
            names = [each.name for each in fields(value) if each.metadata.get("stored", True)]
            packed = {name: self.pack(getattr(value, name)) for name in names}
            return {"record": tag_of(type(value)), "fields": packed}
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
                return pl.read_parquet(self._get(f"{number}.parquet"))
            case {"record": tag, "fields": values}:
                return self._build(tag, {name: self.unpack(each) for name, each in values.items()})
            case {"dict": pairs}:
                return {self.unpack(key): self.unpack(each) for key, each in pairs}
            case {"date": text}:
                return date.fromisoformat(text)
            case list():
                return tuple(self.unpack(each) for each in packed)
            case dict():
                raise ValueError("an entry of unknown kind")
        return packed

    def _build(self, tag: str, values: dict[str, Any]) -> Any:
        if tag not in RECORDS:
            raise InputError(
                f"{self.folder} holds a '{tag}', which is not part of a model in this version of "
                "shelfprice. Open it with the version that saved it, or fit the model again."
            )
        record = RECORDS[tag].build(values, self.version)
        if isinstance(record, Calendar) and (lost := record.undated_holidays):
            warning = (
                f"The dates of {some(lost)} are no longer known, so forecasts leave out that "
                "effect. Fit the model again."
            )
            self.warnings[warning] = None
        return record
