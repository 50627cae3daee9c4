"""Gadget's formats 1 and 2, in both byte orders, with Gadget-2's or Gadget-4's header."""

import contextlib
import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from halofly.errors import HaloflyError
from halofly.inputs import GAS, STARS
from halofly.io.snapshots.gadget_parameters import read_parameters, used_values
from halofly.io.snapshots.layout import (
    BYTE_ORDERS,
    BinaryColumn,
    ByteOrder,
    Column,
    ConstantColumn,
    Layout,
    Run,
    unreadable,
)
from halofly.io.snapshots.pieces import all_pieces

_GADGET2_HEADER = 256
_GADGET4_HEADERS = {48 + 24 * types: types for types in range(1, 7)}
_LABEL_RECORD = 8
# A field's label, and the types that its block lists.
_FIELDS = {
    "density": ("RHO", (GAS,)),
    "electron_abundance": ("NE", (GAS,)),
    "sfr": ("SFR", (GAS,)),
    "birth_scale_factor": ("AGE", (STARS,)),
    "metallicity": ("Z", (GAS, STARS)),
}


def _byte_order(start: bytes) -> ByteOrder | None:
    for order in BYTE_ORDERS if len(start) >= 8 else ():
        (size,) = struct.unpack_from(order + "I", start)
        labelled = size == _LABEL_RECORD and start[4:8] == b"HEAD"
        if labelled or size == _GADGET2_HEADER or size in _GADGET4_HEADERS:
            return order
    return None


def recognises(start: bytes) -> bool:
    return _byte_order(start) is not None


def _header_type(size: int) -> list[tuple[Any, ...]]:
    times = [("time", "f8"), ("redshift", "f8")]
    if size == _GADGET2_HEADER:
        return [
            ("counts", "u4", (6,)), ("masses", "f8", (6,)), *times, ("flags", "i4", (2,)),
            ("totals", "u4", (6,)), ("cooling", "i4"), ("pieces", "i4"), ("box", "f8"),
            ("Omega0", "f8"), ("OmegaLambda", "f8"), ("HubbleParam", "f8"), ("Hubble", "f8"),
            ("high_words", "u4", (6,)), ("has_entropy", "i4"),
        ]  # fmt: skip
    types = (_GADGET4_HEADERS[size],)
    return [
        ("counts", "u8", types), ("totals", "u8", types), ("masses", "f8", types), *times,
        ("box", "f8"), ("pieces", "i4"),
    ]  # fmt: skip


class _Records:
    """Walks a file's Fortran records, checking each against the file's size."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        start = file.read(8)
        order = _byte_order(start)
        if order is None:
            raise unreadable(path, "it does not begin as a Gadget file; restore this piece")
        self.path, self.file, self.order = path, file, order
        self.labelled = start[4:] == b"HEAD"
        self.size = os.fstat(file.fileno()).st_size
        self.place = 0

    def _marker(self, offset: int, name: str) -> int:
        if offset + 4 > self.size:
            raise unreadable(self.path, f"it ends before its {name} block does; copy it again")
        self.file.seek(offset)
        return int(struct.unpack(self.order + "I", self.file.read(4))[0])

    def _skip_to_label(self, name: str) -> None:
        while self._marker(self.place, name) == _LABEL_RECORD:
            label = self.file.read(4).strip()
            self.place += 16
            if label == name.encode():
                return
            self.place += self._marker(self.place, name) + 8
        raise unreadable(self.path, f"its labels are damaged before the {name} block")

    def take(self, name: str, sizes: list[int]) -> tuple[int, int]:
        """The next block's offset, and which of the possible sizes it has."""
        if self.labelled:
            self._skip_to_label(name)
        marker = self._marker(self.place, name)
        # A marker has 32 bits, and a block may be longer.
        size = next((size for size in sizes if size % 2**32 == marker), None)
        if size is None or self._marker(self.place + 4 + size, name) != marker:
            problem = f"its {name} block does not have the size that the header implies"
            raise unreadable(self.path, f"{problem}; the file is damaged or in another format")
        offset, self.place = self.place + 4, self.place + size + 8
        return offset, size


@dataclass(frozen=True)
class _Piece:
    header: np.void
    runs: list[Run]
    dialect: str


def _thermal_energy(records: _Records, count: int) -> dict[str, Column]:
    """It follows the masses. Initial conditions may end without it, but not within it."""
    if records.place == records.size:
        return {}
    with contextlib.suppress(*[HaloflyError] * records.labelled):
        offset, size = records.take("U", [4 * count, 8 * count])
        dtype = np.dtype(f"{records.order}f{size // count}")
        return {"thermal_energy": BinaryColumn(records.path, offset, dtype)}
    return {}


def _add_fields(records: _Records, runs: list[Run]) -> None:
    """Without labels, only the density has a sure place, which is after the energies."""
    start = records.place
    for name, (label, kinds) in _FIELDS.items():
        listed = [run for run in runs if run.type in kinds]
        count, records.place = sum(run.count for run in listed), start
        if count and (records.labelled or name == "density"):
            with contextlib.suppress(HaloflyError):
                offset, size = records.take(label, [4 * count, 8 * count])
                dtype = np.dtype(f"{records.order}f{size // count}")
                for run in listed:
                    run.fields[name] = BinaryColumn(records.path, offset, dtype)
                    offset += run.count * dtype.itemsize


def _attributes(header: np.void) -> dict[str, Any]:
    """Under the names of the parameter file. A header says 0 for a value that it lacks."""
    stated = {"BoxSize": header["box"], "Time": header["time"]}
    if "Omega0" in (header.dtype.names or ()):
        stated |= {name: header[name] for name in ("Omega0", "HubbleParam")}
        # Where Gadget-4 has Hubble, Gadget-2 has two flags, which make a vanishing number.
        if header["HubbleParam"] == 1 and 1e-30 < header["Hubble"] < 1e30:
            stated["Hubble"] = header["Hubble"]
    stated = {name: value for name, value in stated.items() if value}
    return stated | ({"OmegaLambda": header["OmegaLambda"]} if "Omega0" in stated else {})


def _read_piece(path: Path) -> _Piece:
    with path.open("rb") as file:
        records = _Records(path, file)
        offset, size = records.take("HEAD", [_GADGET2_HEADER, *_GADGET4_HEADERS])
        header_type = np.dtype(_header_type(size)).newbyteorder(records.order)
        header = np.fromfile(path, header_type, 1, offset=offset)[0]
        counts = {kind: count for kind, count in enumerate(header["counts"].tolist()) if count}
        masses = header["masses"].tolist()
        columns: dict[int, dict[str, Column]] = {
            kind: {"mass": ConstantColumn(masses[kind])} for kind in counts
        }
        for name, label, letter, shape in (
            ("position", "POS", "f", (3,)),
            ("velocity", "VEL", "f", (3,)),
            ("id", "ID", "u", ()),
            ("mass", "MASS", "f", ()),
        ):
            listed = [kind for kind in counts if name != "mass" or masses[kind] == 0]
            values = sum(counts[kind] for kind in listed) * (3 if shape else 1)
            if values == 0:
                continue
            offset, block = records.take(label, [4 * values, 8 * values])
            dtype = np.dtype((f"{records.order}{letter}{block // values}", shape))
            for kind in listed:
                columns[kind][name] = BinaryColumn(path, offset, dtype)
                offset += counts[kind] * dtype.itemsize
        has_entropy = size == _GADGET2_HEADER and header["has_entropy"] == 1
        if GAS in counts and not has_entropy:
            columns[GAS] |= _thermal_energy(records, counts[GAS])
        runs = [Run(kind, count, columns[kind]) for kind, count in counts.items()]
        if "thermal_energy" in columns.get(GAS, ()):
            _add_fields(records, runs)
    version = "Gadget" if size == _GADGET2_HEADER else "Gadget-4"
    endian = ", big-endian" if records.order == ">" else ""
    return _Piece(header, runs, f"{version} format {1 + records.labelled}{endian}")


def read_layout(path: Path) -> Layout:
    named = _read_piece(path)
    header = named.header
    paths = all_pieces(path, int(header["pieces"]))
    runs = []
    for piece_path in paths:
        piece = _read_piece(piece_path)
        if piece.header["time"].tobytes() != header["time"].tobytes():
            raise unreadable(piece_path, f"it is from another time than {path.name}")
        runs += piece.runs
    layout, stated = Layout(path, named.dialect, {}, runs, len(paths)), _attributes(header)
    if used := used_values(path, stated):
        layout.notes.append("read the run's parameters-usedvalues")
    read_parameters(layout, used | stated, {})
    # Codes disagree on where the totals' high words are, so the pieces' own counts supply them.
    if len(paths) > 1 or header["totals"].any():
        for kind, total in enumerate(header["totals"].tolist()):
            if layout.count(kind) % 2**32 != total % 2**32:
                problem = f"it holds {layout.count(kind)} particles of type {kind}, not {total}"
                raise unreadable(path, f"{problem} as its header says; a piece is wrong or missing")
    return layout
