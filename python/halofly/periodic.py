"""Geometry in a periodic box, whose size is one side for all axes or one for each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Sides = Sequence[float]
Size = float | NDArray[Any]


def unequal_sides(header: Mapping[str, Any]) -> Sides | None:
    """Those of a catalogue's box, or None for a cube."""
    if "BoxSizeX" not in header:
        return None
    return tuple(float(header[f"BoxSize{axis}"]) for axis in "XYZ")


def sides_of(box: Any) -> NDArray[Any]:
    """Along x, y and z, of a catalogue's header or of what has `box_size` and `box_sides`."""
    if isinstance(box, Mapping):
        return np.full(3, unequal_sides(box) or box["BoxSize"], "f8")
    return np.full(3, box.box_sides or box.box_size, "f8")


def describe_sides(sides: NDArray[Any]) -> str:
    """Such as "32" for a cube, or "32 x 16 x 8"."""
    return " x ".join(f"{side:.6g}" for side in (sides if np.ptp(sides) else sides[:1]))


def wrap(position: ArrayLike, box_size: Size) -> NDArray[Any]:
    """Into [0, box_size), even where rounding would give box_size itself."""
    wrapped = np.mod(np.asarray(position, "f8"), box_size)
    return np.where(wrapped < box_size, wrapped, 0.0)


def nearest_image(offset: NDArray[Any], box_size: Size) -> NDArray[Any]:
    return np.asarray(offset - box_size * np.round(offset / box_size))
