"""Joins the files of a catalogue that `NumFilesPerCatalogue` has shared out."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from halofly.errors import HaloflyError, Status

Header = dict[str, Any]
Opener = Callable[[Path], AbstractContextManager[tuple[h5py.File, Header]]]

_INDEX = re.compile(r"\.\d+\.hdf5$")


def piece_path(path: Path, index: int) -> Path:
    """Another of the files of the catalogue to which `path` belongs."""
    return path.with_name(_INDEX.sub(f".{index}.hdf5", path.name))


def _shared_part(header: Header) -> Header:
    return {name: value for name, value in header.items() if not name.endswith("ThisFile")}


def _rows_in(file: h5py.File, header: Header) -> dict[str, np.ndarray]:
    columns = {}
    # Empty tables have no datasets, so the file lists its columns.
    for line in header["Columns"].splitlines():
        table, name, kind, width, _ = line.split(" ", 4)
        empty = np.zeros((0, int(width)) if width != "1" else 0, kind)
        columns[name] = file[table][name][:] if len(file[table]) else empty
    return columns


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    filled = [part for part in parts if len(part)] or parts[:1]
    return filled[0] if len(filled) == 1 else np.concatenate(filled)


def read_columns(path: Path, open_piece: Opener) -> tuple[Path, Header, dict[str, np.ndarray]]:
    """The first file, the header and the whole columns, given any file of a catalogue."""
    with open_piece(path) as (file, header):
        if header["NumFiles"] == 1:
            return path, header, _rows_in(file, header)
    shared, parts = _shared_part(header), []
    for index in range(header["NumFiles"]):
        piece = piece_path(path, index)
        if not piece.exists():
            raise HaloflyError(
                f"the catalogue {path} has {header['NumFiles']} files, but {piece} is missing; "
                "copy them all, or make it again",
                Status.FILE,
            )
        with open_piece(piece) as (file, own):
            if own.get("ThisFile") != index or repr(_shared_part(own)) != repr(shared):
                raise HaloflyError(
                    f"{piece} is not file {index} of the same catalogue as {path}; make it again",
                    Status.FILE,
                )
            parts.append(_rows_in(file, own))
    # The joined catalogue reads as one file would.
    for name in header:
        if name.endswith("_ThisFile"):
            header[name] = header[name.replace("ThisFile", "Total")]
    del header["ThisFile"]
    columns = {name: _joined([part.pop(name) for part in parts]) for name in list(parts[0])}
    return piece_path(path, 0), header, columns
