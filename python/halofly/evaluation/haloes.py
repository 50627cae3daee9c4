"""Lists of host haloes from any finder, in one form."""

import os
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from halofly.catalogue import Catalogue
from halofly.fof import friends_of_friends
from halofly.io.snapshot import Snapshot
from halofly.periodic import wrap

LINKING_LENGTH = 0.2  # Of the mean particle spacing.
OVERDENSITY = 200


@dataclass(frozen=True)
class Haloes:
    """Host haloes, with lengths in comoving Mpc/h and sizes in particles.

    Attributes
    ----------
    membership
        For each row of the snapshot, its halo's row or -1, where that is known.
    """

    box_size: float
    position: NDArray[Any]
    size: NDArray[Any]
    radius: NDArray[Any]
    membership: NDArray[Any] | None = None


def radius_of(size: NDArray[Any], spacing: float) -> NDArray[Any]:
    """Of a sphere that holds `size` particles at 200 times the mean density."""
    return np.asarray(spacing * np.cbrt(size / (4 / 3 * np.pi * OVERDENSITY)))


def renumber(membership: NDArray[Any], kept: NDArray[Any]) -> NDArray[Any]:
    """Membership once only the haloes marked in `kept` remain."""
    return np.asarray(np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[membership])


def from_catalogue(catalogue: Catalogue) -> Haloes:
    size = catalogue["GroupMass"] / catalogue.header["ParticleMass"]
    box_size = catalogue.header["BoxSize"]
    return Haloes(box_size, catalogue["GroupPos"], size, catalogue["Group_R_Mean200"])


def read_reference(path: str | os.PathLike[str]) -> Haloes:
    """The hosts of a Rockstar catalogue that was repacked as HDF5."""
    with h5py.File(path) as file:
        hosts = file["Halos/Parent"][:] < 0
        position, size, radius = (file["Halos"][k][:][hosts] for k in ("Position", "Len", "R200b"))
        membership = renumber(file["Particles/Host"][:], hosts) if "Particles" in file else None
        return Haloes(float(file.attrs["BoxSize"]), position, size, radius, membership)


def fof_haloes(snapshot: Snapshot, least_size: int = 10) -> Haloes:
    """Friends-of-friends groups of a dark-matter snapshot, centred on their densest particles."""
    box_size = snapshot.simulation.box_size
    position = wrap(np.concatenate([array.position for array in snapshot.particles]), box_size)
    spacing = box_size / len(position) ** (1 / 3)
    labels = friends_of_friends(position, box_size, LINKING_LENGTH * spacing)
    counts = np.bincount(labels)
    membership = renumber(labels, counts >= least_size)
    size = counts[counts >= least_size]
    members = position[membership >= 0]
    centre = np.zeros((0, 3))
    if len(members):
        distance, _ = cKDTree(members, boxsize=box_size).query(members, least_size)
        order = np.lexsort((distance[:, -1], membership[membership >= 0]))
        centre = members[order[np.cumsum(size) - size]]
    return Haloes(box_size, centre, size, radius_of(size, spacing), membership)
