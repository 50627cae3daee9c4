"""Haloes with no network, as references and controls.

Friends-of-friends links the dark particles that are closer than the linking length. A group's
centre is its densest member, which is the one whose tenth nearest member is closest.

Spherical overdensity starts from those centres. It takes the particles about each in order of
distance, and keeps the most mass whose sphere still has 200 times the mean density. Nothing is
unbound. A sphere whose centre lies in a larger one is no host halo, and is dropped.
"""

import dataclasses

import numpy as np
from scipy.spatial import cKDTree

from halofly.io.snapshot import Snapshot
from halofly.periodic import sides_of
from halofly.scoring.friends import linked_groups
from halofly.scoring.haloes import Haloes, radius_of, renumber
from halofly.scoring.matter import all_particles

# In place of a catalogue: haloes by FoF and spherical overdensity.
CLASSICAL = "fof"
# Of the mean spacing of the dark-matter particles. It is the field's usual value.
LINKING_LENGTH = 0.2
# In particles. Well under the least size that is scored, so a halo that comes out light is matched.
LEAST_SIZE = 10
# A sphere is sought among this many times its group's particles, and a few more for small groups.
# More takes longer, and fewer would cap the mass of a sphere that outweighs its group.
SEARCH_FACTOR, SEARCH_MARGIN = 2, 20


def fof_haloes(snapshot: Snapshot) -> Haloes:
    """Friends-of-friends groups of the dark matter, centred on their densest particles."""
    simulation = snapshot.simulation
    position, _, is_dark = all_particles(snapshot)
    position, sides = position[is_dark], sides_of(simulation)
    labels = linked_groups(position, sides, LINKING_LENGTH * simulation.spacing)
    counts = np.bincount(labels)
    groups, size = renumber(labels, counts >= LEAST_SIZE), counts[counts >= LEAST_SIZE]
    members, centre = position[groups >= 0], np.zeros((0, 3))
    if len(members):
        distance, _ = cKDTree(members, boxsize=sides).query(members, [LEAST_SIZE])
        order = np.lexsort((distance[:, 0], groups[groups >= 0]))
        centre = members[order[np.cumsum(size) - size]]
    membership = np.full(len(is_dark), -1)
    membership[is_dark] = groups
    return Haloes(
        "particle FoF", simulation.box_size, snapshot.scale_factor, simulation.particle_mass,
        centre, size, radius_of(size, simulation.spacing), membership=membership,
        box_sides=simulation.box_sides,
    )  # fmt: skip


def overdensity_haloes(snapshot: Snapshot) -> Haloes:
    """Spheres of 200 times the mean density about the centres of the FoF groups."""
    groups, spacing = fof_haloes(snapshot), snapshot.simulation.spacing
    position, mass, _ = all_particles(snapshot)
    tree = cKDTree(position, boxsize=groups.sides)
    size = np.zeros(len(groups.size))
    for row, (centre, count) in enumerate(zip(groups.position, groups.size, strict=True)):
        reach = min(
            len(position), int(SEARCH_FACTOR * count * len(position) / mass.sum()) + SEARCH_MARGIN
        )
        distance, near = tree.query(centre, reach)
        enclosed = np.cumsum(mass[near])
        size[row] = enclosed[distance <= radius_of(enclosed, spacing)].max(initial=0)
    spheres = dataclasses.replace(
        groups,
        source="particle FoF and spherical overdensity",
        size=size,
        radius=radius_of(size, spacing),
        membership=None,
    )
    return spheres.where(size >= LEAST_SIZE - 1e-3).hosts()
