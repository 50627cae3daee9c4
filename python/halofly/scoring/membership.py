"""Whether two catalogues put the same particles in haloes.

Each catalogue is turned into a halo's row for each particle of the snapshot. One that lists IDs is
looked up among the snapshot's sorted IDs. One that goes by the snapshot's order is trusted only if
most members then lie near their haloes. The scores compare the two verdicts, particle by particle.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError, Status
from halofly.periodic import nearest_image
from halofly.scoring.haloes import Haloes
from halofly.scoring.matching import SIZE_CUTS
from halofly.scoring.matter import Matter

# In a halo's radii. It is loose enough for a FoF group, and shuffled rows still fall far outside.
MEMBER_REACH = 2


class UnknownMembers(Exception):
    """Says why, in one line for the report."""


def _rows_by_id(haloes: Haloes, matter: Matter) -> NDArray[Any]:
    if haloes.member_ids is None or haloes.member_rows is None:
        hint = "halofly find lists them with --member-ids"
        raise UnknownMembers(f"No members are read from {haloes.source}; {hint}.")
    if matter.ids is None:
        raise UnknownMembers("The snapshot has no particle IDs; give --snapshot one that does.")
    ids, listed = matter.ids.astype("u8"), haloes.member_ids.astype("u8")
    order = np.argsort(ids)
    places = order[np.searchsorted(ids[order], listed).clip(max=len(ids) - 1)]
    if (ids[places] != listed).any() or (np.diff(ids[order]) == 0).any():
        raise UnknownMembers(f"The snapshot's IDs repeat, or lack some of {haloes.source}.")
    rows = np.full(len(ids), -1)
    rows[places] = haloes.member_rows
    return rows


def rows_of_particles(haloes: Haloes, matter: Matter) -> NDArray[Any]:
    """For each particle of the snapshot, its halo's row or -1."""
    rows = haloes.membership if haloes.membership is not None else _rows_by_id(haloes, matter)
    if len(rows) == len(matter.mass):
        own = rows[rows >= 0]
        offset = nearest_image(matter.position[rows >= 0] - haloes.position[own], matter.sides)
        if (np.linalg.norm(offset, axis=1) < MEMBER_REACH * haloes.radius[own]).sum() >= len(
            own
        ) / 2:
            return rows
    raise UnknownMembers(f"The snapshot's particles are not in the order of {haloes.source}.")


def rows_or_spheres(haloes: Haloes, matter: Matter) -> NDArray[Any]:
    """The same, but if none are listed, members are the innermost particles. Small haloes win."""
    if haloes.membership is not None or haloes.member_ids is not None:
        try:
            return rows_of_particles(haloes, matter)
        except UnknownMembers as reason:
            raise HaloflyError(str(reason), Status.DATA) from None
    rows = np.full(len(matter.mass), -1)
    for halo in np.argsort(-haloes.size, kind="stable"):
        near, offset = matter.rows_around(haloes.position[halo], haloes.radius[halo])
        near = near[np.argsort((offset**2).sum(1))]
        rows[near[np.cumsum(matter.mass[near]) <= haloes.size[halo] + 0.5]] = halo
    return rows


def membership_scores(
    found: Haloes, reference: Haloes, found_rows: NDArray[Any], reference_rows: NDArray[Any]
) -> dict[str, float]:
    """Of the verdict on each particle: is it in a host halo of 25 particles or more?"""
    ours = np.append(found.at_least(SIZE_CUTS[0]), False)[found_rows]
    true = np.append(reference.at_least(SIZE_CUTS[0]), False)[reference_rows]
    return {
        "membership_accuracy": float((ours == true).mean()),
        "membership_precision": float((ours & true).sum() / max(ours.sum(), 1)),
        "membership_recall": float((ours & true).sum() / max(true.sum(), 1)),
    }
