"""What lists of haloes, galaxies and subhaloes have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class ObjectList:
    """In comoving Mpc/h, with `size` in particles. A match is sought within `radius`."""

    source: str
    box_size: float
    scale_factor: float
    position: NDArray[Any]
    size: NDArray[Any]
    radius: NDArray[Any]

    def where(self, kept: NDArray[Any]) -> "ObjectList":
        """Only the objects that the mask marks."""
        raise NotImplementedError

    def at_least(self, size: float) -> NDArray[Any]:
        """Marks the objects whose size, to the nearest particle, is `size` or more."""
        return np.asarray(self.size >= size - 0.5)

    def largest(self, count: int) -> NDArray[Any]:
        """The rows of the `count` largest objects, in order."""
        return np.argsort(-self.size.astype(float), kind="stable")[:count]
