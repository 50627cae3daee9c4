"""A snapshot's further arrays, under the names and in the units that defined columns read."""

from collections.abc import Collection

import numpy as np

from halofly import _core
from halofly.inputs import MEGAPARSEC_CM, NamedField
from halofly.io.snapshots.layout import JoinedColumn, Layout
from halofly.io.snapshots.species import Rows
from halofly.io.snapshots.units import Factors

_YEAR_IN_SECONDS = 3.15576e7


def _scale_and_unit(name: str, layout: Layout, factors: Factors) -> tuple[float, str]:
    if name == "density":
        return factors.mass / factors.length**3, _core.DENSITY_UNIT
    if name == "sfr" and layout.dialect == "SWIFT":  # The other codes store Msun/yr.
        years = factors.length * MEGAPARSEC_CM / (factors.velocity * 1e5) / _YEAR_IN_SECONDS
        return factors.mass * 1e10 / years, "Msun/yr"
    return 1.0, {"sfr": "Msun/yr", "temperature": "K"}.get(name, "")


def read_fields(
    layout: Layout,
    factors: Factors,
    names: Collection[str],
    kind: int,
    share: tuple[int, int],
    rows: Rows,
) -> dict[str, NamedField]:
    """Those of `names` that every piece has for a type, for some rows of this rank's share."""
    runs = [run for run in layout.runs if run.type == kind]
    fields = {}
    for name in names:
        if all(name in run.fields for run in runs):
            values = JoinedColumn([(run.fields[name], run.count) for run in runs]).read(*share)
            scale, unit = _scale_and_unit(name, layout, factors)
            fields[name] = NamedField(values[rows], unit, scale)
    return fields


def unknown_fields(
    layout: Layout, factors: Factors, names: Collection[str], kind: int, count: int
) -> dict[str, NamedField]:
    """NaN, for particles such as wind that are of this type but are not listed with it."""
    held = {name for run in layout.runs if run.type == kind for name in run.fields}
    return {
        name: NamedField(np.full(count, np.nan, "f4"), _scale_and_unit(name, layout, factors)[1])
        for name in names
        if name in held | {"temperature"}
    }
