"""A catalogue in memory."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError
from halofly.inputs import STARS
from halofly.method_info import METHOD_INFO, SUBHALO_METHODS
from halofly.settings import DEFAULT_METHOD
from halofly.tables import as_astropy, as_pandas, flattened

if TYPE_CHECKING:
    import pandas
    from astropy.table import QTable

# Named like a table's columns, but of other tables, or decoys that keep pynbody from wrong members.
_NOT_PROPERTIES = ("GroupOffsetType", "SubhaloOffsetType", "SubhaloLink", "SubhaloMember")
# The columns that only some catalogues have, and what the user must do to get them.
_OF_MOTION = "(Group|Subhalo)(Vel|VelDisp|AngularMomentum|Spin)|GroupVirialRatio"
_OF_PARTICLES = (
    "Group(MassType|Vmax|VmaxRad|HalfmassRad|Concentration|AxisRatios|MajorAxis|CentreOffset)"
    "|Group_[MR]_((Crit200|Crit500|TopHat200)(_AllMatter)?|Mean200_AllMatter)"
)
_REMEDIES = {
    "GroupVel": "pass particles with velocities, or a mesh of momentum",
    "(Group)?Subsample.*": "pass particles with IDs, and set Subsample",
    _OF_MOTION: "pass particles with velocities, and leave MeshOnly off and Properties standard",
    _OF_PARTICLES: "pass particles, and leave MeshOnly off and Properties standard",
    "GroupMostBoundID|SubhaloIDMostbound": "pass particles with IDs, and leave MeshOnly off",
    "(SubhaloMember)?(ID|Type)": "pass particles with IDs, and set MemberIds",
    "Group.*Profile": "set Properties profiles",
    "(Group|Subhalo)(Gas|HotGas|Stellar|DarkMatter|SFR|BlackHole|Densest|Compton|Kappa|Spec).*": (
        "set Properties baryons"
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class Catalogue(Mapping[str, NDArray[Any]]):
    """Columns by name, such as ``catalogue["GroupPos"]``, with haloes in order of falling mass.

    As for any mapping, ``len(catalogue)`` counts the columns. `total_rows` counts the haloes.

    Attributes
    ----------
    columns
        The arrays themselves, by name.
    units
        By column. They are always comoving Mpc/h, 1e10 Msun/h and peculiar km/s.
    header
        The box, the time, and how the catalogue was made.
    first_row
        Under MPI the columns hold this rank's haloes, from this row of the whole catalogue.
    total_rows
        The number of haloes on all ranks.
    membership
        For each particle array of the step, each particle's row in the whole catalogue, or -1.
    path
        Its file, if it has one.
    subhalo_membership
        As `membership`, among the galaxies or subhaloes.
    first_subhalo_row
        As `first_row`, among the galaxies or subhaloes.
    """

    columns: dict[str, NDArray[Any]]
    units: dict[str, str]
    header: dict[str, Any]
    first_row: int
    total_rows: int
    membership: list[NDArray[np.int64]] = field(default_factory=list)
    path: Path | None = None
    subhalo_membership: list[NDArray[np.int64]] = field(default_factory=list)
    first_subhalo_row: int = 0

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.columns:
            has = f"This catalogue has {', '.join(self.columns)}"
            raise KeyError(f"no column {name!r}{self._how_to_get(name)}. {has}")
        return self.columns[name]

    def _how_to_get(self, name: str) -> str:
        if str(name).startswith("Subhalo") and not self.has_subhaloes:
            return (
                f"; to get it, use the method {' or '.join(SUBHALO_METHODS)}, or the setting Follow"
            )
        for pattern, remedy in _REMEDIES.items():
            if re.fullmatch(pattern, str(name)):
                return f"; to get it, {remedy}"
        return ""

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        return f"<Catalogue of {self.summary}>"

    @property
    def method(self) -> str:
        """The setting Method that made it."""
        return str(self.header.get("Method", DEFAULT_METHOD))

    @property
    def has_subhaloes(self) -> bool:
        """Whether it has the table "Subhalo", of galaxies or subhaloes."""
        return self.method in SUBHALO_METHODS or self.is_followed

    @property
    def has_galaxies(self) -> bool:
        """Whether the rows of its table "Subhalo" are made of stars."""
        info = METHOD_INFO.get(self.subhalo_kind)
        return info is not None and info.tracer_type == STARS

    @property
    def is_followed(self) -> bool:
        """Whether its subhaloes come from their history, by the setting Follow."""
        return "Norphans_Total" in self.header

    @property
    def subhalo_kind(self) -> str:
        """What the rows of its table "Subhalo" are called."""
        return "subhaloes" if self.is_followed else self.method

    @property
    def summary(self) -> str:
        """Such as "3 haloes and 319 galaxies at a = 1"."""
        counts = f"{self.total_rows} haloes"
        if self.has_subhaloes:
            counts += f" and {self.header['Nsubhalos_Total']} {self.subhalo_kind}"
        return f"{counts} at a = {self.header['Time']:.4g}"

    def profile_edges(self, name: str) -> NDArray[Any]:
        """The edges of a profile's bins, in the unit of its radius, such as R200m.

        Parameters
        ----------
        name
            Such as "GroupGasMassProfile".
        """
        bins = self[name].shape[-1]
        for column, spacing, first, last, _ in map(
            str.split, self.header.get("Profiles", "").splitlines()
        ):
            if column == name:
                spaced = np.geomspace if spacing == "log" else np.linspace
                return spaced(float(first), float(last), bins + 1)
        raise HaloflyError(f"{name} is no profile; name a column that has bins")

    def flat_columns(self, table: str = "Group") -> dict[str, NDArray[Any]]:
        """One table's columns, with wide ones split as GroupPos_0, GroupPos_1 and so on.

        Parameters
        ----------
        table
            "Group" for the host haloes, "Subhalo" or "Orphan".
        """
        return flattened(self.columns_of(table))

    def to_pandas(self, table: str = "Group") -> pandas.DataFrame:
        """One table's flat columns, with their units in ``attrs["units"]``. Needs pandas.

        Parameters
        ----------
        table
            "Group" for the host haloes, "Subhalo" or "Orphan".
        """
        frame = as_pandas(self.columns_of(table), self.units, self.header)
        frame.index += {"Group": self.first_row, "Subhalo": self.first_subhalo_row}.get(table, 0)
        return frame

    def to_astropy(self, table: str = "Group") -> QTable:
        """One table as quantities, with ``littleh`` in their units. Needs astropy.

        Parameters
        ----------
        table
            "Group" for the host haloes, "Subhalo" or "Orphan".
        """
        return as_astropy(self.columns_of(table), self.units, self.header)

    def columns_of(self, table: str) -> dict[str, NDArray[Any]]:
        """The columns of the table "Group", "Subhalo" or "Orphan"."""
        return {name: self[name] for name in self.names_of(table)}

    def names_of(self, table: str) -> list[str]:
        """The names of those columns."""
        if table not in ("Group", "Subhalo", "Orphan"):
            raise HaloflyError(f"unknown table {table!r}; use 'Group', 'Subhalo' or 'Orphan'")
        if table == "Orphan" and not self.is_followed:
            raise HaloflyError("this catalogue has no orphans; find with the setting Follow")
        if table == "Subhalo" and not self.has_subhaloes:
            methods = " or ".join(SUBHALO_METHODS)
            raise HaloflyError(
                f"this catalogue has host haloes only; find with the method {methods}, or with "
                "the setting Follow"
            )
        return [n for n in self if n.startswith(table) and not n.startswith(_NOT_PROPERTIES)]
