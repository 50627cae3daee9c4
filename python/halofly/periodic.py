"""Geometry in a periodic box."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def wrap(position: ArrayLike, box_size: float) -> NDArray[Any]:
    """Into [0, box_size), even where rounding would give box_size itself."""
    wrapped = np.mod(np.asarray(position, "f8"), box_size)
    return np.where(wrapped < box_size, wrapped, 0.0)


def nearest_image(offset: NDArray[Any], box_size: float) -> NDArray[Any]:
    return np.asarray(offset - box_size * np.round(offset / box_size))
