"""Particles that are not what their type says: wind, black holes among stars, and neutrinos."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError
from halofly.inputs import DARK_MATTER, GAS, STARS
from halofly.io.snapshots.layout import MOST_NEUTRINO_SHARE, Column, ConstantColumn, Layout

BLACK_HOLES, LEFT_OUT = 5, -1
Rows = NDArray[Any] | slice


def wind_is_gas(formation_time: NDArray[Any]) -> NDArray[Any]:
    """IllustrisTNG and Auriga keep wind among the stars."""
    return np.where(formation_time <= 0, GAS, STARS)


def unborn_is_black_hole(formation_time: NDArray[Any]) -> NDArray[Any]:
    """ChaNGa and Gasoline keep black holes among the stars."""
    return np.where(formation_time < 0, BLACK_HOLES, STARS)


def swallowed_is_left_out(is_swallowed: NDArray[Any]) -> NDArray[Any]:
    """MP-Gadget keeps a swallowed black hole, whose mass has gone to another."""
    return np.where(is_swallowed, LEFT_OUT, BLACK_HOLES)


@dataclass(frozen=True)
class TrueTypes:
    """Each row's type, by a rule from another of its values."""

    column: Column
    rule: Callable[[NDArray[Any]], NDArray[Any]]

    def read(self, first: int, end: int) -> NDArray[Any]:
        return self.rule(self.column.read(first, end)).astype("i1")


def by_true_type(array: dict[str, Any]) -> Iterator[tuple[dict[str, Any], Rows]]:
    """An array for each type that the rows of one stored type have, and the rows that it took."""
    types = array.pop("true_type", None)
    if types is None or (types == array["type"]).all():
        yield array, slice(None)
        return
    for kind in sorted(np.unique(types).tolist(), key=lambda kind: kind != array["type"]):
        rows = np.flatnonzero(types == kind)
        part = {name: values[rows] if np.ndim(values) else values for name, values in array.items()}
        if kind != LEFT_OUT:
            yield part | {"type": kind}, rows


def without_neutrinos(layout: Layout, kind: float | None) -> Layout:
    """A copy in which the particles of this type, if one is given, are neutrinos."""
    layout = dataclasses.replace(layout, notes=list(layout.notes), warnings=list(layout.warnings))
    if kind is None:
        if _may_be_neutrinos(layout):
            layout.warnings.append(
                f"the many light particles of type 2 in {layout.path} count as dark matter; if "
                "they are neutrinos, give --neutrino-type 2"
            )
    elif kind not in (2, 3, 4, 5):
        raise HaloflyError(f"neutrino_type is {kind}; give a particle type from 2 to 5")
    elif layout.count(int(kind)):
        layout.set_aside_neutrinos(int(kind))
    return layout


def _may_be_neutrinos(layout: Layout) -> bool:
    """Many runs keep them as type 2, and Gadget's header has no place to say so."""
    masses = {DARK_MATTER: 0.0, 2: 0.0}
    for run in layout.runs:
        if run.type in masses:
            column = run.columns["mass"]
            # Neutrinos have equal masses, and so has the dark matter that comes with them.
            mass = column.value if isinstance(column, ConstantColumn) else column.read(0, 1)[0]
            masses[run.type] += run.count * float(mass)
    is_light = 0 < masses[2] < MOST_NEUTRINO_SHARE * masses[DARK_MATTER]
    return is_light and 8 * layout.count(2) >= layout.count(DARK_MATTER) > 0


def missing_columns(layout: Layout) -> Iterator[str]:
    """Notes on what a type lacks."""
    for kind in layout.types():
        held = layout.columns_of(kind)
        for name, words in (("velocity", "velocities"), ("id", "IDs")):
            if name not in held:
                yield f"type {kind} has no {words}"
        if kind == GAS and "thermal_energy" not in held:
            yield "the gas has no thermal energy, so it counts as cold"
