"""What a run keeps on disk: its working data, and the designs from which a later run continues."""

import dataclasses
import hashlib
import inspect
import os
import pickle
import re
import tempfile
import zipfile
from collections.abc import Hashable
from importlib.metadata import version
from pathlib import Path
from typing import IO, Generic, TypeVar

import numpy as np
import shapely
from pydantic import BaseModel

from beamtree.codebook_builder.codebook import Codebook

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

DESIGNS_FOLDER = ".beamtree-designs"
_VERSION = version("beamtree")


class Shelf(Generic[Key, Value]):
    """A dictionary whose values lie in a nameless scratch file, so that memory stays flat."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[Key, int] = {}

    def __setitem__(self, key: Key, value: Value) -> None:
        self._places[key] = self._file.seek(0, os.SEEK_END)
        pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)

    def __getitem__(self, key: Key) -> Value:
        self._file.seek(self._places[key])
        value: Value = pickle.load(self._file)
        return value

    def __contains__(self, key: Key) -> bool:
        return key in self._places

    def __len__(self) -> int:
        return len(self._places)

    def copy(self) -> "Shelf[Key, Value]":
        """Return a shelf with the same values, which can then change on its own."""
        twin: Shelf[Key, Value] = Shelf(self._file)
        twin._places.update(self._places)
        return twin


class Designs:
    """Finished codebooks, by the fingerprint of all that went into them. They hold no pickles."""

    def __init__(self, out: Path) -> None:
        self._folder = out / DESIGNS_FOLDER
        self._folder.mkdir(parents=True, exist_ok=True)
        self._used: set[str] = set()

    def get(self, key: str) -> Codebook | None:
        """Return a codebook, unless it is absent or damaged."""
        self._used.add(key)
        try:
            with (self._folder / f"{key}.npz").open("rb") as file, np.load(file) as saved:
                shapes = shapely.get_parts(shapely.from_wkb(saved["footprints"].tobytes()))
                return Codebook(saved["parents"], saved["weights"], saved["shares"], tuple(shapes))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def put(self, key: str, codebook: Codebook) -> None:
        """Save a codebook, whole or not at all."""
        footprints = shapely.GeometryCollection(list(codebook.footprints)).wkb
        with tempfile.NamedTemporaryFile(prefix=key, dir=self._folder, delete=False) as draft:
            np.savez(
                draft,
                parents=codebook.parents,
                weights=codebook.weights,
                shares=codebook.power_shares,
                footprints=np.frombuffer(footprints, np.uint8),
            )
        Path(draft.name).replace(self._folder / f"{key}.npz")

    def forget_unused(self) -> None:
        """Remove the designs that this run had no use for, and drafts that a kill left."""
        for path in self._folder.iterdir():
            wanted = path.suffix == ".npz" and path.stem in self._used
            if re.match("[0-9a-f]{64}", path.name) and not wanted:
                path.unlink()


def fingerprint(*values: object) -> str:
    """Return a digest of some values and beamtree's version, the same in every process."""
    digest, waiting = hashlib.sha256(), [_VERSION, *values]
    while waiting:
        value = waiting.pop()
        content, parts = _taken_apart(value)
        digest.update(f"{type(value).__name__} {len(content)} {len(parts)}".encode() + content)
        waiting += parts
    return digest.hexdigest()


def _taken_apart(value: object) -> tuple[bytes, list[object]]:
    """Return a value's own bytes, and the values that it holds."""
    if isinstance(value, np.ndarray):
        content = b"".join(shapely.to_wkb(value)) if value.dtype == object else value.tobytes()
        return content, [value.dtype.str, repr(value.shape)]
    if isinstance(value, shapely.Geometry):
        return shapely.to_wkb(value), []
    if isinstance(value, BaseModel):
        return value.model_dump_json().encode(), []
    if dataclasses.is_dataclass(value):
        return b"", [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, dict):  # its keys are places in the list, which shift when a row is added
        return b"", list(value.values())
    if isinstance(value, list | tuple):
        return b"", list(value)
    if inspect.ismethod(value):
        return value.__name__.encode(), [value.__self__]
    return (value.__qualname__ if inspect.isfunction(value) else repr(value)).encode(), []
