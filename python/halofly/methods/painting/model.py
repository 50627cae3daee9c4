"""Lagrangian Deep Learning (Dai & Seljak 2021) in PyTorch, so that it has gradients to fit by.

Each layer deposits the particles, raises their density to a power, filters it into a potential, and
moves them along that potential's gradient. The output layer raises the last density to a power,
scales it, shifts it and cuts it off at 0. Lengths are in Mpc/h, and nodes are at whole cells.

A particle's *heat* is its squared speed about the mean flow at its place, in (km/s)^2. It is no
part of the paper's method. It moves with the particle, and tells how hot the gas there would be.
"""

import math
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

# Added to the density, since a power below 1 has no finite slope at an empty cell.
EPSILON = 1e-8
# The numbers of parameters: alpha, gamma, k_h, k_l and n; and mu, b1 and b0.
PER_LAYER, OF_OUTPUT = 5, 3


class Grid:
    def __init__(self, side: int, box_size: float, dtype: torch.dtype = torch.float64) -> None:
        self.side, self.box_size, self.cell = side, box_size, box_size / side
        self.shape = (side, side, side)
        along = 2 * math.pi * torch.fft.fftfreq(side, self.cell, dtype=dtype)
        vectors = (along[:, None, None], along[:, None], along[: side // 2 + 1].abs())
        squared = vectors[0] ** 2 + vectors[1] ** 2 + vectors[2] ** 2
        self.is_wave = squared > 0
        self.k = torch.where(self.is_wave, squared, 1).sqrt()
        # The gradient is a finite difference of fourth order.
        phases = (k * self.cell for k in vectors)
        self.differences = [(8 * at.sin() - (2 * at).sin()) / (6 * self.cell) for at in phases]

    def inverse(self, modes: Tensor) -> Tensor:
        field: Tensor = torch.fft.irfftn(modes, self.shape)
        return field


class Clouds:
    """Particles of equal mass as cloud-in-cell clouds. `position` is [3, particle]."""

    def __init__(self, grid: Grid, position: Tensor, heat: Tensor | None = None) -> None:
        self.grid, self.position, self.heat = grid, position, heat
        in_cells = position / grid.cell
        below = in_cells.detach().floor()
        x, y, z = torch.stack([below, below + 1], 1).long() % grid.side
        self._nodes = ((x[:, None, None] * grid.side + y[:, None]) * grid.side + z).flatten()
        x, y, z = torch.stack([below + 1 - in_cells, in_cells - below], 1)
        self._weights = (x[:, None, None] * y[:, None] * z).view(8, -1)

    def in_single(self) -> "Clouds":
        grid = Grid(self.grid.side, self.grid.box_size, torch.float32)
        return Clouds(grid, self.position.float(), None if self.heat is None else self.heat.float())

    def with_heat(self, velocity: Tensor) -> "Clouds":
        about_flow = torch.stack([along - self.readout(self.mean(along)) for along in velocity])
        return Clouds(self.grid, self.position, about_flow.square().sum(0))

    def paint(self, values: Tensor | None = None) -> Tensor:
        weights = self._weights if values is None else self._weights * values
        cells = weights.new_zeros(self.grid.side**3).scatter_add(0, self._nodes, weights.flatten())
        return cells.view(self.grid.shape)

    def readout(self, field: Tensor) -> Tensor:
        return (field.flatten().gather(0, self._nodes).view(8, -1) * self._weights).sum(0)

    def mean(self, values: Tensor) -> Tensor:
        """In each cell, or 0 in an empty one."""
        return self.paint(values) / self.paint().clamp(min=1e-15)

    def mean_heat(self) -> Tensor:
        assert self.heat is not None
        return self.mean(self.heat)

    @cached_property
    def density(self) -> Tensor:
        return self.paint() * (self.grid.side**3 / self.position.size(1))


def displacement(grid: Grid, density: Tensor, layer: Tensor) -> list[Tensor]:
    """At the nodes, along each axis. Equations 1 to 4."""
    alpha, gamma, k_high, k_low, slope = layer
    green = (slope * grid.k.log() - (k_high / grid.k) ** 2 - (grid.k / k_low) ** 2).exp()
    modes = torch.fft.rfftn((density + EPSILON) ** gamma) * (alpha * green * grid.is_wave)
    return [grid.inverse(modes * (1j * difference)) for difference in grid.differences]


def displaced(clouds: Clouds, parameters: Tensor) -> Clouds:
    """By each layer of a factor's parameters."""
    return moved_by(clouds, parameters[:-OF_OUTPUT])


def moved_by(clouds: Clouds, layers: Tensor, strength: Tensor | float = 1) -> Clouds:
    for layer in layers.view(len(layers) // PER_LAYER, PER_LAYER):
        moves = [
            clouds.readout(along) for along in displacement(clouds.grid, clouds.density, layer)
        ]
        clouds = Clouds(clouds.grid, clouds.position + strength * torch.stack(moves), clouds.heat)
    return clouds


def factor_field(clouds: Clouds, parameters: Tensor, power: float = 1) -> Tensor:
    """Equation 5, after the layers, to this power."""
    mu, b1, b0 = parameters[-OF_OUTPUT:]
    field = b1 * (displaced(clouds, parameters).density + EPSILON) ** mu + b0
    # A root's slope is infinite at 0, so those cells must not reach it.
    return torch.where(field > 0, torch.where(field > 0, field, 1) ** power, 0)


def blurred(field: Tensor, width: Tensor) -> Tensor:
    """As the lattice diffuses. The width is in cells."""
    cosine = (2 * math.pi * torch.fft.fftfreq(side := len(field), dtype=field.dtype)).cos()
    exponent = cosine[:, None, None] + cosine[:, None] + cosine[: side // 2 + 1] - 3
    return torch.as_tensor(
        torch.fft.irfftn(torch.fft.rfftn(field) * (width**2 * exponent).exp(), field.shape)
    )


class Parameters(NamedTuple):
    """Of a whole fit. A part that the fit does without is empty."""

    shared: Tensor  # Layers in front of every factor.
    factors: list[Tensor]
    heat_power: Tensor = torch.zeros(0)
    # For each PM step: a strength, a gain and a blur in cells.
    responses: Tensor = torch.zeros(0, 3)
