"""Reads this rank's share of a snapshot in any format, and converts it to our units."""

import dataclasses
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError, Status
from halofly.inputs import Mesh, Particles, Simulation
from halofly.io.snapshots.layout import ConstantColumn, JoinedColumn, Layout
from halofly.io.snapshots.pieces import number_of
from halofly.io.snapshots.recognise import read_layout
from halofly.io.snapshots.units import Factors, Given, settle_units, settle_values
from halofly.keywords import SnapshotKeywords, Unpack
from halofly.ranks import Comm, from_first_rank, rank_and_size, summed, together

CHUNK_ROWS = 1 << 20
TYPE_NAMES = ("gas", "dark", "type 2", "type 3", "stars", "black holes")
# To hold a particle in double precision, and to find its haloes.
_BYTES_PER_PARTICLE = 100
_BYTES_PER_CELL = 4
# A zoom has this share of its dark mass in particles that are this many times too heavy.
_ZOOM_SHARE, _ZOOM_MASS_RATIO = 0.3, 4


@dataclass(frozen=True)
class Snapshot:
    """This rank's share of a snapshot, in comoving Mpc/h, 1e10 Msun/h and peculiar km/s.

    Attributes
    ----------
    particles
        One array for each particle type, in the file's order.
    number
        The number in the snapshot's name, if it has one.
    mesh
        If the file is a ready mesh, and so has no particles.
    description
        What was read and what was assumed.
    """

    simulation: Simulation
    scale_factor: float
    particles: list[Particles]
    number: int | None = None
    mesh: Mesh | None = None
    description: str = ""


def share_of(count: int, rank: int, ranks: int) -> tuple[int, int]:
    return count * rank // ranks, count * (rank + 1) // ranks


def _check_fits(layout: Layout, ranks: int) -> None:
    particles = sum(run.count for run in layout.runs)
    cells = layout.cells[1] ** 3 if layout.cells else 0
    needed = (particles * _BYTES_PER_PARTICLE + cells * _BYTES_PER_CELL) / ranks
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > memory:
        raise HaloflyError(
            f"{layout.path} needs {needed / 1e9:.3g} GB on each rank, and this machine has "
            f"{memory / 1e9:.3g} GB; use mpirun on more nodes",
            Status.MEMORY,
        )


def _stored_rows(layout: Layout, kind: int, first: int, end: int) -> dict[str, Any]:
    """Values as the file has them. Equal masses are one number."""
    runs = [run for run in layout.runs if run.type == kind]
    array: dict[str, Any] = {"type": kind}
    for name in set.intersection(*(set(run.columns) for run in layout.runs)):
        column = runs[0].columns[name]
        if isinstance(column, ConstantColumn) and all(run.columns[name] == column for run in runs):
            array[name] = column.value
        else:
            array[name] = JoinedColumn([(r.columns[name], r.count) for r in runs]).read(first, end)
    return array


def _mass_of(array: dict[str, Any], above: float = -np.inf) -> float:
    mass = np.broadcast_to(array["mass"], len(array["position"]))
    return float(mass.sum(dtype="f8", where=np.isfinite(mass) & (mass > above)))


def _refuse_zoom(layout: Layout, arrays: list[dict[str, Any]], comm: Comm) -> None:
    dark = [array for array in arrays if array["type"] in (1, 2, 3, 5)]
    fine = summed(comm, sum(_mass_of(array) for array in dark if array["type"] == 1))
    limit = _ZOOM_MASS_RATIO * fine / layout.count(1) if layout.count(1) else np.inf
    heavy = summed(comm, sum(_mass_of(array, limit) for array in dark))
    total = summed(comm, sum(map(_mass_of, dark)))
    if heavy > _ZOOM_SHARE * total > 0:
        raise HaloflyError(
            f"{layout.path} is a zoom: {heavy / total:.0%} of its dark mass is in low-resolution "
            "particles. halofly needs a box of uniform resolution",
            Status.DATA,
        )


def _scaled(values: NDArray[Any], factor: float) -> NDArray[Any]:
    return np.asarray(np.multiply(values, factor, dtype="f8" if values.itemsize > 4 else "f4"))


def _converted(array: dict[str, Any], factors: Factors, centred: bool) -> Particles:
    position, mass = array.pop("position"), array.pop("mass")
    if position.dtype.kind == "u":
        position = position * (factors.box_size / 256.0**position.itemsize)
    else:
        position = _scaled(position, factors.length)
        position += centred * factors.box_size / 2
    return Particles(
        position,
        _scaled(array.pop("velocity"), factors.velocity) if "velocity" in array else None,
        _scaled(mass, factors.mass) if np.ndim(mass) else mass * factors.mass,
        **array,
    )


def _read_mesh(layout: Layout, comm: Comm) -> Mesh:
    assert layout.cells
    planes, size = layout.cells
    first, end = share_of(size, *rank_and_size(comm))
    with together(comm):
        cells = planes.read(first, end)
        total, lowest = float(cells.sum(dtype="f8")), float(cells.min(initial=0))
    is_delta = summed(comm, lowest) < 0 and abs(summed(comm, total)) < 0.01 * size**3
    layout.notes.append(
        f"assumed cloud-in-cell {'density contrast' if is_delta else 'density'}, indexed [x, y, z]"
    )
    return Mesh(cells, size, (first, 0, 0), content="delta" if is_delta else "density")


def _describe(layout: Layout, simulation: Simulation, scale_factor: float) -> str:
    counts = [f"{layout.count(k)} {name}" for k, name in enumerate(TYPE_NAMES) if layout.count(k)]
    held = f"{layout.cells[1]}^3 cells" if layout.cells else ", ".join(counts)
    pieces = f" in {layout.pieces} pieces" if layout.pieces > 1 else ""
    summary = (
        f"{layout.path}: {layout.dialect}{pieces}; {held}; box {simulation.box_size:.6g} Mpc/h, "
        f"a = {scale_factor:.4g}, omega_matter = {simulation.omega_matter:.4g}, "
        f"omega_lambda = {simulation.omega_lambda:.4g}, h = {simulation.hubble:.4g}"
    )
    return "\n  ".join([summary, *dict.fromkeys(layout.notes)])


def _simulation(values: dict[str, float], factors: Factors) -> Simulation:
    return Simulation(
        factors.box_size,
        round(values["particle_count"]),
        values["omega_matter"],
        values["omega_lambda"],
        values["hubble"],
    )


def open_layout(path: str | os.PathLike[str], comm: Comm) -> Layout:
    """Collective. One rank reads the headers."""
    return from_first_rank(comm, lambda: read_layout(Path(path)))


def read_share(layout: Layout, given: Given, comm: Comm) -> Snapshot:
    """Collective."""
    layout = dataclasses.replace(layout, notes=list(layout.notes))
    rank, ranks = rank_and_size(comm)
    # Impossible values are left for the finder, which names the particle.
    with np.errstate(all="ignore"):
        with together(comm):
            values = settle_values(layout, given)
            _check_fits(layout, ranks)
            shares = {k: share_of(layout.count(k), rank, ranks) for k in layout.types()}
            arrays = [
                _stored_rows(layout, k, *rows) for k, rows in shares.items() if rows[0] < rows[1]
            ]
        mesh = _read_mesh(layout, comm) if layout.cells else None
        _refuse_zoom(layout, arrays, comm)
        stored_mass = summed(comm, sum(map(_mass_of, arrays)))
        with together(comm):
            factors = settle_units(layout, given, values, stored_mass if stored_mass > 0 else None)
            particles = [_converted(array, factors, layout.centred) for array in arrays]
    simulation = _simulation(values, factors)
    time = values["scale_factor"]
    description = _describe(layout, simulation, time)
    return Snapshot(simulation, time, particles, number_of(layout.path), mesh, description)


def stream_particles(
    layout: Layout, given: Given
) -> tuple[Simulation, float, Callable[[], Iterator[Particles]]]:
    """For a box larger than memory: its scale factor, and passes over it in the file's order."""

    def stored() -> Iterator[dict[str, Any]]:
        for kind in layout.types():
            for first in range(0, layout.count(kind), CHUNK_ROWS):
                yield _stored_rows(layout, kind, first, min(first + CHUNK_ROWS, layout.count(kind)))

    values = settle_values(layout, given)
    stored_mass = sum(map(_mass_of, stored())) if layout.length_unit is None else None
    factors = settle_units(layout, given, values, stored_mass)
    return (
        _simulation(values, factors),
        values["scale_factor"],
        lambda: (_converted(array, factors, layout.centred) for array in stored()),
    )


def read_snapshot(
    path: str | os.PathLike[str], comm: Comm = None, **given: Unpack[SnapshotKeywords]
) -> Snapshot:
    """Read this rank's share of a snapshot, named by its stem, any piece or its folder. Collective.

    Parameters
    ----------
    **given
        What the file lacks or has wrong: box_size, scale_factor, omega_matter, omega_lambda,
        hubble, particle_count, length_unit, mass_unit and velocity_unit.
    """
    return read_share(open_layout(path, comm), Given(**given), comm)
