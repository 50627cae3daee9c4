"""A light cone in memory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from halofly.tables import as_astropy, as_pandas

if TYPE_CHECKING:
    import pandas
    from astropy.table import QTable


@dataclass(frozen=True, eq=False, repr=False)
class Lightcone(Mapping[str, NDArray[Any]]):
    """Columns by name, such as ``cone["Redshift"]``, with a row for each object that is seen.

    Attributes
    ----------
    columns
        The arrays themselves, by name.
    units
        By column.
    header
        The box, the cosmology, the observers and their beams.
    total_rows
        The number of rows. As for any mapping, ``len(cone)`` counts the columns.
    """

    columns: dict[str, NDArray[Any]]
    units: dict[str, str]
    header: dict[str, Any]
    total_rows: int

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.columns:
            raise KeyError(f"no column {name!r}. This light cone has {', '.join(self.columns)}")
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        return f"<Lightcone of {self.total_rows} rows>"

    def to_pandas(self) -> pandas.DataFrame:
        """Wide columns become Pos_0 and so on. Units are in ``attrs["units"]``. Needs pandas."""
        return as_pandas(self.columns, self.units, self.header)

    def to_astropy(self) -> QTable:
        """As quantities, with ``littleh`` in their units. Needs astropy."""
        return as_astropy(self.columns, self.units, self.header)
