"""The bigfile folders of MP-Gadget and FastPM."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.inputs import GAS
from halofly.io.snapshots.bigfile_parameters import NEUTRINOS, read_fastpm, read_mp_gadget
from halofly.io.snapshots.gadget_parameters import read_units
from halofly.io.snapshots.layout import (
    BinaryColumn,
    Column,
    ConstantColumn,
    JoinedColumn,
    Layout,
    Run,
    cosmology,
    first_of,
    momentum_velocity,
    peculiar_velocity,
    positive,
    reading,
    scalar,
    unreadable,
)
from halofly.io.snapshots.species import BLACK_HOLES, TrueTypes, swallowed_is_left_out

_BLOCKS = {"position": "Position", "velocity": "Velocity", "id": "ID", "mass": "Mass"}
_BLOCKS_OF_TYPE = {
    GAS: {"thermal_energy": "InternalEnergy"},
    BLACK_HOLES: {"true_type": "Swallowed"},
}
_FIELDS = {
    "density": "Density",
    "electron_abundance": "ElectronAbundance",
    "sfr": "StarFormationRate",
    "metallicity": "Metallicity",
    "birth_scale_factor": "StarFormationTime",
}
_NUMERIC = r"[<>=|]?(?:[iu][1248]|f[48])"
_GROUP_FOLDERS = ("FOFGroups", "LL-*", "RFOF")


def _attributes(block: Path) -> dict[str, Any]:
    """Each line is a name, a type, a count and the bytes in hexadecimal."""
    path = block / "attr-v2"
    text = path.read_text("latin-1") if path.is_file() else ""
    lines = re.findall(rf"^(\S+) ({_NUMERIC}|.?S1) [1-9]\d* ([0-9A-Fa-f]+)", text, re.M)
    return {name: np.frombuffer(bytes.fromhex(digits), dtype) for name, dtype, digits in lines}


def _column(block: Path, width: int, kinds: str) -> tuple[Column, int]:
    text = (block / "header").read_text("latin-1")
    start = re.match(rf"DTYPE: ({_NUMERIC})\s+NMEMB: (\d+)\s+NFILE: (\d+)", text)
    files = re.findall(r"^([0-9A-F]{6}): (\d+) :", text, re.M)
    if not start or (int(start[2]), int(start[3])) != (width, len(files)):
        raise unreadable(block / "header", "it is damaged; copy the snapshot again")
    if np.dtype(start[1]).kind not in kinds:
        raise unreadable(block / "header", f"{start[1]} is no type for {block.name}")
    dtype = np.dtype((start[1], (width,) if width > 1 else ()))
    parts: list[tuple[Column, int]] = []
    for name, rows in ((name, int(rows)) for name, rows in files if int(rows)):
        if not (block / name).is_file() or (block / name).stat().st_size != rows * dtype.itemsize:
            problem = f"it is missing or does not hold its {rows} rows; copy the snapshot again"
            raise unreadable(block / name, problem)
        parts.append((BinaryColumn(block / name, 0, dtype), rows))
    return JoinedColumn(parts), sum(rows for _, rows in parts)


@dataclass(frozen=True)
class _Field:
    """It is checked only if it is read."""

    block: Path
    count: int

    def read(self, first: int, end: int) -> NDArray[Any]:
        with reading(self.block):
            column, count = _column(self.block, 1, "fiu")
        if count != self.count:
            raise unreadable(self.block, f"it lacks its {self.count} rows; copy the snapshot again")
        return column.read(first, end)


def _run(folder: Path, kind: int, header: dict[str, Any]) -> Run | None:
    columns, counts = {}, set()
    for name, block in (_BLOCKS | _BLOCKS_OF_TYPE.get(kind, {})).items():
        if (folder / block).is_dir():
            width = 3 if name in ("position", "velocity") else 1
            kinds = "iu" if name in ("id", "true_type") else "f"
            columns[name], count = _column(folder / block, width, kinds)
            counts.add(count)
    if "true_type" in columns:
        columns["true_type"] = TrueTypes(columns["true_type"], swallowed_is_left_out)
    if kind < len(totals := header.get("TotNumPart", ())):
        counts.add(int(totals[kind]))
    elif kind == 1 and "NC" in header:
        counts.add(int(header["NC"][0]) ** 3)
    if not any(counts):
        return None
    if len(counts) > 1 or "position" not in columns:
        problem = f"its header and blocks count {sorted(counts)} particles, or it has no Position"
        raise unreadable(folder, f"{problem}; copy the snapshot again")
    table = header.get("MassTable", ())
    mass = positive(table[kind] if kind < len(table) else None) or positive(header.get("M0"))
    if "mass" not in columns and not mass:
        raise unreadable(folder, "it has no Mass block, and the header gives no mass")
    count = counts.pop()
    fields: dict[str, Column] = {block.name: _Field(block, count) for block in folder.iterdir()}
    fields |= {name: fields[block] for name, block in _FIELDS.items() if block in fields}
    return Run(kind, count, {"mass": ConstantColumn(mass or 0)} | columns, fields)


def _refuse_other_outputs(path: Path, header: dict[str, Any]) -> None:
    """They have a snapshot's header and blocks, for some of its particles."""
    has_groups = any(any(path.glob(name)) for name in _GROUP_FOLDERS)
    is_counted = "TotNumPart" in header or "NC" in header
    is_whole = is_counted and (path / "1" / "Position").is_dir()
    if "NumPartInGroupTotal" in header or (has_groups and not is_whole):
        problem = "it is a group file, which holds no particles outside groups"
        raise unreadable(path, f"{problem}; name a snapshot, such as PART_002 for PIG_002")
    if (path / "1" / "Aemit").is_dir():
        raise unreadable(path, "it is a light cone; name a snapshot")


def read_layout(path: Path) -> Layout:
    header = _attributes(path / "Header")
    _refuse_other_outputs(path, header)
    values = {
        "box_size": positive(header.get("BoxSize")),
        "scale_factor": positive(first_of(header, "Time", "ScalingFactor")),
    } | cosmology(
        first_of(header, "Omega0", "OmegaM"), header.get("OmegaLambda"), header.get("HubbleParam")
    )
    runs = [run for kind in range(6) if (run := _run(path / str(kind), kind, header))]
    is_fastpm = "ScalingFactor" in header
    layout = Layout(path, "FastPM bigfile" if is_fastpm else "MP-Gadget bigfile", values, runs)
    is_peculiar = scalar(header.get("UsePeculiarVelocity", is_fastpm))
    layout.to_peculiar = peculiar_velocity if is_peculiar else momentum_velocity
    read_units(layout, header)
    if layout.count(NEUTRINOS):
        layout.set_aside_neutrinos(NEUTRINOS)
    (read_fastpm if is_fastpm else read_mp_gadget)(layout, header)
    return layout
