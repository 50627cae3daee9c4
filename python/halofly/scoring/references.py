"""Reads other finders' catalogues, and ours, as lists of host haloes."""

import os
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError, Status
from halofly.inputs import CRITICAL_DENSITY, STARS
from halofly.io.catalogue_file import load
from halofly.io.snapshots.layout import DAMAGE, unreadable
from halofly.io.stamps import refuse_stale_list
from halofly.io.subfind import gadget_setting, origin_of
from halofly.io.text_lists import SIDES_NOTE
from halofly.io.unlocked import open_to_read
from halofly.method_info import METHOD_INFO
from halofly.periodic import Sides, unequal_sides
from halofly.scoring.haloes import OVERDENSITY, Haloes, from_catalogue
from halofly.scoring.recognise import ROCKSTAR_MAGIC, locate_catalogue

_ROCKSTAR_HEADER = np.dtype(
    {
        "names": ["time", "omega", "haloes", "particles", "box", "particle_mass"],
        "formats": ["f4", "f4", "i8", "i8", "f4", "f4"],
        "offsets": [24, 28, 64, 72, 80, 84],
        "itemsize": 256,
    }
)
# With Rockstar's default mass definitions, the first alternative mass is M200b.
_ROCKSTAR_HALO = {
    "names": ["position", "velocity", "vmax", "mass"],
    "formats": ["3f4", "3f4", "f4", "f4"],
    "offsets": [8, 20, 76, 116],
}


def _radius(mass: NDArray[Any], omega_matter: float) -> NDArray[Any]:
    density = OVERDENSITY * omega_matter * CRITICAL_DENSITY
    return np.asarray(np.cbrt(mass / (4 / 3 * np.pi * density)))


def _rockstar_chunks(path: Path) -> list[Path]:
    """Each of Rockstar's writers leaves one file, halos_SNAPSHOT.CHUNK.ascii or .bin."""
    name = re.fullmatch(r"(.*\.)\d+(\.ascii|\.bin)", path.name)
    if not name:
        return [path]
    pattern = re.escape(name[1]) + r"\d+" + re.escape(name[2])
    count = sum(bool(re.fullmatch(pattern, one.name)) for one in path.parent.iterdir())
    chunks = [path.with_name(f"{name[1]}{number}{name[2]}") for number in range(count)]
    for chunk in chunks:
        if not chunk.is_file():
            raise unreadable(chunk, "this chunk is missing; restore it")
    return chunks


def _rockstar_haloes(
    path: Path, header: dict[str, float], rows: dict[str, NDArray[Any]], sides: Sides | None = None
) -> Haloes:
    if not all(0 < header[name] < np.inf for name in ("box", "time", "omega", "particle_mass")):
        raise unreadable(path, "its box size, time, density or particle mass is not positive")
    mass = rows["mass"].astype("f8")
    if not (np.isfinite(mass).all() and np.isfinite(rows["position"]).all()):
        raise unreadable(path, "it holds positions or masses that are not finite")
    # The lists that we export have zeros for what was not measured.
    velocity, vmax = (rows[name] if rows[name].any() else None for name in ("velocity", "vmax"))
    listed = Haloes(
        str(path), header["box"], header["time"], header["particle_mass"] / 1e10, rows["position"],
        np.round(mass / header["particle_mass"]), _radius(mass / 1e10, header["omega"]),
        velocity, vmax, box_sides=sides,
    )  # fmt: skip
    return listed.where(listed.size > 0).hosts()


def _read_rockstar_binary(path: Path) -> Haloes:
    chunks = []
    for chunk in _rockstar_chunks(path):
        header = np.fromfile(chunk, _ROCKSTAR_HEADER, 1)[0]
        count = int(header["haloes"])
        room = chunk.stat().st_size - _ROCKSTAR_HEADER.itemsize - 8 * int(header["particles"])
        if count < 0 or room not in (256 * count, 264 * count):
            raise unreadable(chunk, "its size does not fit its header; use Rockstar's ASCII output")
        record = np.dtype(_ROCKSTAR_HALO | {"itemsize": room // count if count else 264})  # type: ignore[call-overload]
        chunks.append(np.fromfile(chunk, record, count, offset=_ROCKSTAR_HEADER.itemsize))
    rows = {name: np.concatenate([one[name] for one in chunks]) for name in record.names}
    return _rockstar_haloes(path, {name: float(header[name]) for name in header.dtype.names}, rows)


def _read_rockstar_text(path: Path) -> Haloes:
    refuse_stale_list(path)
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        start = file.read(1 << 14)
    names = start.partition("\n")[0].lstrip("#").lower().split()
    header = {}
    labels = {"time": "a =", "omega": "Om =", "box": "Box size:", "particle_mass": "Particle mass:"}
    for name, label in labels.items():
        found = re.search(rf"^#{label} *([-+.\deE]+)", start, re.M)
        if not found:
            formats = "Rockstar, Gadget's or Arepo's FoF and Subfind, or halofly"
            raise unreadable(path, f"it has no '#{label}' line; give a catalogue of {formats}")
        header[name] = float(found[1])
    # The lists that we export have M200b under the name Mvir.
    masses = ("mbound_200b", "m200b", *["mvir"] * ("\n#halofly " in start))
    mass = next((name for name in masses if name in names), None)
    if mass is None:
        raise unreadable(path, "it has no M200b column; run Rockstar with that mass definition")
    wanted = [names.index(name) for name in ("x", "y", "z", "vx", "vy", "vz", "vmax", mass)]
    tables = [np.zeros((0, 8))]
    for chunk in _rockstar_chunks(path):
        text = chunk.read_text("utf-8-sig", "replace")
        if not text.endswith("\n"):
            raise unreadable(chunk, "it ends within a line; check that the catalogue is whole")
        lines = text.splitlines()
        if lines := [line for line in lines if line.strip() and not line.startswith("#")]:
            tables.append(np.loadtxt(lines, usecols=wanted, ndmin=2))
    table = np.concatenate(tables)
    rows = {"position": table[:, :3], "velocity": table[:, 3:6], "vmax": table[:, 6]}
    stated = re.search(rf"^{SIDES_NOTE}(\S+) (\S+) (\S+)$", start, re.M)
    sides = tuple(map(float, stated.groups())) if stated else None
    return _rockstar_haloes(path, header, rows | {"mass": table[:, 7]}, sides)


def _read_repacked_rockstar(path: Path, file: h5py.File) -> Haloes:
    listed = Haloes(
        str(path),
        float(file.attrs["BoxSize"]),
        float(file.attrs["Time"]),
        float(file.attrs["ParticleMass"]) / 1e10,
        file["Halos/Position"][:],
        file["Halos/Len"][:],
        file["Halos/R200b"][:],
        file["Halos/Velocity"][:],
        file["Halos/Vmax"][:],
        file["Particles/Host"][:] if "Particles" in file else None,
    )
    return listed.where(file["Halos/Parent"][:] < 0)


def _read_gadget(path: Path, file: h5py.File, particle_mass: float | None) -> Haloes:
    """Subfind's M200 about each FoF group's centre, or the FoF mass where Subfind was off."""
    if "synthetic" in origin_of(file):
        of_stars = " or ".join(n for n, info in METHOD_INFO.items() if info.tracer_type == STARS)
        raise HaloflyError(
            f"{path} is synthetic and lists no halo masses; use it with --method {of_stars}",
            Status.DATA,
        )
    if particle_mass is None:
        raise HaloflyError(
            f"{path} does not give the particle mass; give --snapshot or --particle-mass"
        )
    header, units, pieces = gadget_setting(path, file)
    box_size, time, omega = (header[name] for name in ("BoxSize", "Time", "Omega0"))
    parts = [(np.zeros((0, 3)), np.zeros((0, 3)), np.zeros(0))]
    for piece_path in pieces:
        with open_to_read(piece_path) as piece:
            if "GroupPos" in (group := piece["Group"]):
                mass = group.get("Group_M_Mean200", group["GroupMass"])
                parts.append((group["GroupPos"][:], group["GroupVel"][:], mass[:]))
    position, velocity, mass = map(np.concatenate, zip(*parts, strict=True))
    mass = mass * (units.mass_unit or 1)
    listed = Haloes(
        str(path), box_size, time, particle_mass, position * units.length_unit,
        mass / particle_mass, _radius(mass, omega), velocity * (units.velocity_unit or 1) / time,
        box_sides=unequal_sides(header),
    )  # fmt: skip
    return listed.where(mass > 0).hosts()


def _read(path: Path, particle_mass: float | None) -> Haloes:
    path = locate_catalogue(path)
    if not h5py.is_hdf5(path):
        with path.open("rb") as raw:
            is_binary = raw.read(8) == ROCKSTAR_MAGIC
        return _read_rockstar_binary(path) if is_binary else _read_rockstar_text(path)
    with open_to_read(path) as file:
        if "Halofly" in file:
            return from_catalogue(load(path))
        if "Halos" in file:
            return _read_repacked_rockstar(path, file)
        if "Group" in file:
            return _read_gadget(path, file, particle_mass)
    raise unreadable(path, "it holds no haloes; give a catalogue, not a snapshot")


def read_reference(path: str | os.PathLike[str], particle_mass: float | None = None) -> Haloes:
    """The host haloes of a catalogue, recognised by its content.

    Parameters
    ----------
    particle_mass
        The box's mass for each dark-matter particle, in 1e10 Msun/h. Gadget's and Arepo's
        catalogues need it.
    """
    if particle_mass is not None and not 0 < particle_mass < np.inf:
        raise HaloflyError(f"the particle mass is {particle_mass}; give a positive number")
    try:
        haloes = _read(Path(path), particle_mass)
    except DAMAGE as error:
        raise unreadable(Path(path), f"{error}; check that the catalogue is whole") from error
    numbers = (haloes.position, haloes.size, haloes.radius)
    if not all(np.isfinite(values).all() for values in numbers):
        raise HaloflyError(f"{path} holds positions or masses that are not finite", Status.DATA)
    return haloes
