"""Tipsy files, in both byte orders. Their units are in a parameter file beside them."""

import math
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.io.snapshots.layout import (
    BYTE_ORDERS,
    BinaryColumn,
    ByteOrder,
    Column,
    Layout,
    Run,
    comoving_velocity,
    cosmology,
    positive,
    unreadable,
)

_HEADER_BYTES = 32
# Gadget's type, and the floats after mass, position and velocity: for gas, dark matter and stars.
_FAMILIES = ((0, 5), (1, 2), (4, 4))
_GRAVITY = 4.30187e-6  # kpc (km/s)^2 / Msun


@dataclass(frozen=True)
class RowNumbers:
    """Tipsy has no IDs, but a particle keeps its row."""

    start: int

    def read(self, first: int, end: int) -> NDArray[Any]:
        return np.arange(self.start + first, self.start + end, dtype="u8")


def _byte_order(start: bytes) -> ByteOrder | None:
    orders = BYTE_ORDERS if len(start) >= _HEADER_BYTES else ()
    return next((o for o in orders if struct.unpack_from(o + "i", start, 12)[0] == 3), None)


def recognises(start: bytes) -> bool:
    return _byte_order(start) is not None


def _record_types(path: Path, order: ByteOrder, counts: list[int]) -> list[np.dtype[Any]] | None:
    """Positions and velocities may each be double, which only the file's size tells."""
    for position, velocity in (("f4", "f4"), ("f8", "f4"), ("f8", "f8")):
        common = [("mass", "f4"), ("position", position, (3,)), ("velocity", velocity, (3,))]
        types = [np.dtype([*common, ("rest", "f4", (rest,))]) for _, rest in _FAMILIES]
        size = sum(count * dtype.itemsize for count, dtype in zip(counts, types, strict=True))
        if _HEADER_BYTES + size == path.stat().st_size:
            return [dtype.newbyteorder(order) for dtype in types]
    return None


def _parameters(path: Path) -> tuple[Path | None, dict[str, float]]:
    """From the parameter file that shares the snapshot's name, or else the only one there."""
    files = sorted(path.parent.glob("*.param"))
    files = [file for file in files if path.name.startswith(file.stem)] or files
    if len(files) != 1:
        return None, {}
    number = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    found = re.findall(
        rf"^\s*(\w+)\s*=\s*({number})", files[0].read_text("utf-8-sig", "replace"), re.M
    )
    return files[0], {name: float(value) for name, value in found}


def read_layout(path: Path) -> Layout:
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    order = _byte_order(start)
    assert order
    time, _, _, *low, pad = struct.unpack(order + "d6I", start)
    # The padding may hold a fifth byte of each count, or rubbish.
    extended = [count + ((pad >> 8 * (1 + family) & 255) << 32) for family, count in enumerate(low)]
    for counts in (low, extended):
        if types := _record_types(path, order, counts):
            break
    else:
        problem = f"its Tipsy header counts {sum(low)} particles, which its size does not fit"
        raise unreadable(path, f"{problem}; copy it again")
    runs, offset, row = [], _HEADER_BYTES, 0
    for (kind, _), count, dtype in zip(_FAMILIES, counts, types, strict=True):
        names = ("position", "velocity", "mass")
        columns: dict[str, Column] = {
            name: BinaryColumn(path, offset, dtype, name) for name in names
        }
        runs += [Run(kind, count, columns | {"id": RowNumbers(row)})] * (count > 0)
        offset, row = offset + count * dtype.itemsize, row + count

    source, stated = _parameters(path)
    if stated.get("bComove") == 0:
        raise unreadable(path, f"{source} says that it is not cosmological, which halofly needs")
    values = {"box_size": stated.get("dPeriod", 1.0), "scale_factor": positive(time)}
    values |= cosmology(stated.get("dOmega0"), stated.get("dLambda", 0), None)
    layout = Layout(path, "Tipsy", values, runs, to_peculiar=comoving_velocity, centred=True)
    layout.notes.append("moved the origin from the box's middle to its corner")
    length, mass = stated.get("dKpcUnit", 0), stated.get("dMsolUnit", 0)
    if length > 0 and mass > 0:
        speed = math.sqrt(_GRAVITY * mass / length)
        layout.length_unit, layout.mass_unit = length / 1e3, mass / 1e10
        layout.velocity_unit, layout.units_have_h = speed, False
        values["hubble"] = positive(stated.get("dHubble0", 0) * speed / length * 10)
        layout.notes.append(f"units are from {source}")
    return layout
