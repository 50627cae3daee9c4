"""Labels a dark-matter snapshot with a ready Rockstar binary (Behroozi et al. 2013)."""

import struct
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from halofly.errors import HaloflyError, Status
from halofly.io.atomic import written_whole
from halofly.io.snapshot import Snapshot, read_snapshot
from halofly.periodic import nearest_image, wrap
from halofly.scoring.haloes import OVERDENSITY

LEAST_SIZE = 10
SOFTENING = 1 / 25  # In particle spacings.


def write_input(
    folder: Path,
    snapshot: Snapshot,
    settings: dict[str, object],
    padding: float = 0,
    shift: float = 0,
) -> NDArray[Any]:
    """Writes Rockstar's `config` and `particles`, and returns each particle's snapshot row.

    Serial Rockstar is not periodic, so the box can be padded with its own images. The particles
    go in Gadget-2's format, with the padded box's corner at the origin.
    """
    (particles,) = snapshot.particles
    box, time = snapshot.simulation, snapshot.scale_factor
    position, rows = wrap(particles.position + shift, box.box_size), np.arange(len(particles))
    for axis, period in enumerate(box.box_size * np.eye(3)):
        low, high = position[:, axis] < padding, position[:, axis] > box.box_size - padding
        position = np.concatenate([position, position[low] + period, position[high] - period])
        rows = np.concatenate([rows, rows[low], rows[high]])
    counts = (0, len(rows), 0, 0, 0, 0)
    header = struct.pack(
        "6i6d2d2i6I2i4d",
        *counts, 0, particles.mass, 0, 0, 0, 0, time, 1 / time - 1, 0, 0, *counts, 0, 1,
        box.box_size + 2 * padding, box.omega_matter, box.omega_lambda, box.hubble,
    )  # fmt: skip
    blocks = (
        header.ljust(256, b"\0"),
        (position + padding).astype("f4").tobytes(),
        (np.asarray(particles.velocity)[rows] / time**0.5).astype("f4").tobytes(),
        np.arange(len(rows), dtype="u4").tobytes(),
    )
    with (folder / "particles").open("wb") as file:
        for block in blocks:
            size = struct.pack("I", len(block))
            file.write(size + block + size)
    settings = {"FORCE_RES": SOFTENING * box.spacing} | settings
    (folder / "config").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    return rows


def run_rockstar(binary: Path, folder: Path) -> None:
    command = [str(binary.resolve()), "-c", "config", "particles"]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if ended.returncode or not any(folder.glob("halos_0.0.*")):
        raise HaloflyError(f"{binary} listed no haloes; check that it is Rockstar. {ended.stderr}")


def _read_output(folder: Path) -> tuple[dict[str, NDArray[Any]], NDArray[Any]]:
    """The table's columns, and the particles of each halo in turn, which end the binary file."""
    first, *lines = (folder / "halos_0.0.ascii").read_text().splitlines()
    names, lines = first.lstrip("#").split(), [line for line in lines if not line.startswith("#")]
    table = np.loadtxt(lines, ndmin=2) if lines else np.zeros((0, len(names)))
    columns = {name: table[:, names.index(name)] for name in names}
    binary = folder / "halos_0.0.bin"
    start = binary.stat().st_size - 8 * int(columns["num_p"].sum())
    return columns, np.fromfile(binary, "i8", offset=start)


def parents(centre: NDArray[Any], radius: NDArray[Any], box_size: float) -> NDArray[Any]:
    """For haloes in falling order of mass, the first whose radius holds each centre, or -1."""
    parent = np.full(len(centre), -1)
    around = cKDTree(centre, boxsize=box_size).query_ball_point(centre, radius)
    for halo in reversed(range(len(centre))):
        parent[[other for other in around[halo] if other > halo]] = halo
    return parent


def _host_haloes(
    snapshot: Snapshot, haloes: dict[str, NDArray[Any]], rows: NDArray[Any], halo: NDArray[Any]
) -> NDArray[Any]:
    """Each particle's host halo, or -1, given that Rockstar put `rows` in the haloes `halo`.

    Rockstar's groups reach beyond R200b, so a host halo keeps only as many as its mass, from the
    innermost of its own and its subhaloes' particles.
    """
    position, parent = snapshot.particles[0].position, haloes["Parent"]
    while (inner := parent[halo] >= 0).any():
        halo = np.where(inner, parent[halo], halo)
    offset = nearest_image(position[rows] - haloes["Position"][halo], snapshot.simulation.box_size)
    distance = np.linalg.norm(offset, axis=1)
    order = np.lexsort((distance, halo))
    rows, halo, distance = rows[order], halo[order], distance[order]
    rank = np.arange(len(halo)) - np.searchsorted(halo, halo)
    kept = (rank < haloes["Len"][halo]) & (distance < haloes["R200b"][halo])
    host = np.full(len(position), -1, "i4")
    host[rows[kept]] = halo[kept]
    return host


def label_snapshot(binary: Path, snapshot_path: Path, path: Path, shift: float = 0) -> None:
    """Writes the haloes of 10 bound particles or more, largest first, for `read_reference`.

    Rockstar sees the box moved by `shift` of its side, which shows how well it repeats itself.
    """
    snapshot = read_snapshot(snapshot_path)
    if len(snapshot.particles) != 1 or np.ndim(snapshot.particles[0].mass):
        raise HaloflyError(f"{snapshot_path} must hold only particles of one mass", Status.DATA)
    box_size, spacing = snapshot.simulation.box_size, snapshot.simulation.spacing
    mass = 1e10 * float(snapshot.particles[0].mass)
    padding = min(max(8 * spacing, box_size / 8), box_size)
    settings = {
        "MASS_DEFINITION": '"200b"',
        "MIN_HALO_OUTPUT_SIZE": LEAST_SIZE,
        "OUTPUT_FORMAT": "BOTH",
    }
    with tempfile.TemporaryDirectory() as name:
        rows = write_input(Path(name), snapshot, settings, padding, shift * box_size)
        run_rockstar(binary, Path(name))
        column, members = _read_output(Path(name))

    centre = np.column_stack([column[axis] for axis in "xyz"]) - padding
    size = np.rint(column["m200b"] / mass).astype(int)
    kept = np.flatnonzero(((centre >= 0) & (centre < box_size)).all(1) & (size >= LEAST_SIZE))
    kept = kept[np.argsort(-size[kept], kind="stable")]
    centre = wrap(centre - shift * box_size, box_size)
    radius = spacing * np.cbrt(size[kept] / (4 / 3 * np.pi * OVERDENSITY))
    haloes = {
        "Position": centre[kept],
        "Velocity": np.column_stack([column[f"v{axis}"][kept] for axis in "xyz"]),
        "Len": size[kept],
        "M200b": size[kept] * mass,
        "R200b": radius,
        "Parent": parents(centre[kept], radius, box_size),
        "Vmax": column["vmax"][kept],
        "M200c": column["m200c"][kept],
        "Rs": column["Rs"][kept] / 1e3,
        "RsKlypin": column["Rs_Klypin"][kept] / 1e3,
        "Spin": column["spin_bullock"][kept],
        "CToA": column["c_to_a"][kept],
    }
    number = np.full(len(size), -1)
    number[kept] = np.arange(len(kept))
    halo = np.repeat(number, column["num_p"].astype(int))
    host = _host_haloes(snapshot, haloes, rows[members[halo >= 0]], halo[halo >= 0])
    with written_whole(path) as partial, h5py.File(partial, "w") as file:
        file.attrs.update(BoxSize=box_size, Time=snapshot.scale_factor, ParticleMass=mass)
        for key, values in haloes.items():
            file[f"Halos/{key}"] = values
        file.create_dataset("Particles/Host", data=host, compression="gzip")
