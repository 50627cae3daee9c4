"""Reads the FoF and Subfind catalogues of Gadget-4 and Arepo."""

import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly.io.snapshots import hdf5
from halofly.io.snapshots.layout import DAMAGE, Layout, scalar, unreadable
from halofly.io.snapshots.pieces import all_pieces, locate
from halofly.io.unlocked import open_to_read

Columns = dict[str, NDArray[Any]]
_LENGTHS = ("GroupPos", "Group_R_Mean200", "SubhaloPos", "SubhaloHalfmassRadType")
_COUNTS = ("GroupLenType", "GroupFirstSub", "SubhaloLenType", "SubhaloGroupNr")
_MASSES = "SubhaloMassType"  # A mock has none.


def gadget_setting(path: Path, file: h5py.File) -> tuple[dict[str, float], Layout, list[Path]]:
    """A catalogue's sides in Mpc/h, Time and Omega0, its units, and its pieces."""
    units = hdf5.described_run(path, file)
    box_size, time, omega = (units.values[n] for n in ("box_size", "scale_factor", "omega_matter"))
    if not (box_size and time and omega):
        raise unreadable(path, "its header lacks BoxSize, Time or Omega0")
    hubble = 1 if units.units_have_h else units.values["hubble"]
    if not hubble:
        raise unreadable(path, "its units do not carry h, and its header lacks h")
    units.length_unit = hubble * (units.length_unit or (1e-3 if box_size > 5000 else 1))
    units.mass_unit, units.units_have_h = hubble * (units.mass_unit or 1), True
    pieces = all_pieces(path, int(scalar(file["Header"].attrs.get("NumFiles")) or 1))
    header = {"BoxSize": box_size * units.length_unit, "Time": time, "Omega0": omega}
    for axis, share in zip("XYZ", units.box_shape, strict=True):
        if min(units.box_shape) < 1:
            header[f"BoxSize{axis}"] = share * header["BoxSize"]
    return header, units, pieces


def origin_of(file: h5py.File) -> str:
    """What made a catalogue that no finder wrote, such as a mock's; or else nothing."""
    return str(file["Header"].attrs.get("Origin", ""))


def _read(path: Path) -> tuple[Columns, dict[str, Any]]:
    wanted = "give a catalogue of Subfind, such as fof_subhalo_tab_012.hdf5"
    if not h5py.is_hdf5(path):
        raise unreadable(path, f"it is not HDF5; {wanted}")
    with open_to_read(path) as file:
        if "Subhalo" not in file or "Halofly" in file:
            raise unreadable(path, f"it holds no subhaloes of Subfind's; {wanted}")
        setting, units, pieces = gadget_setting(path, file)
        header = {**setting, "Origin": origin_of(file)}
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in (*_LENGTHS, *_COUNTS, _MASSES)}
    is_gadget4 = False
    for piece in pieces:
        with open_to_read(piece) as file:
            is_gadget4 |= "SubhaloGroupNr" in file["Subhalo"] and not header["Origin"]
            for name, values in parts.items():
                table = file["Group" if name.startswith("Group") else "Subhalo"]
                stored = name if name in table else name.replace("GroupNr", "GrNr")  # Arepo's.
                if len(table) and (name != _MASSES or name in table):
                    values.append(table[stored][:])
    if not parts["SubhaloPos"]:
        raise unreadable(path, "it lists no subhaloes; use a later snapshot")
    columns = {name: np.concatenate(values) for name, values in parts.items() if values}
    columns |= {name: columns[name] * units.length_unit for name in _LENGTHS}
    if is_gadget4:  # Its half-mass radii are physical, and Arepo's are comoving.
        columns["SubhaloHalfmassRadType"] /= header["Time"]
    if _MASSES in columns:
        columns[_MASSES] = columns[_MASSES] * (units.mass_unit or 1)
    first = columns["GroupFirstSub"][columns["SubhaloGroupNr"]]
    return columns | {"SubhaloRankInGr": np.arange(len(first)) - first}, header


def read_subfind(path: str | os.PathLike[str]) -> tuple[Columns, dict[str, Any]]:
    """The columns that we need, in comoving Mpc/h and 1e10 Msun/h, and the header."""
    try:
        return _read(locate(Path(path), "catalogue"))
    except DAMAGE as error:
        raise unreadable(Path(path), f"{error}; check that the catalogue is whole") from error


def subfind_membership(columns: Columns, kind: int, count: int) -> NDArray[Any]:
    """For the `count` particles of a type in the snapshot's order, the subhalo's row.

    -1 marks the rest of a FoF group, and -2 what is in no group.
    """
    membership = np.full(count, -2)
    if kind >= columns["SubhaloLenType"].shape[1]:
        return membership
    groups, lengths = (
        columns[f"{name}LenType"][:, kind].astype("i8") for name in ("Group", "Subhalo")
    )
    host = columns["SubhaloGroupNr"]
    membership[: groups.sum()] = -1
    before = np.cumsum(lengths) - lengths
    starts = (np.cumsum(groups) - groups)[host] + before - before[columns["GroupFirstSub"][host]]
    rows = np.repeat(starts - before, lengths) + np.arange(lengths.sum())
    inside = rows < count
    membership[rows[inside]] = np.repeat(np.arange(len(lengths)), lengths)[inside]
    return membership
