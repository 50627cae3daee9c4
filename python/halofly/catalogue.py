"""A catalogue in memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Catalogue(Mapping[str, NDArray[Any]]):
    """Columns by name, such as ``catalogue["GroupPos"]``, with haloes in order of falling mass.

    Attributes
    ----------
    units
        By column. They are always comoving Mpc/h, 1e10 Msun/h and peculiar km/s.
    header
        The box, the time, and how the catalogue was made.
    first_row, total_rows
        Under MPI the columns hold this rank's haloes, from `first_row` of `total_rows`.
    membership
        For each particle array of the step, each particle's row in the whole catalogue, or -1.
    path
        Its file, if it has one.
    """

    columns: dict[str, NDArray[Any]]
    units: dict[str, str]
    header: dict[str, Any]
    first_row: int
    total_rows: int
    membership: list[NDArray[Any]] = field(default_factory=list)
    path: Path | None = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.columns:
            raise KeyError(f"no column {name!r}; this catalogue has {', '.join(self.columns)}")
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        return f"<Catalogue of {self.total_rows} haloes at a = {self.header['Time']:.4g}>"
