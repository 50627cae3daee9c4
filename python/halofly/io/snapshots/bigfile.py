"""The bigfile folders of MP-Gadget and FastPM."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from halofly.inputs import MASS_UNIT_G, MEGAPARSEC_CM, VELOCITY_UNIT_CM_PER_S
from halofly.io.snapshots.layout import (
    BinaryColumn,
    Column,
    ConstantColumn,
    JoinedColumn,
    Layout,
    Run,
    cosmology,
    momentum_velocity,
    peculiar_velocity,
    positive,
    scalar,
    unreadable,
)

_BLOCKS = {"position": "Position", "velocity": "Velocity", "id": "ID", "mass": "Mass"}
_NUMERIC = r"[<>=|]?(?:[iu][1248]|f[48])"


def _attributes(block: Path) -> dict[str, Any]:
    """Each line is a name, a type, a count and the bytes in hexadecimal."""
    path = block / "attr-v2"
    text = path.read_text("latin-1") if path.is_file() else ""
    lines = re.findall(rf"^(\S+) ({_NUMERIC}) [1-9]\d* ([0-9A-Fa-f]+)", text, re.M)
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


def _run(folder: Path, kind: int, header: dict[str, Any]) -> Run | None:
    columns, counts = {}, set()
    for name, block in _BLOCKS.items():
        if (folder / block).is_dir():
            width = 3 if name in ("position", "velocity") else 1
            columns[name], count = _column(folder / block, width, "iu" if name == "id" else "f")
            counts.add(count)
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
    return Run(kind, counts.pop(), {"mass": ConstantColumn(mass or 0)} | columns)


def read_layout(path: Path) -> Layout:
    header = _attributes(path / "Header")

    def first(*names: str) -> Any:
        return next((header[name] for name in names if name in header), None)

    values = {
        "box_size": positive(first("BoxSize")),
        "scale_factor": positive(first("Time", "ScalingFactor")),
    } | cosmology(first("Omega0", "OmegaM"), first("OmegaLambda"), first("HubbleParam"))
    runs = [run for kind in range(6) if (run := _run(path / str(kind), kind, header))]
    is_fastpm = "ScalingFactor" in header
    layout = Layout(path, "FastPM bigfile" if is_fastpm else "MP-Gadget bigfile", values, runs)
    is_peculiar = scalar(header.get("UsePeculiarVelocity", is_fastpm))
    layout.to_peculiar = peculiar_velocity if is_peculiar else momentum_velocity
    length, mass, velocity = (
        positive(first(f"Unit{name}"))
        for name in ("Length_in_cm", "Mass_in_g", "Velocity_in_cm_per_s")
    )
    layout.length_unit = length and length / MEGAPARSEC_CM
    layout.mass_unit = mass and mass / MASS_UNIT_G
    layout.velocity_unit = velocity and velocity / VELOCITY_UNIT_CM_PER_S
    return layout
