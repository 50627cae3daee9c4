"""Pairs the objects of two runs of the same initial conditions, by the dark matter they share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.inputs import DARK_MATTER
from halofly.io.catalogue_file import load
from halofly.keywords import PathLike
from halofly.periodic import nearest_image, sides_of

# Twins stay within about a Mpc/h, whereas chance pairs lie half a box apart.
_MOST_OFFSET = 0.2


@dataclass(frozen=True)
class Twins:
    """Pairs of objects, each of which shares more dark matter with the other than with any third.

    Attributes
    ----------
    first, second
        Their rows in the two catalogues, by rising row of the first.
    shared
        The number of dark-matter particles that they have in common.
    first_share, second_share
        That number over each one's own.
    """

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    shared: NDArray[np.int64]
    first_share: NDArray[np.float64]
    second_share: NDArray[np.float64]


def _dark_members(
    catalogue: Catalogue, table: str, id_factor: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Their IDs in the initial conditions, and their objects' rows."""
    catalogue.names_of(table)
    prefix, name = "SubhaloMember" * (table == "Subhalo"), catalogue.path or "a catalogue"
    if prefix + "ID" not in catalogue:
        raise HaloflyError(f"{name} lists no members; find with the setting MemberIds", Status.DATA)
    lengths, is_dark = catalogue[table + "Len"], catalogue[prefix + "Type"] == DARK_MATTER
    if len(lengths) and not is_dark.any():
        problem = f"the table {table} of {name} has no dark matter"
        raise HaloflyError(f"{problem}; for galaxies, find with the setting Follow", Status.DATA)
    ids, remainders = np.divmod(catalogue[prefix + "ID"][is_dark].astype("u8"), id_factor)
    if remainders.any():
        problem = f"the IDs of {name} are not multiples of {id_factor}"
        raise HaloflyError(f"{problem}; give it the ID factor 1", Status.DATA)
    return ids, np.repeat(np.arange(len(lengths)), lengths)[is_dark]


def _is_best(rows: NDArray[Any], shared: NDArray[Any]) -> NDArray[Any]:
    """For each pair, whether its row has no better one. The earlier wins a tie."""
    order = np.lexsort((-shared, rows))
    best = np.zeros(len(rows), bool)
    best[order[np.unique(rows[order], return_index=True)[1]]] = True
    return best


def _refuse_chance(both: list[Catalogue], table: str, pairs: NDArray[Any]) -> None:
    """IDs that mean other particles in each run still give pairs."""
    sides = sides_of(both[0].header)
    one, other = (c[table + "Pos"][rows] for c, rows in zip(both, pairs.T, strict=True))
    offsets = np.linalg.norm(nearest_image(one - other, sides) / sides, axis=1)
    if len(pairs) and np.median(offsets) > _MOST_OFFSET:
        raise HaloflyError(
            "the objects that share IDs lie far apart, so the runs differ in their initial "
            "conditions or their IDs; if SWIFT made the gas of one, give that one the ID factor 2",
            Status.DATA,
        )


def match_runs(
    first: Catalogue | PathLike,
    second: Catalogue | PathLike,
    table: str = "Group",
    id_factors: tuple[int, int] = (1, 1),
) -> Twins:
    """Pair the objects of two runs of the same initial conditions. Both need MemberIds.

    Parameters
    ----------
    first, second
        Whole catalogues or their paths. A folder stands for its last catalogue.
    table
        "Group" for the host haloes, or "Subhalo".
    id_factors
        By which each run has multiplied its IDs. It is 2 where SWIFT has made the gas.
    """
    if table not in ("Group", "Subhalo") or min(id_factors) < 1:
        raise HaloflyError("give the table 'Group' or 'Subhalo', and ID factors of 1 or more")
    both = [one if isinstance(one, Catalogue) else load(one) for one in (first, second)]
    if any(len(one["GroupMass"]) < one.total_rows for one in both):
        raise HaloflyError("a catalogue has only one rank's rows; load it from its file")
    if not np.allclose(sides_of(both[0].header), sides_of(both[1].header), rtol=1e-3):
        raise HaloflyError("the catalogues differ in their box; name two of one", Status.DATA)
    (ids, rows), (other_ids, other_rows) = (
        _dark_members(one, table, factor) for one, factor in zip(both, id_factors, strict=True)
    )
    _, places, other_places = np.intersect1d(ids, other_ids, return_indices=True)
    width = len(both[1][table + "Len"])
    keys, shared = np.unique(rows[places] * width + other_rows[other_places], return_counts=True)
    pairs = np.column_stack(np.divmod(keys, max(width, 1)))
    mutual = _is_best(pairs[:, 0], shared) & _is_best(pairs[:, 1], shared)
    pairs, shared = pairs[mutual], shared[mutual]
    _refuse_chance(both, table, pairs)
    one, other = pairs.T
    return Twins(
        one, other, shared, shared / np.bincount(rows)[one], shared / np.bincount(other_rows)[other]
    )
