"""The mask with no network: spherical collapse in the linear field."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.scoring.spectra import top_hat

# Under the 1.686 of theory, since few sites are at the centre of their patch. It gave the best Dice
# score on the training box.
COLLAPSE = 1.1


def collapsed_sites(delta: NDArray[Any], threshold: float = COLLAPSE) -> NDArray[Any]:
    """Spherical collapse: where some sphere of 25 cells or more passes the threshold."""
    radii = np.geomspace(np.cbrt(25 / (4 / 3 * np.pi)), max(len(delta) / 4, 2), 12)
    return np.asarray(np.any([top_hat(delta, radius) > threshold for radius in radii], 0))
