"""Particle friends-of-friends, by the core."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halofly import _core
from halofly.inputs import Particles
from halofly.ranks import Comm, handle_of, together


def friends_of_friends(
    position: ArrayLike, box_size: float, linking_length: float, comm: Comm = None, threads: int = 1
) -> NDArray[np.int64]:
    """Label the groups of particles in a periodic box. Collective.

    Parameters
    ----------
    position
        This rank's particles, of shape (n, 3), in any unit of length.
    box_size
        The box's side, in that unit.
    linking_length
        The distance within which two particles are friends, in that unit.
    comm
        An mpi4py communicator; without one, this process works alone.
    threads
        How many each rank uses.

    Returns
    -------
    numpy.ndarray
        For each particle, the index of its group's first, counting through all ranks' particles.
    """
    with together(comm):
        particles = Particles(np.asarray(position, "f8") / box_size)
    labels = _core.label_particles(handle_of(comm), particles, linking_length / box_size, threads)
    return labels.view(np.int64)
