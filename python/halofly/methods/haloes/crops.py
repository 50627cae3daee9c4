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

# The network sees cells above CELL_FLOOR particles, in blocks above BLOCK_FLOOR / resolution.
CELL_FLOOR = 0.5
BLOCK_FLOOR = 6.0
CROP_RADIUS = 22.0  # In particle spacings, like the rim.
RIM = 2.5  # Sites this near the crop's edge lack their surroundings, and are not learned from.
CORNERS = np.array(list(np.ndindex(2, 2, 2)))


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
        self._side = mesh_size // 2
        self._first_cell = np.zeros(self._side**3, "i4")
        sites = np.ravel_multi_index(tuple(blocks.T // 2), (self._side,) * 3)
        self._first_cell[sites] = 8 * np.arange(1, len(blocks) + 1)

    def cloud(self, points: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Cells and cloud-in-cell weights, each of shape (8, n) in the order of CORNERS."""
        below = points.T.astype("i4")
        beyond = (points.T - below).astype("f4")
        x, y, z = np.stack([below, below + 1], 1)
        wx, wy, wz = np.stack([1 - beyond, beyond], 1)
        x, y, wx, wy = x[:, None, None], y[:, None], wx[:, None, None], wy[:, None]
        sites = ((x >> 1) * self._side + (y >> 1)) * self._side + (z >> 1)
        cells = self._first_cell.take(sites) + ((x & 1) * 4 + (y & 1) * 2 + (z & 1))
        return cells.reshape(8, -1), (wx * wy * wz).reshape(8, -1)


def _member_mass(
    cells: _Cells,
    points: NDArray[Any],
    halo: NDArray[Any],
    masses: NDArray[Any],
    mass: NDArray[Any],
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each halo's whole mass, on the cells that the network can see, and a halo for each cell."""
    cell, weight = cells.cloud(points)
    weight *= mass.take(cell) > 0
    seen_share = np.bincount(halo, weight.sum(0) * masses) / (np.bincount(halo, masses) + 1e-9)
    weight *= masses / np.maximum(seen_share, 0.5)[halo]
    owner = np.zeros(len(mass), "i8")
    owner[cell] = halo + 1
    return np.bincount(cell.ravel(), weight.ravel(), len(mass)).astype("f4"), owner


def draw_crop(box: LabelledBox, resolution: float, random: np.random.Generator) -> Crop:
    """Random turns and mirrorings include the cube's 48 symmetries, and all sub-cell shifts."""
    radius = min(CROP_RADIUS, box.side / 2)
    anchor = box.centres[random.integers(len(box.centres))]
    centre = (anchor + random.uniform(-0.5, 0.5, 3) * radius) % box.side
    turn = (ortho_group.rvs(3, random_state=random) * resolution).astype("f4")
    mesh_size = 4 * int(radius * resolution / 2 + 2)
    offsets, records = box.sphere(centre, radius)
    halo, masses = records["halo"], records["mass"]
    points = offsets @ turn + mesh_size / 2
    windows, tables, blocks = _core.wire_particles(
        Particles(points / mesh_size, mass=masses),
        mesh_size,
        LAYERS,
        CELL_FLOOR,
        BLOCK_FLOOR / resolution,
    )
    rows = len(tables[-1])
    mass = windows[:rows].reshape(rows, 4, 4, 4)[:, 1:3, 1:3, 1:3].copy().reshape(rows, 8)
    mass[len(blocks) + 1 :] = 0
    cells = _Cells(blocks, mesh_size)
    members = np.flatnonzero(halo >= 0)
    present, local_halo = np.unique(halo[members], return_inverse=True)
    member_mass, owner = _member_mass(
        cells, points.take(members, 0), local_halo, masses[members], mass.ravel()
    )

    block_offsets = (blocks + 0.5 - mesh_size / 2) @ turn.T / resolution**2
    counted = np.zeros((rows, 8), bool)
    counted[1 : len(blocks) + 1] = (
        (np.linalg.norm(block_offsets, axis=1) < radius - RIM)
        & ((block_offsets[:, 0] + centre[0]) % box.side < box.held_out_from)
    )[:, None]

    centre_offsets = box.offsets(box.centres[present], centre)
    inside = np.linalg.norm(centre_offsets, axis=1) < radius
    centres = centre_offsets[inside] @ turn + mesh_size / 2
    cell, weight = cells.cloud(centres)
    target = np.empty((*cell.shape, 4), "f4")
    target[..., :3] = centres % 1 - CORNERS[:, None]
    target[..., 3] = np.log(box.sizes[present[inside]])
    heat = np.bincount(cell.ravel(), weight.ravel(), mass.size).clip(0, 1).astype("f4")
    # A cell that holds parts of two centres votes for the nearer.
    heaviest = np.zeros(mass.size, "f4")
    np.maximum.at(heaviest, cell.ravel(), weight.ravel())
    votes = counted.ravel()[cell] & (weight == heaviest[cell])
    run = [resolution, box.haloes.scale_factor, float(box.mesh_gravity)]
    return Crop(
        windows, tables, run, mass.ravel(), counted.ravel(), member_mass, owner, heat,
        cell[votes], weight[votes], target[votes],
    )  # fmt: skip
