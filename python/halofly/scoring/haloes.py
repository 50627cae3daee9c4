"""Lists of host haloes from any finder, in one form."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import Snapshot
from halofly.periodic import Sides, describe_sides, sides_of, unequal_sides, wrap
from halofly.scoring.object_list import ObjectList

OVERDENSITY = 200  # Over the mean density, as in the catalogue's Group_M_Mean200.
Listed = TypeVar("Listed", bound=ObjectList)


@dataclass(frozen=True)
class Haloes(ObjectList):
    """Host haloes in comoving Mpc/h, 1e10 Msun/h and peculiar km/s. What is not known is None.

    Attributes
    ----------
    source
        Names the list in messages and reports.
    size, radius
        The mass in particles within 200 times the mean density, and that radius.
    membership
        For each row of the snapshot, its halo's row or -1.
    member_ids, member_rows
        The IDs of the particles that the catalogue lists, and for each its halo's row or -1.
    """

    source: str
    box_size: float
    scale_factor: float
    particle_mass: float
    position: NDArray[Any]
    size: NDArray[Any]
    radius: NDArray[Any]
    velocity: NDArray[Any] | None = None
    vmax: NDArray[Any] | None = None
    membership: NDArray[Any] | None = None
    member_ids: NDArray[Any] | None = None
    member_rows: NDArray[Any] | None = None
    box_sides: Sides | None = None

    def where(self, kept: NDArray[Any]) -> "Haloes":
        """Only the haloes that the mask marks."""
        names = ("position", "size", "radius", "velocity", "vmax")
        changes = {n: getattr(self, n)[kept] for n in names if getattr(self, n) is not None}
        for name in ("membership", "member_rows"):
            if getattr(self, name) is not None:
                changes[name] = renumber(getattr(self, name), kept)
        return dataclasses.replace(self, **changes)

    @property
    def solar_masses(self) -> NDArray[Any]:
        """In Msun/h."""
        return np.asarray(self.size * (1e10 * self.particle_mass))

    def in_shape(self, shape: NDArray[Any]) -> "Haloes":
        return dataclasses.replace(self, box_sides=tuple(self.box_size * shape)).hosts()

    def hosts(self) -> "Haloes":
        """The host haloes: those whose centres are in no larger halo."""
        if len(self.size) == 0:
            return self
        position = wrap(self.position, self.sides)
        inside = cKDTree(position, boxsize=self.sides).query_ball_point(position, self.radius)
        place = np.argsort(np.argsort(-self.size, kind="stable"))
        outer = np.repeat(place, [len(rows) for rows in inside])
        inner = np.concatenate(inside).astype(int)
        return self.where(~np.isin(np.arange(len(place)), inner[outer < place[inner]]))


def radius_of(size: NDArray[Any], spacing: float) -> NDArray[Any]:
    """Of a sphere that holds `size` particles at 200 times the mean density."""
    return np.asarray(spacing * np.cbrt(size / (4 / 3 * np.pi * OVERDENSITY)))


def renumber(membership: NDArray[Any], kept: NDArray[Any]) -> NDArray[Any]:
    """Membership once only the haloes marked in `kept` remain."""
    return np.asarray(np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[membership])


def from_catalogue(catalogue: Catalogue) -> Haloes:
    header, ids = catalogue.header, catalogue.get("ID")
    lengths = catalogue["GroupLen"]
    return Haloes(
        str(catalogue.path or "halofly"),
        header["BoxSize"],
        header["Time"],
        header["ParticleMass"],
        catalogue["GroupPos"],
        catalogue["GroupMass"] / header["ParticleMass"],
        catalogue["Group_R_Mean200"],
        catalogue.get("GroupVel"),
        catalogue.get("GroupVmax"),
        member_ids=ids,
        member_rows=None if ids is None else np.repeat(np.arange(len(lengths)), lengths),
        box_sides=unequal_sides(header),
    )


def in_one_box(lists: Sequence[Listed], snapshot: Snapshot | None = None) -> list[Listed]:
    """Most finders record only the longest side, so their lists take the others from the rest."""
    stated = {one.source: one.box_sides for one in lists if one.box_sides}
    if snapshot:
        stated["the snapshot"] = tuple(sides_of(snapshot.simulation))
    if not stated:
        return list(lists)
    (first, sides), *others = stated.items()
    shape = np.divide(sides, max(sides))
    for name, other in others:
        if not np.allclose(np.divide(other, max(other)), shape, rtol=1e-3):
            raise HaloflyError(
                f"{name} is of another box: it measures {describe_sides(np.array(other))} Mpc/h, "
                f"and {first} {describe_sides(np.array(sides))}; give files of one run",
                Status.DATA,
            )
    is_cube = shape.min() == 1
    return [one if is_cube or one.box_sides else one.in_shape(shape) for one in lists]


def check_same_setting(
    reference: ObjectList, other: str, box_size: float, scale_factor: float
) -> None:
    """Refuses a reference of another box size, unit system or time than `other`."""
    ratio = reference.box_size / box_size
    if not math.isclose(ratio, 1, rel_tol=1e-3):
        in_other_units = any(0.45 < ratio / unit < 2.2 for unit in (1e3, 1e-3))
        cause = (
            "is in other units" if in_other_units else "is of another box, or lacks or adds an h"
        )
        raise HaloflyError(
            f"{reference.source} {cause}: its side is {reference.box_size:.6g} Mpc/h, and that of "
            f"{other} is {box_size:.6g}; give the reference of this box",
            Status.DATA,
        )
    if not math.isclose(reference.scale_factor, scale_factor, rel_tol=2e-3):
        raise HaloflyError(
            f"{reference.source} is at another redshift: z = {1 / reference.scale_factor - 1:.3f}, "
            f"and {other} is at z = {1 / scale_factor - 1:.3f}; give the reference of this time",
            Status.DATA,
        )
