"""The boxes that are timed, as files which any release and any number of ranks can map."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

import halofly
import numpy as np
from cases import SNAPSHOT, Case
from curve import curve_order
from halofly.periodic import wrap
from numpy.typing import NDArray

DESCRIPTION = ("box_size", "particle_count", "omega_matter", "omega_lambda", "hubble")


def _reordered(snapshot: halofly.Snapshot, order: NDArray[Any]) -> halofly.Snapshot:
    (own,) = snapshot.particles
    velocity, ids = np.asarray(own.velocity)[order], np.asarray(own.id)[order]
    particles = halofly.Particles(own.position[order], velocity, own.mass, ids)
    return dataclasses.replace(snapshot, particles=[particles])


def shuffled(snapshot: halofly.Snapshot) -> halofly.Snapshot:
    return _reordered(snapshot, np.random.default_rng(0).permutation(len(snapshot.particles[0])))


def host_order(snapshot: halofly.Snapshot) -> halofly.Snapshot:
    """Along a curve. A file is in its haloes' order, of which the shuffle leaves no trace."""
    snapshot = shuffled(snapshot)
    fraction = snapshot.particles[0].position / snapshot.simulation.box_size
    return _reordered(snapshot, curve_order(fraction))


def tiled(snapshot: halofly.Snapshot, side: int) -> halofly.Snapshot:
    """With `side` copies along each axis. They follow a curve, and each keeps the box's order."""
    (own,), box = snapshot.particles, snapshot.simulation
    corners = np.array(list(np.ndindex(side, side, side)), "f4")
    corners = corners[curve_order(corners / side)] * box.box_size
    position = (own.position + corners[:, None]).reshape(-1, 3).astype("f4")
    ids = np.asarray(own.id) + len(own) * np.arange(side**3, dtype="u4")[:, None]
    velocity = np.tile(np.asarray(own.velocity), (side**3, 1))
    particles = halofly.Particles(position, velocity, own.mass, ids.ravel())
    box = dataclasses.replace(box, box_size=side * box.box_size, particle_count=len(position))
    return dataclasses.replace(snapshot, simulation=box, particles=[particles])


def giant_halo(snapshot: halofly.Snapshot, count: int) -> halofly.Snapshot:
    """An NFW halo with a concentration of 5, which has at most two thirds of its box's mass."""
    random = np.random.default_rng(0)
    box, mass = snapshot.simulation, snapshot.particles[0].mass
    side = max(64, 2 ** int(np.ceil(np.log2(1.5 * count) / 3)))
    box = dataclasses.replace(box, box_size=side * box.spacing, particle_count=side**3)
    radius = np.cbrt(count / (800 / 3 * np.pi)) * box.spacing
    x = np.linspace(0, 5, 10000)
    enclosed = np.log1p(x) - x / (1 + x)
    radii = np.interp(random.uniform(0, enclosed[-1], count), enclosed, x) * radius / 5
    offset = random.normal(size=(count, 3))
    offset *= (radii / np.linalg.norm(offset, axis=1))[:, None]
    position = wrap(offset + 0.177 * box.box_size, box.box_size).astype("f4")
    velocity = random.normal(0, 0.6 * np.sqrt(43 * count * mass / radius), (count, 3)).astype("f4")
    particles = halofly.Particles(position, velocity, mass, np.arange(count, dtype="u4"))
    return dataclasses.replace(snapshot, simulation=box, particles=[particles])


def cloud_in_cell(snapshot: halofly.Snapshot, resolution: float) -> NDArray[Any]:
    """In particles' masses. Whatever of the box's mass has no particles is spread evenly."""
    (own,), box = snapshot.particles, snapshot.simulation
    size = round(resolution * box.box_size / box.spacing)
    grid = own.position.T * (size / box.box_size)
    below = np.floor(grid).astype(int)
    above = (grid - below).astype("f4")
    sides, weights = (below % size, (below + 1) % size), (1 - above, above)
    mesh = np.full(size**3, (box.particle_count - len(own)) / size**3, "f4")
    for i, j, k in np.ndindex(2, 2, 2):
        cells = (sides[i][0] * size + sides[j][1]) * size + sides[k][2]
        np.add.at(mesh, cells, weights[i][0] * weights[j][1] * weights[k][2])
    return mesh.reshape(size, size, size)


class Box:
    """By a name: "fine3", a folder of `data`, either with "x8" or "x64" for copies, or "nfw1e7"."""

    def __init__(self, name: str, data: Path | None, scratch: Path) -> None:
        source, copies = re.findall(r"^(.*?)(?:x(\d+))?$", name)[0]
        self.name, self._folder, self._side = name, scratch / name, round(np.cbrt(int(copies or 1)))
        if self._side**3 != int(copies or 1) or not self._side:
            raise SystemExit(f"{name}: the number of copies must be a cube, such as 8 or 64")
        giant = re.fullmatch(r"nfw(\d+e?\d*)", source)
        path = (
            SNAPSHOT if giant or source == "fine3" else Path(data or "", source, "snapshot_z0.hdf5")
        )
        if not path.exists():
            raise SystemExit(f"there is no {path}; give --data the folder that holds {source}")
        one = halofly.read_snapshot(path)
        self._one = host_order(giant_halo(one, int(float(giant[1]))) if giant else one)
        self.count = len(self._one.particles[0]) * self._side**3

    def snapshot(self) -> halofly.Snapshot:
        return tiled(self._one, self._side)

    def stored(self, case: Case) -> Case:
        """The case on this box, once the files that it reads are there."""
        case = dataclasses.replace(case, folder=str(self._folder))
        self._folder.mkdir(exist_ok=True)
        if case.mesh and not case.file("mesh").exists():
            cells = cloud_in_cell(self._one, case.resolution)
            np.save(case.file("mesh"), np.tile(cells, (self._side,) * 3))
        if not case.file("id").exists():
            whole = shuffled(self.snapshot()) if case.is_shuffled else self.snapshot()
            for name in ("position", "velocity", "id"):
                np.save(case.file(name), getattr(whole.particles[0], name))
            described = {name: getattr(whole.simulation, name) for name in DESCRIPTION}
            (self._folder / "box.json").write_text(json.dumps(described))
        return case
