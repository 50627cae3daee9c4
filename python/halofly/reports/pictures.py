"""Projections of the density, with haloes circled."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from halofly.io.snapshot import Snapshot
from halofly.periodic import Size, nearest_image, sides_of, wrap
from halofly.scoring.haloes import Haloes


@dataclass(frozen=True)
class Slab:
    """What lies within half of `thickness` of `centre`, along the line of sight `axis`."""

    axis: int = 2
    centre: float = 0.0
    thickness: float = np.inf

    @property
    def plane(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.axis]

    def holds(self, position: NDArray[Any], sides: NDArray[Any]) -> NDArray[Any]:
        depth = nearest_image(position[:, self.axis] - self.centre, sides[self.axis])
        return np.asarray(np.abs(depth) <= self.thickness / 2)


WHOLE_BOX = Slab()


def frame_box(axes: Axes, sides: Size, slab: Slab = WHOLE_BOX) -> None:
    across, up = (f"{'xyz'[axis]} [Mpc/h]" for axis in slab.plane)
    width, height = np.full(3, sides)[slab.plane]
    axes.set(xlabel=across, ylabel=up, xlim=(0, width), ylim=(0, height), aspect="equal")


def draw_density(axes: Axes, snapshot: Snapshot, pixels: int = 700, slab: Slab = WHOLE_BOX) -> None:
    """The mass in the slab; by default, in the whole box seen along z."""
    sides = sides_of(snapshot.simulation)
    width, height = face = sides[slab.plane]
    bins = np.ceil(face[::-1] / face.max() * pixels).astype(int)
    image = np.zeros(bins)
    for array in snapshot.particles:
        inside = slab.holds(array.position, sides)
        x, y = wrap(array.position[inside][:, slab.plane], face).T
        weights = np.broadcast_to(np.asarray(array.mass), len(array))[inside]
        image += np.histogram2d(y, x, bins, [(0, height), (0, width)], weights=weights)[0]
    shade = np.log10(gaussian_filter(image / (image.mean() or 1), 0.8, mode="wrap") + 0.5)
    extent = (0, width, 0, height)
    axes.imshow(shade, cmap="bone", origin="lower", extent=extent, vmin=np.log10(0.5), vmax=1.8)
    frame_box(axes, sides, slab)


def draw_circles(axes: Axes, centres: NDArray[Any], radii: NDArray[Any], **style: Any) -> None:
    circles = EllipseCollection(
        2 * radii,
        2 * radii,
        0,
        units="xy",
        offsets=centres,
        offset_transform=axes.transData,
        facecolor="none",
        **style,
    )
    axes.add_collection(circles, autolim=False)


def draw_haloes(
    axes: Axes, haloes: Haloes, colour: str, least_size: float = 0, slab: Slab = WHOLE_BOX
) -> None:
    """A halo that crosses a face shows on both sides."""
    face = haloes.sides[slab.plane]
    shown = haloes.at_least(least_size) & slab.holds(haloes.position, haloes.sides)
    shifts = face * np.mgrid[-1:2, -1:2].reshape(2, -1).T
    centres = (wrap(haloes.position[shown][:, slab.plane], face) + shifts[:, None]).reshape(-1, 2)
    radii = np.tile(haloes.radius[shown], len(shifts))
    in_view = (np.abs(centres - face / 2) - face / 2).max(1) < radii
    draw_circles(axes, centres[in_view], radii[in_view], edgecolor=colour, linewidth=0.7)
