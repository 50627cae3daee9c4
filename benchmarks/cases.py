"""What is timed, and the process that times it, in this release or in an earlier one.

For each line of its input, which is a case in JSON, the process makes one step and prints each
rank's figures. It keeps its finder for as long as the case stays the same.
"""

import ctypes
import dataclasses
import json
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import halofly
import numpy as np
from halofly.ranks import Comm, from_first_rank, launched_world, rank_and_size

SNAPSHOT = Path(__file__).parents[1] / "data" / "fine3_z0.hdf5"
Figures = dict[str, Any]
HALO_COUNT = "haloes"


@dataclasses.dataclass(frozen=True)
class Case:
    """Each rank has a slab of the mesh, and an equal run of the particles."""

    label: str
    mesh: bool = True
    particles: bool = True
    resolution: float = 2  # Cells per particle spacing.
    is_shuffled: bool = False
    is_written: bool = False
    keep_state: int | None = None
    follow: bool = False
    mesh_only: bool = False
    properties: str | None = None
    threads: int = 1
    ranks: int = 1
    at_once: int = 1  # Independent runs.
    folder: str = ""  # That of the box's files.

    def file(self, array: str) -> Path:
        kind = float(self.resolution) if array == "mesh" else self.is_shuffled
        return Path(self.folder, f"{array}_{kind}.npy")


ROWS = {
    "mesh": Case("Mesh alone", particles=False),
    "velocities": Case("Mesh alone, with velocities from the particles", mesh_only=True),
    "both": Case("Mesh and particles"),
    "particles": Case("Particles alone", mesh=False),
    "basic": Case("Mesh and particles, basic properties", properties="basic"),
    "followed": Case("Mesh and particles, followed", follow=True),
    "random": Case("Mesh and particles in random order", is_shuffled=True),
    "coarse": Case("Mesh of one cell per spacing, and particles", resolution=1),
    "written": Case("Mesh and particles, written", is_written=True),
    "followed-written": Case("Mesh and particles, followed, written", follow=True, is_written=True),
    "kept": Case("Mesh and particles, with KeepState", is_written=True, keep_state=1),
    "followed-kept": Case("Followed, with KeepState", follow=True, is_written=True, keep_state=1),
}


def resident_bytes(key: str) -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.findall(rf"{key}:\s*(\d+)", status)[0])


def reset_peak() -> int:
    """Returns the bytes that are resident now."""
    ctypes.CDLL(None).malloc_trim(0)  # Or we would reuse, unseen, what making the input freed.
    Path("/proc/self/clear_refs").write_text("5")
    return resident_bytes("VmRSS")


def own_input(case: Case, comm: Comm) -> tuple[halofly.Mesh | None, list[halofly.Particles]]:
    def own(array: str) -> tuple[int, Any]:
        whole, (rank, ranks) = np.load(case.file(array), mmap_mode="r"), rank_and_size(comm)
        first, end = len(whole) * rank // ranks, len(whole) * (rank + 1) // ranks
        return first, np.array(whole[first:end])

    mesh, particles = None, []
    if case.mesh:
        first, cells = own("mesh")
        mesh = halofly.Mesh(cells, cells.shape[1], (first, 0, 0))
    if case.particles:
        particles = [halofly.Particles(own("position")[1], own("velocity")[1], id=own("id")[1])]
    return mesh, particles


def written_bytes(path: Path) -> Figures:
    """Those of the tables that several files would share, and the rest, which rank 0 writes."""
    if states := list(path.parents[1].glob("state/*.hdf5")):
        whole = sum(one.stat().st_size for one in (path, *states))
        return {"shared_bytes": whole, "first_file_bytes": 0}
    with h5py.File(path) as file:
        tables = (file.get(name, {}) for name in ("Group", "Subhalo", "IDs", "SubhaloIDs"))
        shared = sum(column.nbytes for table in tables for column in table.values())
    return {"shared_bytes": shared, "first_file_bytes": path.stat().st_size - shared}


def steps(case: Case, comm: Comm) -> Iterator[Figures]:
    """Times include tracking, and Python's copy of the columns. Peaks are above a new finder's."""
    simulation = halofly.Simulation(**json.loads(Path(case.folder, "box.json").read_text()))
    settings: dict[str, Any] = {"follow": case.follow or None, "properties": case.properties}
    settings["mesh_only"] = case.mesh_only
    if case.is_written:
        settings["keep_state"] = case.keep_state
        settings["output_dir"] = from_first_rank(comm, lambda: tempfile.mkdtemp(dir=case.folder))
    try:
        finder = halofly.Finder(simulation, comm, threads=case.threads, audit_every=0, **settings)
    except halofly.HaloflyError as error:
        if not (unknown := re.search(r"unknown setting '\w+'", str(error))):
            raise
        while True:
            yield {"skipped": unknown[0]}
    with finder:
        mesh, particles = own_input(case, comm)
        estimate = finder.estimate_memory(mesh.shape[0] if mesh else 0, sum(map(len, particles)))
        resident, scale_factor = reset_peak(), 1.0
        while True:
            scale_factor += 1e-4
            if comm:
                comm.barrier()
            before, cpu, start = finder.traffic, time.thread_time(), time.perf_counter()
            found = finder.step(scale_factor, mesh, particles)
            seconds, cpu = time.perf_counter() - start, time.thread_time() - cpu
            sent = {name: count - before[name] for name, count in finder.traffic.items()}
            figures = sent | {
                HALO_COUNT: found.total_rows,
                "seconds": seconds,
                "work": cpu - 1e-9 * sent["cpu_nanoseconds"],
                "stages": finder.timings,
                "peak_bytes": resident_bytes("VmHWM") - resident,
                "estimated_bytes": estimate,
            }
            if found.path and rank_and_size(comm)[0] == 0:
                figures |= written_bytes(Path(found.path))
            del found
            yield figures


def next_line(comm: Comm) -> str:
    """Ranks sleep while they wait for it, since another process is being timed."""
    line = sys.stdin.readline() if rank_and_size(comm)[0] == 0 else ""
    if comm is None:
        return line
    arrived = comm.Ibarrier()
    while not arrived.Test():
        time.sleep(0.02)
    return str(comm.bcast(line))


def main() -> None:
    comm, last = launched_world(), ""
    while line := next_line(comm):
        if line != last:
            last, stepping = line, steps(Case(**json.loads(line)), comm)
        figures = next(stepping)
        if of_ranks := comm.gather(figures) if comm else [figures]:
            print(json.dumps(of_ranks), flush=True)


if __name__ == "__main__":
    main()
