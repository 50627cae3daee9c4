"""Refuses to compare galaxies or subhaloes that are not of one snapshot."""

import numpy as np
from scipy.spatial import cKDTree

from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import Snapshot
from halofly.methods.substructure.control import stars_of
from halofly.methods.substructure.subhaloes import SIZE_UNIT, Subhaloes
from halofly.periodic import sides_of, wrap
from halofly.scoring.checks import LANDMARKS, LEAST_SHARE, check_same_box
from halofly.scoring.haloes import check_same_setting


def check_substructure(found: Subhaloes, reference: Subhaloes, method: str) -> None:
    """As `check_comparable`, for galaxies or subhaloes."""
    if len(reference.size) == 0:
        raise HaloflyError(
            f"{reference.source} has no {SIZE_UNIT[method]} in its subhaloes, so it lists no "
            f"{method}; give the reference of a run that has them, or choose another --method",
            Status.DATA,
        )
    check_same_setting(reference, found.source, found.box_size, found.scale_factor)
    check_same_box(found, reference, method)


def check_stars(galaxies: Subhaloes, snapshot: Snapshot) -> None:
    """Refuses a snapshot that has no stars where the largest galaxies are."""
    sides, rows = sides_of(snapshot.simulation), galaxies.largest(LANDMARKS)
    tree = cKDTree(stars_of(snapshot)[0], boxsize=sides, balanced_tree=False)
    distance, _ = tree.query(wrap(galaxies.position[rows], sides))
    if np.mean(distance < galaxies.radius[rows]) < LEAST_SHARE:
        raise HaloflyError(
            f"the snapshot is of another box: it has no stars at the largest galaxies of "
            f"{galaxies.source}; give the snapshot that they were found in",
            Status.DATA,
        )
