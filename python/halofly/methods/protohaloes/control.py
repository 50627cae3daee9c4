"""The mask with no network: spherical collapse in the linear field.

The field is averaged in spheres of a range of radii about every site. A site is taken to end in a
halo if any of those means passes the threshold, as in the theory of excursion sets.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.scoring.spectra import top_hat

# Under the 1.686 of theory, since few sites are at the centre of their patch. It gave the best Dice
# score on the training box.
COLLAPSE = 1.1
# The spheres run from the least halo that is scored, in cells, to a quarter of the box. Each costs
# a transform, and too few would miss patches between two radii.
LEAST_VOLUME, SPHERE_COUNT = 25, 12


def collapsed_sites(delta: NDArray[Any], threshold: float = COLLAPSE) -> NDArray[Any]:
    """Spherical collapse: where some sphere of 25 cells or more passes the threshold."""
    radii = np.geomspace(
        np.cbrt(LEAST_VOLUME / (4 / 3 * np.pi)), max(len(delta) / 4, 2), SPHERE_COUNT
    )
    return np.asarray(np.any([top_hat(delta, radius) > threshold for radius in radii], 0))
