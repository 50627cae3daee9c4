"""Tests whether particles hold themselves together, pair by pair."""

from typing import Any

import halofly
import numpy as np
from halofly.inputs import GRAVITY
from halofly.periodic import nearest_image
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform


def bound_share(snapshot: halofly.Snapshot, rows: NDArray[Any]) -> float:
    """Of these rows of a snapshot of dark matter alone, with the Hubble flow."""
    (particles,), box, time = snapshot.particles, snapshot.simulation, snapshot.scale_factor
    place = nearest_image(particles.position[rows] - particles.position[rows][0], box.box_size)
    inverse = squareform(1 / pdist(place).clip(min=box.spacing / 25))
    flow = 100 * time * box.cosmology.expansion_rate(time)
    velocity = np.asarray(particles.velocity)[rows] + flow * place
    kinetic = ((velocity - velocity.mean(0)) ** 2).sum(1) / 2
    return float(np.mean(kinetic < GRAVITY * box.particle_mass / time * inverse.sum(1)))
