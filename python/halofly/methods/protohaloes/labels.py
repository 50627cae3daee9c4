"""What the network learns for each site, from a catalogue or from ellipsoidal collapse."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import Snapshot
from halofly.methods.protohaloes.ellipsoids import ellipsoid_patches
from halofly.scoring.haloes import Haloes, radius_of
from halofly.scoring.patches import Patches

# As a reference, this stands for the catalogue of ellipsoidal collapse.
ELLIPSOIDS = "ellipsoids"
# In particles. Haloes a little under the least that is scored have a sphere too.
LEAST_WITH_SPHERE = 15


def site_labels(patches: Patches) -> NDArray[Any]:
    """[x, y, z, 3]: whether the site's particle ends in a halo; the site's depth in a sphere of a
    halo's mass about its patch's centre; and the radius of that sphere."""
    sizes, side = patches.haloes.size, patches.side
    centres, spheres = patches.centres(patches.halo, len(sizes)), np.zeros((side,) * 3 + (2,), "f4")
    for row in np.flatnonzero(patches.haloes.at_least(LEAST_WITH_SPHERE)):
        radius = min(np.cbrt(sizes[row] / (4 / 3 * np.pi)), side / 2 - 1)
        spans = [np.arange(math.ceil(at - radius), at + radius).astype(int) for at in centres[row]]
        depth = radius - np.sqrt(
            sum((a - at) ** 2 for a, at in zip(np.ix_(*spans), centres[row], strict=True))
        )
        sites = np.ix_(*(span % side for span in spans))
        own, earlier = np.stack([depth, np.full_like(depth, radius)], -1), spheres[sites]
        spheres[sites] = np.where(own[..., :1] > earlier[..., :1], own, earlier)
    return np.concatenate([patches.mask()[..., None], spheres], -1)


def by_ellipsoidal_collapse(start: Snapshot, delta: NDArray[Any], scale_factor: float) -> Patches:
    """`delta` is the start's linear field at that time. The haloes stay where they started."""
    box, halo = start.simulation, ellipsoid_patches(delta)
    sizes = np.bincount(halo.ravel() + 1)[1:]
    described = (ELLIPSOIDS, box.box_size, scale_factor, box.particle_mass)
    haloes = Haloes(*described, np.zeros((len(sizes), 3)), sizes, radius_of(sizes, box.spacing))
    patches = Patches(start, haloes, halo)
    patches.haloes = dataclasses.replace(haloes, position=patches.as_spheres().position)
    if not patches.mask().any():
        problem = f"nothing collapses by a = {scale_factor:.3g}"
        raise HaloflyError(f"{problem}; give a later snapshot", Status.DATA)
    return patches
