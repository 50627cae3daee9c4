"""The network of the method protohaloes: a U-Net of three levels that sees a cluster's patch."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from halofly.nn.dense_unet import Convolution, as_cube, as_rows, refined, trimmed, wrapped

# The fine, the middle and the coarse level's widths, and the fine level's further blocks.
USUAL, LARGE = (16, 48, 64, 0), (32, 64, 96, 4)
# The scale of each channel, in the core's order. Smoother fields vary less, and are scaled up.
INFALL, DENSITIES, COLLAPSE_RADIUS = (0.4,) * 3, (0.25, 0.4, 0.6, 1.0, 2.0, 4.0), (0.25,)
# The shear, the prolateness and the steepness, at each of four smoothings.
SHAPES = tuple(scale * part for scale in (0.6, 0.8, 1.2, 2.0) for part in (1, 8, 1))


class Block(nn.Module):
    """A convolution with a skip. Unless the cube is periodic, it loses a cell on every side."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.convolution = Convolution(width, width, 3)

    def forward(self, cube: Tensor, is_periodic: bool) -> Tensor:
        if is_periodic:
            return (self.convolution(wrapped(cube)) + cube).relu_()
        return (self.convolution(cube) + trimmed(cube, 1)).relu_()


def _inner(cube: Tensor, cells: int, is_periodic: bool) -> Tensor:
    return cube if is_periodic else trimmed(cube, cells)


class ProtohaloNetwork(nn.Module):
    """From the linear field to the chance of ending in a halo, and the size of that halo's patch.

    The way down only gathers cells, and all convolutions are on the way up. So a tile's wide ghosts
    are dropped while they are still coarse, and cost little.
    """

    input_weights: Tensor

    def __init__(self, is_large: bool = False) -> None:
        super().__init__()
        fine, middle, coarse, further = LARGE if is_large else USUAL
        self.reach, self.stride = 20 + further, 4
        weights = torch.tensor(INFALL + DENSITIES + SHAPES + COLLAPSE_RADIUS)
        self.register_buffer("input_weights", weights)
        self.stem = nn.Linear(len(weights), fine)
        self.to_middle = Convolution(len(weights), middle, 2, 2)
        self.to_coarse = Convolution(middle, coarse, 2, 2)
        self.coarse = nn.ModuleList(Block(coarse) for _ in range(3))
        self.from_coarse = nn.Linear(coarse, 8 * middle)
        self.middle = nn.ModuleList(Block(middle) for _ in range(3))
        self.from_middle = nn.Linear(middle, 8 * fine)
        self.further = nn.ModuleList(Block(fine) for _ in range(further))
        self.fine = Block(fine)
        self.head = nn.Linear(fine, 3)

    def outputs(self, cube: Tensor, is_periodic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """A logit, a depth in cells, and the logarithm of a radius in cells.

        Unless the cube is periodic, they lack one cell less than the reach on every side.
        """
        cube = cube * self.input_weights.to(cube.dtype)
        middle = self.to_middle(cube).relu()
        coarse = self.to_coarse(middle).relu()
        for block in self.coarse:
            coarse = block(coarse, is_periodic)
        middle = (refined(self.from_coarse(coarse)) + _inner(middle, 6, is_periodic)).relu_()
        for block in self.middle:
            middle = block(middle, is_periodic)
        fine = refined(self.from_middle(middle)) + self.stem(_inner(cube, 18, is_periodic))
        fine = fine.relu_()
        for block in self.further:
            fine = block(fine, is_periodic)
        member, depth, log_radius = self.head(self.fine(fine, is_periodic)).float().unbind(-1)
        return member, functional.softplus(3 * depth), 1 + log_radius / 2

    def forward(self, values: Tensor, tables: list[Tensor], run: list[float]) -> Tensor:
        """The chance, and at the centre of each patch its radius, which is 0 elsewhere."""
        member, depth, log_radius = self.outputs(as_cube(values, run))
        # Over the root of the radius, a small patch still stands out from a large one's flank.
        centrality = depth * (-log_radius / 2).exp()
        highest = centrality
        for axis in range(3):
            highest = highest.unfold(axis, 3, 1).amax(-1)
        member, depth, radius = trimmed(member, 1), trimmed(depth, 1), trimmed(log_radius, 1).exp()
        # A mean depth far under the radius says that there may be no such halo, so it shrinks.
        radius = radius * (depth / radius / 0.4).clamp(max=1).sqrt()
        return as_rows(member.sigmoid(), radius * (trimmed(centrality, 1) == highest))
