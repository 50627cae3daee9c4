"""Refuses to compare what does not come from one snapshot of one simulation.

Headers tell of another size, time or particle mass, but not of another box with the same ones. For
that, the largest haloes of each list serve as landmarks: in the same box most have a counterpart in
the other list, however poor either finder is, and in another box few do.
"""

import math

import numpy as np

from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import Snapshot
from halofly.periodic import nearest_image
from halofly.scoring.haloes import Haloes, check_same_setting
from halofly.scoring.matching import SIZE_CUTS, match
from halofly.scoring.matter import Matter
from halofly.scoring.object_list import ObjectList

# How many landmarks are used, how many it takes to judge, and among how many of the other list's
# largest they are sought. Smaller haloes are so many that they would have counterparts by chance.
LANDMARKS, _FEWEST_LANDMARKS, _CANDIDATES = 12, 5, 50
# Of the landmarks. A higher share would refuse poor catalogues, and a lower one pass wrong boxes.
LEAST_SHARE = 0.25
# With more than this share, the largest haloes are the same, so their masses can be compared.
_SURE_SHARE = 0.5
# A landmark is in a snapshot if this share of its mass is. A sphere put at random holds 1/200.
_LEAST_FILLING = 0.3
# No finder errs by this factor on its largest haloes.
_UNIT_FACTOR = 30


def _check_particle_mass(haloes: Haloes, other: str, particle_mass: float) -> None:
    if not math.isclose(haloes.particle_mass, particle_mass, rel_tol=0.01):
        raise HaloflyError(
            f"{haloes.source} has another particle mass: {1e10 * haloes.particle_mass:.4g} Msun/h, "
            f"and {other} has {1e10 * particle_mass:.4g}; check the resolution, the cosmology and "
            "the mass unit",
            Status.DATA,
        )


def _share_with_counterparts(haloes: ObjectList, others: ObjectList) -> float:
    """Of the landmarks. A large halo in the same place counts, however wrong its mass."""
    rows, candidates = haloes.largest(LANDMARKS), others.largest(_CANDIDATES)
    landmarks = haloes.where(np.isin(np.arange(len(haloes.size)), rows))
    offset = landmarks.position[:, None] - others.position[candidates]
    distance = np.linalg.norm(nearest_image(offset, haloes.sides), axis=2)
    coincide = distance < np.minimum(landmarks.radius[:, None], others.radius[candidates])
    return float((coincide.any(1) | (match(others, landmarks) >= 0)).mean())


def check_same_box(found: ObjectList, reference: ObjectList, what: str) -> float:
    """Returns the lesser share of landmarks with counterparts, or 0 if there are too few."""
    if min(len(found.size), len(reference.size)) < _FEWEST_LANDMARKS:
        return 0
    shares = _share_with_counterparts(reference, found), _share_with_counterparts(found, reference)
    if max(shares) < LEAST_SHARE:
        raise HaloflyError(
            f"{reference.source} is of another box: its side is the same, but its largest {what} "
            f"have no counterparts in {found.source}; give the reference of this box",
            Status.DATA,
        )
    return min(shares)


def check_comparable(found: Haloes, reference: Haloes) -> None:
    """A poor catalogue of the right box passes, since it is the scores' job to expose it."""
    check_same_setting(reference, found.source, found.box_size, found.scale_factor)
    _check_particle_mass(reference, found.source, found.particle_mass)
    if check_same_box(found, reference, "haloes") <= _SURE_SHARE:
        return
    ratio = reference.size.max() / found.size.max()
    if not 1 / _UNIT_FACTOR < ratio < _UNIT_FACTOR:
        raise HaloflyError(
            f"{reference.source} is in other units: its masses are {ratio:.3g} times those of "
            f"{found.source}; check the mass unit in its header",
            Status.DATA,
        )


def check_snapshot(haloes: Haloes, snapshot: Snapshot, matter: Matter | None = None) -> None:
    """With `matter`, also that the largest haloes have particles in them."""
    simulation = snapshot.simulation
    check_same_setting(haloes, "the snapshot", simulation.box_size, snapshot.scale_factor)
    _check_particle_mass(haloes, "the snapshot", simulation.particle_mass)
    rows = haloes.largest(min(LANDMARKS, haloes.at_least(SIZE_CUTS[0]).sum()))
    if matter is None or len(rows) < _FEWEST_LANDMARKS:
        return
    held = [matter.around(haloes.position[row], haloes.radius[row])[1].sum() for row in rows]
    if np.mean(held > _LEAST_FILLING * haloes.size[rows]) < LEAST_SHARE:
        raise HaloflyError(
            f"the snapshot is of another box: the largest haloes of {haloes.source} are nearly "
            "empty in it; give the snapshot that they were found in",
            Status.DATA,
        )
