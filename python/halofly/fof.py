"""Particle friends-of-friends, by the core."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halofly import _core
from halofly.inputs import Particles
from halofly.ranks import Comm, handle_of, together


def friends_of_friends(
    position: ArrayLike, box_size: float, linking_length: float, comm: Comm = None, threads: int = 1
) -> NDArray[Any]:
    """Label the groups of particles in a periodic box. Collective.

    Returns
    -------
    For each particle, the index of its group's first, counting through all ranks' particles.
    """
    with together(comm):
        particles = Particles(np.asarray(position, "f8") / box_size)
    labels = _core.label_particles(handle_of(comm), particles, linking_length / box_size, threads)
    return np.asarray(labels).view("i8")
