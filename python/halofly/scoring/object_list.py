"""What lists of haloes, galaxies and subhaloes have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.periodic import Sides, sides_of


class ObjectList:
    """In comoving Mpc/h, with `size` in particles. A match is sought within `radius`.

    `box_size` is the longest side, and `box_sides` all three if the box is known to be no cube.
    """

    source: str
    box_size: float
    box_sides: Sides | None
    scale_factor: float
    position: NDArray[Any]
    size: NDArray[Any]
    radius: NDArray[Any]

    @property
    def sides(self) -> NDArray[Any]:
        return sides_of(self)

    def where(self, kept: NDArray[Any]) -> "ObjectList":
        """Only the objects that the mask marks."""
        raise NotImplementedError

    def in_shape(self, shape: NDArray[Any]) -> Any:
        """The same list in a box whose sides are these shares of `box_size`."""
        raise NotImplementedError

    def at_least(self, size: float) -> NDArray[Any]:
        """Marks the objects whose size, to the nearest particle, is `size` or more."""
        return np.asarray(self.size >= size - 0.5)

    def largest(self, count: int) -> NDArray[Any]:
        """The rows of the `count` largest objects, in order."""
        return np.argsort(-self.size.astype(float), kind="stable")[:count]
