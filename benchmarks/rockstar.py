"""Times ready binaries of Rockstar and MPI-Rockstar, or a stand-in for the first."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from halofly import Snapshot
from halofly.periodic import wrap
from halofly.training.rockstar import run_rockstar, write_input
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

# Rockstar's time over that of the scipy FoF below, where both were measured.
STAND_IN_FACTOR = 0.7


def _rockstar_seconds(binary: str, snapshot: Snapshot, repeats: int) -> float:
    with tempfile.TemporaryDirectory() as name:
        write_input(Path(name), snapshot, {"OUTPUT_FORMAT": "BINARY"})
        seconds = []
        for _ in range(repeats):
            start = time.perf_counter()
            run_rockstar(Path(binary), Path(name))
            seconds.append(time.perf_counter() - start)
    return min(seconds)


def mpi_rockstar_seconds(binary: str, snapshot: Snapshot, ranks: int) -> float:
    """Its whole process. It needs 8 ranks for a periodic box, so haloes on the faces are cut."""
    settings = {"FILE_FORMAT": "GADGET2", "INBASE": ".", "FILENAME": "particles", "NUM_BLOCKS": 1}
    settings |= {"NUM_SNAPS": 1, "OUTBASE": ".", "OUTPUT_FORMAT": "BINARY", "PERIODIC": 0}
    launcher = ["mpirun", "--bind-to", "none", "-n", str(ranks)]
    with tempfile.TemporaryDirectory() as name:
        write_input(Path(name), snapshot, settings)
        start = time.perf_counter()
        ended = subprocess.run(
            [*launcher, Path(binary).resolve(), "-c", "config"],
            cwd=name,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
        seconds = time.perf_counter() - start
        lines = (
            line
            for path in Path(name).rglob("out_*.list")
            for line in path.read_text().splitlines()
        )
        if ended.returncode or all(line.startswith("#") for line in lines):
            raise SystemExit(f"{binary} listed no haloes; is it MPI-Rockstar? {ended.stderr}")
    return seconds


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
