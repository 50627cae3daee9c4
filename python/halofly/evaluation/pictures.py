"""Projections of the density, with haloes circled."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from scipy.ndimage import gaussian_filter

from halofly.evaluation.haloes import Haloes
from halofly.io.snapshot import Snapshot
from halofly.periodic import wrap


def draw_density(axes: Axes, snapshot: Snapshot, pixels: int = 700) -> None:
    """The mass in the whole box, seen along z."""
    box_size = snapshot.simulation.box_size
    image = np.zeros((pixels, pixels))
    for array in snapshot.particles:
        x, y = wrap(array.position[:, :2], box_size).T
        weights = np.broadcast_to(array.mass, len(array))
        image += np.histogram2d(y, x, pixels, [(0, box_size)] * 2, weights=weights)[0]
    shade = np.log10(gaussian_filter(image / image.mean(), 0.8, mode="wrap") + 0.5)
    axes.imshow(shade, cmap="bone", origin="lower", extent=(0, box_size, 0, box_size), vmax=1.8)
    axes.set(xlabel="x [Mpc/h]", ylabel="y [Mpc/h]", xlim=(0, box_size), ylim=(0, box_size))


def draw_haloes(axes: Axes, haloes: Haloes, colour: str, least_size: float = 0) -> None:
    shown = haloes.size >= least_size
    diameter = 2 * haloes.radius[shown]
    circles = EllipseCollection(
        diameter,
        diameter,
        0,
        units="xy",
        offsets=haloes.position[shown, :2],
        offset_transform=axes.transData,
        facecolor="none",
        edgecolor=colour,
        linewidth=0.7,
    )
    axes.add_collection(circles)
