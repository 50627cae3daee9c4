"""Draws the pictures of how-it-works.md: one slice of the test box at each stage of a step."""

import io
import itertools
from pathlib import Path

import h5py
import halofly
import numpy as np
from halofly import _core
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray
from PIL import Image

DOCS = Path(__file__).parents[1]
DATA = DOCS.parent / "data"
MESH_SIZE = 128
# The part that is shown, in cells. It holds islands with several haloes, and crosses no face.
CORNER, SHAPE = np.array([16, 92, 49]), np.array([48, 32, 4])
WINDOW = tuple(slice(first, first + count) for first, count in zip(CORNER, SHAPE, strict=True))
# The shipped model's thresholds, from its metadata.
CELL_FLOOR, MASK_FLOOR, VOTE_FLOOR = 0.5, 0.02, 0.01
COLOURS = colormaps["tab20"](
    np.r_[0:14:2, 16:20:2, 1:14:2, 17:20:2]
)  # The dark first, and no grey.

Floats = NDArray[np.floating]
Integers = NDArray[np.integer]


def cloud_in_cell(position: Floats) -> Floats:
    """The mesh that a simulation would hand over, for positions in cells."""
    mesh, lower = np.zeros((MESH_SIZE,) * 3), np.floor(position).astype(int)
    for corner in itertools.product((0, 1), repeat=3):
        cell = lower + corner
        np.add.at(mesh, tuple((cell % MESH_SIZE).T), np.prod(1 - np.abs(position - cell), axis=1))
    return mesh


def on_mesh(cells: Integers, values: Floats | Integers) -> Floats:
    """Cells that are not listed hold NaN, which is drawn blank."""
    mesh = np.full((MESH_SIZE,) * 3, np.nan)
    mesh[tuple(cells.T)] = values
    return mesh


def in_slice(position: Floats | Integers) -> NDArray[np.bool_]:
    return np.all((position >= CORNER - 0.5) & (position < CORNER + SHAPE - 0.5), axis=1)


class Picture:
    """One view of the slice. It takes lengths in cells, and labels its axes in Mpc/h."""

    def __init__(self, cell_size: float, title: str) -> None:
        self.cell_size = cell_size
        self.figure = Figure((7.4, 4.6))
        self.axes: Axes = self.figure.add_axes((0.08, 0.1, 0.78, 0.83))
        (left, bottom, _), (right, top, _) = cell_size * (np.array([CORNER, CORNER + SHAPE]) - 0.5)
        self.extent = (left, right, bottom, top)
        self.axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", title=title)
        self.axes.set(xlabel="x [Mpc/h]", ylabel="y [Mpc/h]")

    def shade(self, mesh: Floats, norm: Normalize, colours: str, label: str) -> None:
        """Shows the highest value along each line of sight."""
        values = np.fmax.reduce(mesh[WINDOW], axis=2).T
        image = self.axes.imshow(values, colours, norm, origin="lower", extent=self.extent)
        self.figure.colorbar(image, self.figure.add_axes((0.875, 0.1, 0.02, 0.83)), label=label)

    def colour_cells(self, cells: Integers, labels: Integers, mass: Floats) -> None:
        """Along each line of sight, the heaviest cell's label gives the colour."""
        shown = np.flatnonzero(in_slice(cells))
        shown = shown[np.argsort(mass[shown])]
        image = np.ones((SHAPE[1], SHAPE[0], 4))
        x, y, _ = (cells[shown] - CORNER).T
        image[y, x] = colours_of(labels[shown])
        self.axes.imshow(image, origin="lower", extent=self.extent)

    def dots(self, position: Floats, size: float, colour: str | Floats) -> None:
        x, y, _ = self.cell_size * position.T
        self.axes.scatter(x, y, size, colour, linewidths=0)

    def circles(self, centres: Floats, radii: Floats, colour: str, style: str) -> None:
        shown = in_slice(centres)
        for (x, y, _), radius in zip(centres[shown], radii[shown], strict=True):
            centre, size = (self.cell_size * x, self.cell_size * y), self.cell_size * radius
            self.axes.add_patch(Circle(centre, size, fill=False, color=colour, linestyle=style))

    def save(self, name: str) -> None:
        """A palette makes the file a third as large."""
        full_colour = io.BytesIO()
        self.figure.savefig(full_colour, dpi=100)
        image = Image.open(full_colour).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        image.save(DOCS / "pictures" / f"{name}.png", optimize=True)


def colours_of(labels: Integers) -> Floats:
    return COLOURS[np.unique(labels, return_inverse=True)[1] % len(COLOURS)]


def draw_mesh_stages(snapshot: halofly.Snapshot, cell_size: float) -> None:
    mesh = cloud_in_cell(snapshot.particles[0].position / cell_size)
    for name, title, shown in (
        ("1-density", "The density mesh", np.maximum(mesh, 0.01)),
        ("2-kept", "The cells that are kept", np.where(mesh >= CELL_FLOOR, mesh, np.nan)),
    ):
        picture = Picture(cell_size, title)
        picture.shade(shown, LogNorm(0.02, 300), "magma_r", "particles in a cell")
        picture.save(name)

    particle_count = snapshot.simulation.particle_count
    cells, marks = _core.mark_mesh(_core.NO_MPI, halofly.Mesh(mesh), particle_count, "")
    fraction, heat, offset = marks[:, 0], marks[:, 1], marks[:, 2:5]
    mass = np.where(mesh >= CELL_FLOOR, mesh, 0)[tuple(cells.T)]
    picture = Picture(cell_size, "The network's mask")
    mask = on_mesh(cells[mass > 0], fraction[mass > 0])
    picture.shade(mask, Normalize(0, 1), "Blues", "share of a cell's mass that is in haloes")
    picture.save("3-mask")

    hot = heat > VOTE_FLOOR
    picture = Picture(cell_size, "The votes for centres")
    picture.shade(on_mesh(cells[hot], heat[hot]), Normalize(0, 0.6), "Oranges", "heat")
    picture.dots((cells + offset)[hot & in_slice(cells)], 6, "black")
    picture.save("4-votes")

    rows = _core.label_cells(
        _core.NO_MPI, cells[hot | (fraction * mass > MASK_FLOOR)], MESH_SIZE, 64, 26
    )
    cells, islands = rows[:, :3], rows[:, 3]
    picture = Picture(cell_size, "The islands")
    picture.colour_cells(cells, islands, mesh[tuple(cells.T)])
    picture.save("5-islands")

    with halofly.Finder(snapshot.simulation) as finder:
        haloes = finder.step(snapshot.scale_factor, mesh=mesh)
    assert haloes is not None
    centres, radii = haloes["GroupPos"] / cell_size, haloes["Group_R_Mean200"] / cell_size
    picture = Picture(cell_size, "The weighed haloes")
    picture.shade(np.maximum(mesh, 0.01), LogNorm(0.02, 300), "Greys", "particles in a cell")
    picture.circles(centres, radii, "red", "-")
    picture.save("6-weighed")


def draw_measured_haloes(snapshot: halofly.Snapshot, cell_size: float) -> None:
    with halofly.Finder(snapshot.simulation) as finder:
        haloes = finder.step(snapshot.scale_factor, particles=snapshot.particles)
    assert haloes is not None
    position, rows = snapshot.particles[0].position / cell_size, haloes.membership[0]
    members = in_slice(position) & (rows >= 0)
    picture = Picture(cell_size, "The measured haloes")
    picture.dots(position[in_slice(position) & ~members], 2, "darkgrey")
    picture.dots(position[members], 2, colours_of(rows[members]))
    centres, radii = haloes["GroupPos"] / cell_size, haloes["Group_R_Mean200"] / cell_size
    picture.circles(centres, radii, "black", "-")
    with h5py.File(DATA / "fine3_z0_rockstar.hdf5") as file:
        rockstar = {name: values[:] for name, values in file["Halos"].items()}
    hosts = (rockstar["Parent"] < 0) & (rockstar["Len"] >= 20)
    centres, radii = rockstar["Position"][hosts] / cell_size, rockstar["R200b"][hosts] / cell_size
    picture.circles(centres, radii, "red", "--")
    picture.save("7-haloes")


def main() -> None:
    snapshot = halofly.read_snapshot(DATA / "fine3_z0.hdf5")
    cell_size = snapshot.simulation.box_size / MESH_SIZE
    draw_mesh_stages(snapshot, cell_size)
    draw_measured_haloes(snapshot, cell_size)


if __name__ == "__main__":
    main()
