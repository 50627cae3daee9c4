"""Catalogues as text, in other finders' columns and units."""

from collections.abc import Sequence
from typing import Any, TextIO
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue


def write_rows(file: TextIO, columns: Sequence[NDArray[Any]], separator: str = " ") -> None:
    """Integers stay exact, and nine digits keep a position inside the box."""
    row = separator.join("%.9g" if column.dtype.kind == "f" else "%d" for column in columns) + "\n"
    file.writelines(row % values for values in zip(*(c.tolist() for c in columns), strict=True))


def provenance(catalogue: Catalogue) -> str:
    """Comment lines that say how the catalogue was made.

    Settings are percent-encoded, so that no path can pass for a line that a reader parses.
    """
    header = catalogue.header
    settings = (
        "#Setting " + quote(line, ' "/', errors="replace")
        for line in header["Settings"].splitlines()
    )
    made = "#halofly {Version}, format {FormatVersion}, model {ModelChecksum}".format_map(header)
    return "\n".join([made, *settings, ""])


def rockstar_columns(catalogue: Catalogue) -> dict[str, NDArray[Any]]:
    """With Mvir and Rvir at 200 times the mean density. What was not measured is 0."""
    rows = len(catalogue["GroupMass"])

    def scalar(name: str) -> NDArray[Any]:
        return catalogue.get(name, np.zeros(rows))

    def vector(name: str, prefix: str, factor: float = 1) -> dict[str, NDArray[Any]]:
        values = factor * catalogue.get(name, np.zeros((rows, 3)))
        return {prefix + axis: values[:, place] for place, axis in enumerate("XYZ")}

    radius = 1e3 * catalogue["Group_R_Mean200"]
    return {
        "Mvir": 1e10 * catalogue["GroupMass"],
        "Vmax": scalar("GroupVmax"),
        "Vrms": 3**0.5 * scalar("GroupVelDisp"),
        "Rvir": radius,
        "Rs": radius / catalogue.get("GroupConcentration", np.full(rows, np.inf)),
        "Np": catalogue["GroupLen"],
        **vector("GroupPos", ""),
        **vector("GroupVel", "V"),
        **vector("GroupAngularMomentum", "J", 1e10),
        "Spin": scalar("GroupSpin"),
    }
