"""Times a ready Rockstar binary, or a stand-in for it."""

import os
import struct
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from halofly import Snapshot
from halofly.periodic import wrap
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

# Rockstar's time over that of the scipy FoF below, where both were measured.
STAND_IN_FACTOR = 0.7


def write_gadget2(snapshot: Snapshot, path: Path) -> None:
    (particles,) = snapshot.particles
    box, time_now, count = snapshot.simulation, snapshot.scale_factor, len(particles)
    counts = (0, count, 0, 0, 0, 0)
    header = struct.pack(
        "6i6d2d2i6I2i4d",
        *counts, 0, particles.mass, 0, 0, 0, 0, time_now, 1 / time_now - 1, 0, 0, *counts, 0, 1,
        box.box_size, box.omega_matter, box.omega_lambda, box.hubble,
    )  # fmt: skip
    blocks = (
        header.ljust(256, b"\0"),
        np.asarray(particles.position, "f4").tobytes(),
        (np.asarray(particles.velocity) / time_now**0.5).astype("f4").tobytes(),
        np.asarray(particles.id, "u4").tobytes(),
    )
    with path.open("wb") as file:
        for block in blocks:
            size = struct.pack("I", len(block))
            file.write(size + block + size)


def _rockstar_seconds(binary: str, snapshot: Snapshot, repeats: int) -> float:
    simulation = snapshot.simulation
    softening = simulation.box_size / simulation.particle_count ** (1 / 3) / 25
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_gadget2(snapshot, folder / "particles")
        (folder / "config").write_text(f"FORCE_RES = {softening}\nOUTPUT_FORMAT = BINARY\n")
        seconds = []
        for _ in range(repeats):
            start = time.perf_counter()
            command = [os.path.abspath(binary), "-c", "config", "particles"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            seconds.append(time.perf_counter() - start)
    return min(seconds)


def _scipy_fof_seconds(snapshot: Snapshot) -> float:
    box_size = snapshot.simulation.box_size
    position = wrap(snapshot.particles[0].position, box_size)
    count = len(position)
    start = time.perf_counter()
    tree = cKDTree(position, boxsize=box_size)
    pairs = tree.query_pairs(0.2 * box_size / count ** (1 / 3), output_type="ndarray")
    connected_components(coo_matrix((np.ones(len(pairs), bool), pairs.T), (count, count)), False)
    return time.perf_counter() - start


def peer_seconds(snapshot: Snapshot, repeats: int) -> tuple[str, float]:
    """The peer's name and its best time. Rockstar's includes reading a cached binary file."""
    if binary := os.environ.get("ROCKSTAR"):
        return "Rockstar", _rockstar_seconds(binary, snapshot, repeats)
    seconds = min(_scipy_fof_seconds(snapshot) for _ in range(repeats))
    return f"stand-in for Rockstar ({STAND_IN_FACTOR} x scipy FoF)", STAND_IN_FACTOR * seconds
