"""The picture of `halofly check`: the mesh over the particles, as the host code declared them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from halofly.dumps import Dump
from halofly.inputs import Mesh
from halofly.periodic import nearest_image
from halofly.ranks import Comm

_CHUNK = 1 << 20
_PIXELS = 400
_CLOSE_UP_SPACINGS = 8
_MOST_DOTS = 20000


def _positions(step: Dump, sides: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Wrapped, and in the simulation's length unit."""
    for array in step.particles:
        scale: Any = array.position_scale or 1.0
        if array.position.dtype.kind == "u" and not array.position_scale:
            scale = sides / 2.0 ** (8 * array.position.itemsize)
        for first in range(0, len(array), _CHUNK):
            rows = slice(first, first + _CHUNK)
            points = array.position[rows] * np.float64(scale)
            kept = np.isfinite(points).all(axis=1)
            yield points[kept if array.skip is None else kept & (array.skip[rows] == 0)] % sides


def _samples(mesh: Mesh, sides: NDArray[Any]) -> list[NDArray[Any]]:
    """Where the whole mesh's cells lie along each axis."""
    steps = [mesh.cell_size] * 3 if mesh.cell_size else sides / mesh.shape
    return [
        corner + (np.arange(count) + mesh.sample_offset) * step
        for corner, count, step in zip(mesh.corner, mesh.shape, steps, strict=True)
    ]


def _projected(mesh: Mesh, layers: NDArray[Any], comm: Comm) -> NDArray[Any]:
    """The sum over the chosen layers along z, in units of its mean."""
    own = tuple(
        slice(first, first + n) for first, n in zip(mesh.start, mesh.cells.shape, strict=True)
    )
    plane = np.zeros(mesh.shape[:2])
    plane[own[:2]] = np.nansum(mesh.cells[..., layers[own[2]]] + (mesh.content == "delta"), axis=2)
    plane = comm.allreduce(plane) if comm else plane
    return plane / (np.abs(plane).mean() or 1)


def _counts(step: Dump, sides: NDArray[Any], bins: list[int], comm: Comm) -> NDArray[Any]:
    counts = np.zeros(bins)
    for points in _positions(step, sides):
        counts += np.histogramdd(points, bins, [(0, side) for side in sides])[0]
    return comm.allreduce(counts) if comm else counts


def mesh_over_particles(step: Dump, comm: Comm) -> Figure:
    """Collective. The whole box, and a close-up of the place with the most particles."""
    sides = np.array(step.simulation.box_sides or [step.simulation.box_size] * 3)
    figure = Figure((11, 5.6), layout="constrained")
    whole, close = figure.subplots(1, 2)
    counts = _counts(step, sides, [_PIXELS, _PIXELS, 1], comm)[..., 0]
    if counts.any():
        extent = (0, sides[0], 0, sides[1])
        whole.imshow(counts.T + 1, "Greys", LogNorm(), origin="lower", extent=extent)
    coarse = _counts(step, sides, [96] * 3, comm)
    centre = (np.array(np.unravel_index(coarse.argmax(), coarse.shape)) + 0.5) / 96 * sides
    half = min(_CLOSE_UP_SPACINGS * step.simulation.spacing / 2, sides.min() / 2)

    offsets = (nearest_image(points - centre, sides) for points in _positions(step, sides))
    dots = np.concatenate(
        [np.empty((0, 3)), *(one[abs(one).max(axis=1) < half] for one in offsets)]
    )
    dots = np.concatenate(comm.allgather(dots)) if comm else dots
    dots = dots[:: len(dots) // _MOST_DOTS + 1] + centre
    close.scatter(dots[:, 0], dots[:, 1], 2, "black", linewidths=0, zorder=2)

    if step.mesh:
        x, y, z = _samples(step.mesh, sides)
        plane = _projected(step.mesh, np.ones(len(z), bool), comm)
        whole.contour(x, y, plane.T, [2, 8], colors="#d55e00", linewidths=0.5)
        x, y, z = (nearest_image(along - centre[i], sides[i]) for i, along in enumerate((x, y, z)))
        plane = _projected(step.mesh, abs(z) < half, comm)[np.ix_(x.argsort(), y.argsort())]
        places = np.sort(x) + centre[0], np.sort(y) + centre[1]
        close.pcolormesh(*places, np.maximum(plane.T, 0.3), cmap="Oranges", norm=LogNorm())
    shown = "mesh (orange) and particles (black)" if step.mesh else "particles"
    whole.set(title=f"The box's {shown}", xlim=(0, sides[0]), ylim=(0, sides[1]))
    limits = [(middle - half, middle + half) for middle in centre]
    close.set(title="A close-up of the densest place", xlim=limits[0], ylim=limits[1])
    for axes in (whole, close):
        axes.set(aspect="equal", xlabel="x", ylabel="y")
    return figure
