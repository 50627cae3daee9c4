"""A snapshot's particles, for looking at what lies around a halo."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import Snapshot
from halofly.periodic import nearest_image, sides_of, wrap


def all_particles(snapshot: Snapshot) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Positions, masses in units of the box's mass for each dark particle, and which are dark."""
    arrays, simulation = snapshot.particles, snapshot.simulation
    if not arrays:
        raise HaloflyError("the snapshot holds no particles; give one that does", Status.DATA)
    position = wrap(np.concatenate([array.position for array in arrays]), sides_of(simulation))
    mass, kind = (
        np.concatenate([np.broadcast_to(getattr(array, name), len(array)) for array in arrays])
        for name in ("mass", "type")
    )
    if not (np.isfinite(mass).all() and all(np.isfinite(one.position).all() for one in arrays)):
        raise HaloflyError("the snapshot has positions or masses that are not finite", Status.DATA)
    return position, mass / simulation.particle_mass, kind == np.bincount(kind, mass).argmax()


class Matter:
    """All the particles in the order of the snapshot's rows, with masses as halo sizes have."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.sides, self.spacing = sides_of(snapshot.simulation), snapshot.simulation.spacing
        self.position, self.mass, _ = all_particles(snapshot)
        ids = [array.id for array in snapshot.particles if array.id is not None]
        self.ids = np.concatenate(ids) if len(ids) == len(snapshot.particles) else None
        self._tree = cKDTree(self.position, boxsize=self.sides, balanced_tree=False)

    def rows_around(self, centre: NDArray[Any], radius: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The rows and offsets of the particles in a sphere."""
        rows = np.array(self._tree.query_ball_point(wrap(centre, self.sides), radius), int)
        return rows, nearest_image(self.position[rows] - centre, self.sides)

    def around(self, centre: NDArray[Any], radius: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """Their offsets and masses."""
        rows, offsets = self.rows_around(centre, radius)
        return offsets, self.mass[rows]
