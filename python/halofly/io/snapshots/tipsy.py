"""Tipsy files, in both byte orders. Their units are in a parameter file beside them."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from halofly.inputs import DARK_MATTER, GAS, STARS
from halofly.io.snapshots import tipsy_parameters
from halofly.io.snapshots.layout import (
    BYTE_ORDERS,
    BinaryColumn,
    ByteOrder,
    Column,
    Layout,
    Run,
    comoving_velocity,
    positive,
    unreadable,
)
from halofly.io.snapshots.species import TrueTypes, unborn_is_black_hole
from halofly.io.snapshots.tipsy_ids import LaterRows, RowNumbers, id_column

_HEADER_BYTES = 32
# By Gadget's type, in the file's order: the floats after mass, position and velocity.
_FAMILIES = {
    GAS: ("density", "temperature", "softening", "metals", "potential"),
    DARK_MATTER: ("softening", "potential"),
    STARS: ("metals", "formation_time", "softening", "potential"),
}
_FIELDS = {"density": "density", "metallicity": "metals"}


def _byte_order(start: bytes) -> ByteOrder | None:
    orders = BYTE_ORDERS if len(start) >= _HEADER_BYTES else ()
    return next((o for o in orders if struct.unpack_from(o + "i", start, 12)[0] == 3), None)


def recognises(start: bytes) -> bool:
    return _byte_order(start) is not None


def _record_types(path: Path, order: ByteOrder, counts: list[int]) -> list[np.dtype[Any]] | None:
    """Positions and velocities may each be double, which only the file's size tells."""
    for position, velocity in (("f4", "f4"), ("f8", "f4"), ("f8", "f8")):
        common = [("mass", "f4"), ("position", position, (3,)), ("velocity", velocity, (3,))]
        types = [np.dtype(common + [(name, "f4") for name in rest]) for rest in _FAMILIES.values()]
        size = sum(count * dtype.itemsize for count, dtype in zip(counts, types, strict=True))
        if _HEADER_BYTES + size == path.stat().st_size:
            return [dtype.newbyteorder(order) for dtype in types]
    return None


def _ids(layout: Layout, counts: list[int], is_ordered: bool) -> Column | None:
    """Rows shift as gas is used up, so they stand for IDs only in a run of dark matter alone."""
    if listed := id_column(layout.path, sum(counts)):
        return listed
    if is_ordered and counts[1] == sum(counts):
        layout.notes.append("there is no .iord file, so the row numbers serve as IDs")
        return RowNumbers()
    layout.warnings.append(
        f"there is no {layout.path}.iord, so the particles have no IDs and haloes are tracked by "
        "position"
    )
    return None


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

    values = {"scale_factor": positive(time)}
    layout = Layout(path, "Tipsy", values, to_peculiar=comoving_velocity, centred=True)
    layout.notes.append("moved the origin from the box's middle to its corner")
    source, stated = tipsy_parameters.parameter_file(path)
    tipsy_parameters.read_parameters(layout, source, stated)
    ids = _ids(layout, counts, is_ordered=not stated.get("bMemUnordered"))
    offset, row = _HEADER_BYTES, 0
    for kind, count, dtype in zip(_FAMILIES, counts, types, strict=True):
        if not count:
            continue
        stored = {name: BinaryColumn(path, offset, dtype, name) for name in dtype.names or ()}
        columns: dict[str, Column] = {
            name: stored[name] for name in ("position", "velocity", "mass")
        }
        fields: dict[str, Column] = {
            name: stored[part] for name, part in _FIELDS.items() if part in stored
        }
        layout.runs.append(Run(kind, count, columns, fields))
        if ids:
            columns["id"] = LaterRows(ids, row)
        if kind == GAS:
            energy = tipsy_parameters.thermal_energy(layout, stated, stored["temperature"])
            columns["thermal_energy"] = energy
            if layout.energy_unit:  # Without it, the run's temperatures are not in K.
                fields["temperature"] = stored["temperature"]
        elif kind == STARS:
            columns["true_type"] = TrueTypes(stored["formation_time"], unborn_is_black_hole)
        else:
            softening = float(stored["softening"].read(0, 1)[0])
            tipsy_parameters.read_softening(layout, source, stated, softening)
        offset, row = offset + count * dtype.itemsize, row + count
    return layout
