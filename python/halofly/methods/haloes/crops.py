"""Training examples: a sphere of a box, turned at random and deposited by the core."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import ortho_group

from halofly import _core
from halofly.inputs import Particles
from halofly.methods.haloes.boxes import LabelledBox
from halofly.methods.haloes.network import LAYERS

# The network sees cells above CELL_FLOOR particles, in blocks above BLOCK_FLOOR / resolution. These
# are as high as costs no accuracy at two cells per spacing, where speed matters most, and fall away
# from there with FLOOR_SLOPE. On a coarse mesh the other two hold instead, in units of the mean.
CELL_FLOOR, BLOCK_FLOOR, FLOOR_SLOPE = 1.0, 10.0, 1.0
CELL_OVERDENSITY, BLOCK_OVERDENSITY = 0.5, 0.75
# Only large haloes need the U-Net's coarse level, so it runs above blocks this much over the floor.
COARSE_RATIO = 8.0
# A crop's radius is the larger of these two, in particle spacings and in cells.
CROP_SPACINGS, CROP_CELLS = 22.0, 28.0
# Sites this many spacings, or cells, from the crop's edge lack their surroundings, and are not
# learned from.
RIM = 2.5
CORNERS = np.array(list(np.ndindex(2, 2, 2)))


@dataclass(frozen=True)
class MeshKind:
    resolution: float  # Cells per particle spacing.
    order: int  # Of the mass assignment, from 1 for NGP to 4 for PCS.

    @property
    def cell_floor(self) -> float:
        floor = CELL_FLOOR * min(2 / self.resolution, self.resolution / 2) ** FLOOR_SLOPE
        return float(max(floor, CELL_OVERDENSITY / self.resolution**3))

    @property
    def block_floor(self) -> float:
        floor = BLOCK_FLOOR * min(self.resolution / 2, 1) ** FLOOR_SLOPE / self.resolution
        return float(max(floor, BLOCK_OVERDENSITY * 8 / self.resolution**3))

    @property
    def least_visible(self) -> float:
        """Smaller haloes are lost in the shot noise, and count as background.

        It is about a sixth of the size from which the network finds nine in ten.
        """
        return float(10 * max(1, (1 / self.resolution) ** 2.5))


@dataclass(frozen=True)
class Scene:
    """Particles and haloes about the middle of a sphere, in spacings and in particle masses."""

    radius: float
    offsets: NDArray[Any]
    masses: NDArray[Any]
    halo: NDArray[Any]  # Each particle's row in `centres`, or -1.
    centres: NDArray[Any]
    sizes: NDArray[Any]
    box_centre: NDArray[Any]  # Where the middle lies in the box.


@dataclass(frozen=True)
class Crop:
    """The network's input, and targets for the cells of its output rows in one flat list."""

    windows: NDArray[Any]
    tables: list[NDArray[Any]]
    run: list[float]
    mass: NDArray[Any]
    counted: NDArray[Any]
    member_mass: NDArray[Any]
    # A halo that has mass in the cell, counted from 1 within the crop, or 0.
    halo: NDArray[Any]
    heat: NDArray[Any]
    # One row for each cell that holds part of a centre.
    vote_cell: NDArray[Any]
    vote_weight: NDArray[Any]
    vote_target: NDArray[Any]


class _Cells:
    """Finds the output cells of a point's cloud. Cells of inactive blocks are in row 0."""

    def __init__(self, blocks: NDArray[Any], mesh_size: int) -> None:
        self.first_cell = np.zeros((mesh_size // 2,) * 3, "i4")
        self.first_cell[tuple(blocks.T // 2)] = 8 * np.arange(1, len(blocks) + 1)

    def cloud(self, points: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Cells and cloud-in-cell weights, each of shape (8, n) in the order of CORNERS."""
        below = points.astype("i4")
        cell, beyond = below + CORNERS[:, None], points - below
        first = self.first_cell[tuple(np.moveaxis(cell >> 1, 2, 0))]
        weights = np.where(CORNERS[:, None], beyond, 1 - beyond).prod(2).astype("f4")
        return first + (cell & 1) @ (4, 2, 1), weights


def draw_scene(box: LabelledBox, mesh: MeshKind, random: np.random.Generator) -> Scene:
    radius = min(max(CROP_SPACINGS, CROP_CELLS / mesh.resolution), box.side / 2)
    anchor = box.centres[random.integers(len(box.centres))]
    centre = (anchor + random.uniform(-0.5, 0.5, 3) * radius) % box.side
    offsets, records = box.sphere(centre, radius)
    centres = box.offsets(box.centres, centre)
    return Scene(radius, offsets, records["mass"], records["halo"], centres, box.sizes, centre)


def make_crop(box: LabelledBox, scene: Scene, mesh: MeshKind, random: np.random.Generator) -> Crop:
    """Random turns and mirrorings include the cube's 48 symmetries, and all sub-cell shifts."""
    resolution = mesh.resolution
    turn = (ortho_group.rvs(3, random_state=random) * resolution).astype("f4")
    mesh_size = 4 * int(scene.radius * resolution / 2 + 2.5)
    middle = (mesh_size / 2 + random.uniform(-1, 1, 3)).astype("f4")
    points = scene.offsets @ turn + middle
    windows, tables, blocks = _core.wire_particles(
        Particles(points / mesh_size, mass=scene.masses),
        mesh_size,
        LAYERS,
        mesh.cell_floor,
        mesh.block_floor,
        COARSE_RATIO * mesh.block_floor,
        mesh.order,
    )
    rows = len(tables[-1])
    mass = windows[:rows].reshape(rows, 4, 4, 4)[:, 1:3, 1:3, 1:3].copy().reshape(rows, 8)
    mass[len(blocks) + 1 :] = 0
    cells = _Cells(blocks, mesh_size)
    is_visible = np.append(scene.sizes >= mesh.least_visible, False)
    members = np.flatnonzero(is_visible[scene.halo])
    present, local_halo = np.unique(scene.halo[members], return_inverse=True)
    member_mass, owner = _core.spread_members(
        points[members], local_halo, scene.masses[members], mesh.order, cells.first_cell, mass
    )

    block_offsets = (blocks + 0.5 - middle) @ turn.T / resolution**2
    counted = np.zeros((rows, 8), bool)
    counted[1 : len(blocks) + 1] = (
        (np.linalg.norm(block_offsets, axis=1) < scene.radius - RIM / min(resolution, 1))
        & ((block_offsets[:, 0] + scene.box_centre[0]) % box.side < box.held_out_from)
    )[:, None]

    present = present[np.linalg.norm(scene.centres[present], axis=1) < scene.radius]
    centres, sizes = scene.centres[present] @ turn + middle, scene.sizes[present]
    cell, weight = cells.cloud(centres)
    target = np.empty((*cell.shape, 4), "f4")
    target[..., :3] = centres % 1 - CORNERS[:, None]
    target[..., 3] = np.log(sizes)
    heat = np.bincount(cell.ravel(), weight.ravel(), mass.size).clip(0, 1).astype("f4")
    # A cell that holds parts of two centres votes for the one that is nearer, or much larger.
    claim, strongest = weight * np.sqrt(sizes), np.zeros(mass.size)
    np.maximum.at(strongest, cell.ravel(), claim.ravel())
    votes = counted.ravel()[cell] & (claim == strongest[cell])
    run = [
        resolution,
        box.haloes.scale_factor,
        float(box.mesh_gravity),
        float(mesh.order),
        box.simulation.spacing,
    ]
    return Crop(
        windows, tables, run, mass.ravel(), counted.ravel(), member_mass, owner, heat,
        cell[votes], weight[votes], target[votes],
    )  # fmt: skip
