"""Where on the initial lattice each halo's particles came from.

The core says which particle started at each site, and that particle's halo labels the site. A
halo's sites are its patch. A patch may cross a face of the box, so its centre is the direction of
the mean of its sites as angles round the box.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly import _core
from halofly.io.snapshot import Snapshot
from halofly.periodic import wrap
from halofly.scoring.haloes import OVERDENSITY, Haloes
from halofly.scoring.matching import SIZE_CUTS
from halofly.scoring.matter import Matter
from halofly.scoring.membership import rows_or_spheres


class Patches:
    """The patches of `haloes`, from the snapshot that they were found in.

    `members` is that snapshot's matter, or each site's halo if it is known already.

    Attributes
    ----------
    particle, halo
        For each site, its row in the snapshot, and its halo's row or -1.
    corner
        Where the first site is, in Mpc/h.
    """

    def __init__(self, snapshot: Snapshot, haloes: Haloes, members: Matter | NDArray[Any]) -> None:
        self.particle, corner = _core.initial_sites(
            snapshot.simulation, snapshot.scale_factor, snapshot.particles
        )
        self.haloes, self.side = haloes, len(self.particle)
        self.corner = np.array(corner) * haloes.box_size
        if isinstance(members, Matter):
            members = rows_or_spheres(haloes, members)[self.particle]
        self.halo: NDArray[Any] = members

    def mask(self, least: int = SIZE_CUTS[0]) -> NDArray[Any]:
        return np.asarray(np.append(self.haloes.at_least(least), False)[self.halo])

    def centres(self, halo: NDArray[Any], count: int) -> NDArray[Any]:
        """In sites, for any labels of the sites. Means are taken round the periodic box."""
        phases = np.exp(2j * np.pi / self.side * np.argwhere(halo >= 0))
        sums = np.zeros((count, 3), complex)
        np.add.at(sums, halo[halo >= 0], phases)
        return wrap(np.angle(sums) * (self.side / (2 * np.pi)), self.side)

    def as_spheres(self) -> Haloes:
        centres = self.centres(self.halo, len(self.haloes.size))
        return at_the_start(self.haloes, self.corner + centres * (self.haloes.box_size / self.side))


def at_the_start(haloes: Haloes, position: NDArray[Any]) -> Haloes:
    """Spheres of the same masses at the mean density."""
    position, radius = wrap(position, haloes.box_size), haloes.radius * np.cbrt(OVERDENSITY)
    return dataclasses.replace(haloes, position=position, radius=radius)
