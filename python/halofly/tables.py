"""Named columns with units, as the tables of pandas and astropy."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from halofly import _core

if TYPE_CHECKING:
    import pandas
    from astropy.table import QTable

Columns = Mapping[str, NDArray[Any]]


def flattened(columns: Columns) -> dict[str, NDArray[Any]]:
    """With wide columns split as Pos_0, Pos_1 and so on."""
    flat = {}
    for name, values in columns.items():
        parts = enumerate(values.T if values.ndim > 1 else ())
        flat.update({f"{name}_{place}": one for place, one in parts} or {name: values})
    return flat


def as_pandas(
    columns: Columns, units: Mapping[str, str], header: Mapping[str, Any]
) -> pandas.DataFrame:
    import pandas

    frame = pandas.DataFrame(flattened(columns))
    flat_units = {n: units.get(n, units.get(n.rpartition("_")[0])) for n in frame.columns}
    frame.attrs = {"units": flat_units, **header}
    return frame


def as_astropy(columns: Columns, texts: Mapping[str, str], header: Mapping[str, Any]) -> QTable:
    from astropy import units
    from astropy.cosmology.units import littleh
    from astropy.table import QTable

    length, mass = units.Mpc / littleh, units.Unit(1e10 * units.Msun) / littleh
    speed = units.km / units.s
    known = {"Mpc/h": length, "1e10 Msun/h": mass, _core.DENSITY_UNIT: mass / length**3}
    known["1e10 Msun/h Mpc/h km/s"] = mass * length * speed
    known["1e10 Msun/h km/s"] = mass * speed

    def parsed(text: str) -> units.UnitBase:
        """Any other with an h keeps its words, since astropy would read hours."""
        if text in known or re.search(r"\bh\b", text):
            return known[text] if text in known else units.UnrecognizedUnit(text)
        return units.Unit(text, parse_strict="silent")

    with_units = {name: parsed(texts[name]) for name in columns if texts[name]}
    return QTable(dict(columns), units=with_units, meta=header)
