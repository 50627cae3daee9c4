"""Painted fields in memory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Fields(Mapping[str, NDArray[Any]]):
    """Fields by name, such as ``fields["StellarMass"]``, indexed [x, y, z].

    Attributes
    ----------
    cubes
        The fields themselves, by name.
    projections
        Such as "StellarMassAlongZ", indexed by the other two axes in their order.
    units
        The unit of each field and projection, by name.
    header
        The box, the time, and how the fields were made.
    first_row
        Under MPI each array holds this rank's run of its first axis, from here.
    path
        Their file, if they have one.
    """

    cubes: dict[str, NDArray[Any]]
    projections: dict[str, NDArray[Any]]
    units: dict[str, str]
    header: dict[str, Any]
    first_row: int = 0
    path: Path | None = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.cubes:
            raise KeyError(f"no field {name!r}; there are {', '.join(self.cubes) or 'none'}")
        return self.cubes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.cubes)

    def __len__(self) -> int:
        return len(self.cubes)

    def __repr__(self) -> str:
        return f"<Fields: {self.summary}>"

    @property
    def summary(self) -> str:
        """Such as "StellarMass on 48^3 cells at a = 1"."""
        names = ", ".join(name[:-6] for name in self.projections if name.endswith("AlongZ"))
        return f"{names} on {self.header['Mesh']}^3 cells at a = {self.header['Time']:.4g}"
