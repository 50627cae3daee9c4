"""Reads a catalogue's columns from its files, which `NumFilesPerCatalogue` may have shared out."""

import copy
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError, Status
from halofly.io.headers import Header
from halofly.io.unlocked import open_to_read

Columns = dict[str, NDArray[Any]]
DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError)

_INDEX = re.compile(r"\.\d+\.hdf5$")
# What tells a catalogue's files from those of any other.
_MARKS = {"Header": ("Time", "NumFiles"), "Halofly": ("Identity", "PreviousIdentity", "Settings")}


def piece_path(path: Path, index: int) -> Path:
    """Another of the files of the catalogue to which `path` belongs."""
    return path.with_name(_INDEX.sub(f".{index}.hdf5", path.name))


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    filled = [part for part in parts if len(part)] or parts[:1]
    return filled[0] if len(filled) == 1 else np.concatenate(filled)


class StoredColumns(Mapping[str, NDArray[Any]]):
    """Whole columns, given any file of a catalogue and its header. Each is read when first used."""

    def __init__(self, path: Path, header: Header) -> None:
        self.path, self._header = path, header
        lines = [line.split(" ", 4) for line in header["Columns"].splitlines()]
        self._layouts = {name: (table, kind, int(width)) for table, name, kind, width, _ in lines}
        self.units = {name: unit for _, name, _, _, unit in lines}
        self._at_hand: Columns = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._layouts:
            raise KeyError(name)
        self._at_hand |= self.read([name])
        return self._at_hand[name]

    def __contains__(self, name: object) -> bool:
        return name in self._layouts

    def __iter__(self) -> Iterator[str]:
        return iter(self._layouts)

    def __len__(self) -> int:
        return len(self._layouts)

    def __or__(self, replaced: Columns) -> "StoredColumns":
        other = copy.copy(self)
        other._at_hand = self._at_hand | replaced
        other._layouts = dict(self._layouts)
        for name, values in replaced.items():
            other._layouts.setdefault(name, ("", values.dtype.str, 1))
        return other

    def read(self, names: Iterable[str]) -> Columns:
        """These, with each file opened once. It does not keep them."""
        names = list(names)
        parts: dict[str, list[NDArray[Any]]] = {n: [] for n in names if n not in self._at_hand}
        for index in range(self._header["NumFiles"] if parts else 0):
            piece = piece_path(self.path, index) if self._header["NumFiles"] > 1 else self.path
            try:
                with self._open(piece) as file:
                    self._check(file, piece, index)
                    for name, own in parts.items():
                        own.append(self._rows_in(file, name))
            except DAMAGE as error:
                message = f"cannot read the catalogue {piece}: {error}"
                raise HaloflyError(message, Status.FILE) from error
        return {
            n: _joined(parts.pop(n)) if n in parts else self._at_hand[n]
            for n in dict.fromkeys(names)
        }

    def _open(self, piece: Path) -> h5py.File:
        if (count := self._header["NumFiles"]) > 1 and not piece.exists():
            raise HaloflyError(
                f"the catalogue {self.path} has {count} files, but {piece} is missing; "
                "copy them all, or make it again",
                Status.FILE,
            )
        return open_to_read(piece)

    def _check(self, file: h5py.File, piece: Path, index: int) -> None:
        marks = {group: file[group].attrs for group in _MARKS}
        if marks["Halofly"].get("ThisFile", 0) == index and all(
            marks[group].get(name) == self._header.get(name)
            for group, names in _MARKS.items()
            for name in names
        ):
            return
        if piece == self.path:
            problem = "has been replaced since it was opened; load it again"
        else:
            problem = f"is not file {index} of the same catalogue as {self.path}; make it again"
        raise HaloflyError(f"{piece} {problem}", Status.FILE)

    def _rows_in(self, file: h5py.File, name: str) -> NDArray[Any]:
        table, kind, width = self._layouts[name]
        # Empty tables have no datasets, which is why the header lists the columns.
        if len(group := file[table]) == 0:
            return np.zeros((0, width) if width != 1 else 0, kind)
        return np.asarray(group[name][:])
