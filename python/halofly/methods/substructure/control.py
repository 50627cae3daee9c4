"""Galaxies with no network: friends-of-friends groups of the stars.

Stars are far more compact than the dark matter, so a short, fixed link parts most galaxies. It
fails where diffuse light bridges them, which is what the network is measured against.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import Snapshot
from halofly.methods.substructure.subhaloes import LEAST_MATCH_RADIUS, SIZED_BY, Subhaloes
from halofly.periodic import nearest_image, sides_of, wrap
from halofly.scoring.classical import LEAST_SIZE
from halofly.scoring.friends import linked_groups
from halofly.scoring.matter import all_particles

# In comoving Mpc/h. A longer link joins close pairs, and a shorter one breaks up wide galaxies.
STAR_LINK = 0.02


def star_fof_galaxies(snapshot: Snapshot, linking_length: float = STAR_LINK) -> Subhaloes:
    """Friends-of-friends groups of 10 stars or more, at their centres of mass.

    The link is in comoving Mpc/h. The groups have no host haloes, and all have the least radius.
    """
    (position, mass), sides = stars_of(snapshot), sides_of(snapshot.simulation)
    labels = linked_groups(position, sides, linking_length)
    first, group, size = np.unique(labels, return_inverse=True, return_counts=True)
    # Offsets from one member hold for a group that crosses a face of the box.
    offset = nearest_image(position - position[labels], sides)
    total = np.bincount(group, mass)
    shift = np.column_stack([np.bincount(group, mass * along) / total for along in offset.T])
    return Subhaloes(
        f"FoF of the stars with a {1e3 * linking_length:g} kpc/h link",
        snapshot.simulation.box_size,
        snapshot.scale_factor,
        wrap(position[first] + shift, sides),
        size,
        radius=np.full(len(size), LEAST_MATCH_RADIUS),
        is_satellite=np.zeros(len(size), bool),
        host_distance=np.full(len(size), np.nan),
        mass=total,
        box_sides=snapshot.simulation.box_sides,
    ).where(size >= LEAST_SIZE)


def stars_of(snapshot: Snapshot) -> tuple[NDArray[Any], NDArray[Any]]:
    """Positions, and masses in 1e10 Msun/h."""
    arrays = [one for one in snapshot.particles if one.type == SIZED_BY["galaxies"] and len(one)]
    if not arrays:
        raise HaloflyError("the snapshot holds no stars (type 4); give one that does", Status.DATA)
    position, mass, _ = all_particles(dataclasses.replace(snapshot, particles=arrays))
    return position, mass * snapshot.simulation.particle_mass
