"""The number of haloes that a light cone should have, from the counts of its run's own boxes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.cosmology import Cosmology
from halofly.io.cone_shells import Shell, open_part
from halofly.periodic import sides_of

# The bins of the stored counts begin this share below their nominal edge, and so take in a mass
# that is a whole number of particles.
_EDGE_SLACK = 10 ** (-1e-3 / 50)


def _box_counts(shell: Shell) -> tuple[NDArray[Any], NDArray[Any]]:
    """The least mass of each bin, and its counts in the two steps."""
    with open_part(shell.parts[0]) as (file, _):
        if "Counts" not in (table := file["BoxCounts"]):
            return np.empty(0), np.empty((0, 2))
        return table["Masses"][:, 0] * _EDGE_SLACK, table["Counts"][:]


def nearest_counted_mass(shells: Sequence[Shell], mass: float) -> float:
    """The boxes' counts are in bins of 0.02 dex, so a comparison must begin at an edge."""
    edges = np.concatenate([_box_counts(shell)[0] for shell in shells])
    return float(edges[np.argmin(abs(edges - mass))]) if len(edges) else mass


def expected_counts(
    shells: Sequence[Shell], distances: NDArray[Any], least_mass: float
) -> NDArray[Any]:
    """For one observer, between these rising distances in Mpc/h, which lie within the shells.

    The number density goes evenly from one step's to the next one's.
    """
    within = np.zeros(len(distances))
    for shell in shells:
        header, (masses, counts) = shell.header, _box_counts(shell)
        before, after = counts[masses >= least_mass].sum(0) / sides_of(header).prod()
        far, near = Cosmology.of_header(header).comoving_distance(
            [header["PreviousTime"], header["Time"]]
        )
        slope = (before - after) / (far - near)
        inner = header["ShellNear"]
        outer = np.clip(distances, inner, header["ShellFar"])
        solid_angle = 2 * np.pi * (1 - np.cos(np.radians(header["Angle"])))
        within += solid_angle * (
            (after - slope * near) * (outer**3 - inner**3) / 3 + slope * (outer**4 - inner**4) / 4
        )
    return np.diff(within)
