"""A lattice mask against the test box's haloes."""

import halofly
import numpy as np
from halofly.scoring.references import read_reference

from support.boxes import ROCKSTAR, SNAPSHOT


def mask_accuracy(catalogue):
    """The share of particles that the network alone puts rightly in or out of Rockstar's haloes.

    The haloes say little about the network, since an untrained one can lead to the same ones.
    """
    rockstar, (particles,) = read_reference(ROCKSTAR), halofly.read_snapshot(SNAPSHOT).particles
    true = np.append(rockstar.size >= 25, False)[rockstar.membership]
    return np.mean((catalogue["SiteProbability"].ravel()[particles.id - 1] > 0.5) == true)
