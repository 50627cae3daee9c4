"""Reads this rank's share of a snapshot in any format, and converts it to our units."""

import os
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError, HaloflyWarning, Status
from halofly.inputs import Mesh, Particles, Simulation
from halofly.io.snapshots.background import describe_run, settle_simulation
from halofly.io.snapshots.layout import ConstantColumn, JoinedColumn, Layout
from halofly.io.snapshots.named_fields import read_fields, unknown_fields
from halofly.io.snapshots.pieces import number_of
from halofly.io.snapshots.recognise import read_layout
from halofly.io.snapshots.species import (
    Rows,
    by_true_type,
    missing_columns,
    without_neutrinos,
)
from halofly.io.snapshots.units import Factors, Given, settle_units, settle_values
from halofly.keywords import SnapshotKeywords, Unpack
from halofly.ranks import Comm, from_first_rank, rank_and_size, summed, together

CHUNK_ROWS = 1 << 20
TYPE_NAMES = ("gas", "dark", "type 2", "type 3", "stars", "black holes")
# To hold a particle in double precision, and to find its haloes.
_BYTES_PER_PARTICLE = 100
_BYTES_PER_CELL = 4


@dataclass(frozen=True)
class Snapshot:
    """This rank's share of a snapshot, in comoving Mpc/h, 1e10 Msun/h and peculiar km/s.

    Attributes
    ----------
    particles
        One array for each particle type, in the file's order. Rows that are of another type than
        the file lists them under, such as wind among the stars, follow in an array of their own.
    number
        The number in the snapshot's name, if it has one.
    mesh
        If the file is a ready mesh, and so has no particles.
    description
        What was read and what was assumed.
    expansion_rate
        H(a) / H0, if the header records it. Pass it on to `Finder.step`.
    origins
        For each array, the type that the file lists it under, and its rows in this rank's share of
        that type.
    """

    simulation: Simulation
    scale_factor: float
    particles: list[Particles]
    number: int | None = None
    mesh: Mesh | None = None
    description: str = ""
    expansion_rate: float | None = None
    origins: list[tuple[int, Rows]] = field(default_factory=list)
    _factors: Factors | None = field(default=None, repr=False)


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
    for name in layout.columns_of(kind):
        column = runs[0].columns[name]
        if isinstance(column, ConstantColumn) and all(run.columns[name] == column for run in runs):
            array[name] = column.value
        else:
            array[name] = JoinedColumn([(r.columns[name], r.count) for r in runs]).read(first, end)
    return array


def _mass_of(array: dict[str, Any]) -> float:
    mass = np.broadcast_to(array["mass"], len(array["position"]))
    return float(mass.sum(dtype="f8", where=np.isfinite(mass)))


def _neutrino_mass(layout: Layout, rank: int = 0, ranks: int = 1) -> float:
    """Of a rank's share of the neutrinos that omega_matter includes, as stored."""
    masses = JoinedColumn([(run.columns["mass"], run.count) for run in layout.neutrinos])
    first, end = share_of(sum(run.count for run in layout.neutrinos), rank, ranks)
    starts = range(first, end, CHUNK_ROWS)
    return sum(float(masses.read(at, min(at + CHUNK_ROWS, end)).sum(dtype="f8")) for at in starts)


def _scaled(values: NDArray[Any], factor: float) -> NDArray[Any]:
    return np.asarray(np.multiply(values, factor, dtype="f8" if values.itemsize > 4 else "f4"))


def _converted(array: dict[str, Any], factors: Factors, centred: bool) -> Particles:
    position, mass = array.pop("position"), array.pop("mass")
    if position.dtype.kind == "u":
        position = position * (factors.box_size / 256.0**position.itemsize)
    else:
        position = _scaled(position, factors.length)
        position += centred * factors.box_size / 2
    if "thermal_energy" in array:
        array["thermal_energy"] = _scaled(array["thermal_energy"], factors.energy)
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


def _count_types(layout: Layout, arrays: list[dict[str, Any]], comm: Comm) -> str:
    """Collective."""
    counts = []
    for kind, name in enumerate(TYPE_NAMES):
        count = round(summed(comm, sum(len(a["position"]) for a in arrays if a["type"] == kind)))
        counts += [f"{count} {name}"] * (count > 0)
        if count < layout.count(kind):
            layout.notes.append(
                f"{layout.count(kind) - count} rows of type {kind} are no live {name}"
            )
    return ", ".join(counts)


def _describe(layout: Layout, held: str, run: str) -> str:
    pieces = f" in {layout.pieces} pieces" if layout.pieces > 1 else ""
    notes = dict.fromkeys([*layout.notes, *missing_columns(layout), *layout.warnings])
    return "\n  ".join([f"{layout.path}: {layout.dialect}{pieces}; {held}; {run}", *notes])


def open_layout(path: str | os.PathLike[str], comm: Comm) -> Layout:
    """Collective. One rank reads the headers."""
    return from_first_rank(comm, lambda: read_layout(Path(path)))


def read_share(layout: Layout, given: Given, comm: Comm) -> Snapshot:
    """Collective."""
    rank, ranks = rank_and_size(comm)
    arrays, origins = [], []
    # Impossible values are left for the finder, which names the particle.
    with np.errstate(all="ignore"):
        with together(comm):
            layout = without_neutrinos(layout, given.neutrino_type)
            values = settle_values(layout, given)
            _check_fits(layout, ranks)
            for kind in layout.types():
                first, end = share_of(layout.count(kind), rank, ranks)
                if first < end:
                    for array, rows in by_true_type(_stored_rows(layout, kind, first, end)):
                        arrays.append(array)
                        origins.append((kind, rows))
            neutrino_mass = _neutrino_mass(layout, rank, ranks)
        mesh = _read_mesh(layout, comm) if layout.cells else None
        held = f"{mesh.size}^3 cells" if mesh else _count_types(layout, arrays, comm)
        neutrino_mass = summed(comm, neutrino_mass)
        stored_mass = summed(comm, sum(map(_mass_of, arrays))) + neutrino_mass
        with together(comm):
            factors = settle_units(layout, given, values, stored_mass if stored_mass > 0 else None)
            simulation = settle_simulation(layout, given, values, factors, neutrino_mass)
            particles = [_converted(array, factors, layout.centred) for array in arrays]
            time, rate = values["scale_factor"], values.get("expansion_rate")
            description = _describe(layout, held, describe_run(layout, simulation, time, rate))
            for message in layout.warnings if rank == 0 else ():
                warnings.warn(message, HaloflyWarning, stacklevel=3)
    number = number_of(layout.path)
    return Snapshot(simulation, time, particles, number, mesh, description, rate, origins, factors)


def add_fields(snapshot: Snapshot, layout: Layout, names: Collection[str], comm: Comm) -> None:
    """Collective. Gives each array of particles those of the named fields that it has."""
    assert snapshot._factors
    with together(comm):
        for particles, (kind, rows) in zip(snapshot.particles, snapshot.origins, strict=True):
            share = share_of(layout.count(kind), *rank_and_size(comm))
            fields = read_fields(layout, snapshot._factors, names, kind, share, rows)
            if (true := int(particles.type)) != kind:
                unknown = unknown_fields(layout, snapshot._factors, names, true, len(particles))
                fields = unknown | fields
            particles.fields = {name: particles._field(name, one) for name, one in fields.items()}


def stream_particles(
    layout: Layout, given: Given
) -> tuple[Simulation, float, Callable[[], Iterator[Particles]]]:
    """For a box larger than memory: its scale factor, and passes over it in the file's order."""
    layout = without_neutrinos(layout, given.neutrino_type)

    def stored() -> Iterator[dict[str, Any]]:
        for kind in layout.types():
            for first in range(0, layout.count(kind), CHUNK_ROWS):
                end = min(first + CHUNK_ROWS, layout.count(kind))
                yield from (one for one, _ in by_true_type(_stored_rows(layout, kind, first, end)))

    values, neutrino_mass = settle_values(layout, given), _neutrino_mass(layout)
    is_unitless = layout.length_unit is None and not layout.natural_units
    stored_mass = sum(map(_mass_of, stored())) + neutrino_mass if is_unitless else None
    factors = settle_units(layout, given, values, stored_mass)
    return (
        settle_simulation(layout, given, values, factors, neutrino_mass),
        values["scale_factor"],
        lambda: (_converted(array, factors, layout.centred) for array in stored()),
    )


def read_snapshot(
    path: str | os.PathLike[str],
    comm: Comm = None,
    *,
    fields: Collection[str] = (),
    **given: Unpack[SnapshotKeywords],
) -> Snapshot:
    """Read this rank's share of a snapshot, named by its stem, any piece or its folder. Collective.

    Parameters
    ----------
    fields
        The named fields to read, where the file has them, such as "density" and "sfr".
    **given
        What the file lacks or has wrong: box_size, scale_factor, omega_matter, omega_lambda,
        hubble, w0, wa, omega_radiation, omega_neutrino, neutrino_masses, neutrino_temperature,
        neutrino_type, expansion_rate, softening, softening_max_physical, particle_count,
        length_unit, mass_unit and velocity_unit. Softenings are in Mpc/h.
    """
    layout = open_layout(path, comm)
    snapshot = read_share(layout, Given(**given), comm)
    add_fields(snapshot, layout, [fields] if isinstance(fields, str) else fields, comm)
    return snapshot
