"""Finds a halo's particles in the initial conditions, also where the code renumbered them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.inputs import DARK_MATTER, GAS, STARS
from halofly.io.snapshot import Snapshot


@dataclass(frozen=True)
class Collisionless:
    """A snapshot's particles that have IDs and are no gas. `place` counts through all its types."""

    position: NDArray[Any]
    velocity: NDArray[Any]
    mass: NDArray[Any]
    id: NDArray[Any]
    type: NDArray[Any]
    place: NDArray[Any]


def collisionless(snapshot: Snapshot) -> Collisionless | None:
    columns, first = [], 0
    for one in snapshot.particles:
        if one.type != GAS and one.id is not None:
            velocity = np.zeros_like(one.position) if one.velocity is None else one.velocity
            mass, kind = (
                np.broadcast_to(np.asarray(one.mass), len(one)),
                np.full(len(one), one.type, "i1"),
            )
            place = first + np.arange(len(one))
            columns.append((one.position, velocity, mass, one.id.astype("u8"), kind, place))
        first += len(one)
    return Collisionless(*map(np.concatenate, zip(*columns, strict=True))) if columns else None


def _lowest_bit(ids: NDArray[Any]) -> int:
    bits = int(np.bitwise_or.reduce(ids))
    return bits & -bits


def numberings(early: Collisionless, later_dark: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """The IDs that the run may have given to the particles of its initial conditions."""
    is_dark = early.type == DARK_MATTER
    # SWIFT's remap_ids counts the dark matter from 1, in the file's order.
    remapped = np.where(is_dark, np.cumsum(is_dark), 0).astype("u8")
    for ids in (early.id, remapped):
        # Its generate_gas_in_ics then doubles the IDs, and leaves the odd ones to the gas.
        is_doubled = _lowest_bit(later_dark) == 2 * _lowest_bit(ids[is_dark]) > 0
        own = ids * np.uint64(2) if is_doubled else ids
        if np.isin(later_dark, own[is_dark]).all():
            yield own


def dark_rows(early: Collisionless, own: NDArray[Any], ids: NDArray[Any]) -> NDArray[Any]:
    """Those of the dark matter with these `ids`, all of which the numbering `own` has."""
    rows = np.flatnonzero((early.type == DARK_MATTER) & np.isin(own, ids))
    rows = rows[np.argsort(own[rows])]
    return np.asarray(rows[np.searchsorted(own[rows], ids)])


def wanted_rows(
    early: Collisionless,
    own: NDArray[Any],
    ids: NDArray[Any],
    types: NDArray[Any],
    is_wanted: NDArray[Any],
) -> NDArray[Any] | None:
    """Their rows in `early`, if the numbering `own` has every wanted dark particle once.

    Stars, black holes and sinks form during the run, so a type counts only if it was there at the
    start. Types 4 and 5 are then a zoom's boundary, which may share them with such particles.
    """
    is_wanted = is_wanted & ((types == DARK_MATTER) | np.isin(types, np.unique(early.type)))
    needed, optional = ids[is_wanted & (types < STARS)], ids[is_wanted & (types >= STARS)]
    is_needed = (early.type < STARS) & np.isin(own, needed)
    if not is_needed.sum() == len(needed) == len(np.unique(own[is_needed])):
        return None
    return np.flatnonzero(is_needed | ((early.type >= STARS) & np.isin(own, optional)))
