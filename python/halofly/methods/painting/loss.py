"""The loss of Dai & Seljak (2021), their split of the box, and losses for the spectra.

The residual is filtered before its magnitude is summed, because the many small waves would
otherwise outvote the few large ones. Two blocks of the box are kept out of the fit: one chooses
among the fits, and the other only reports.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional

from halofly.methods.painting.model import Grid

# The test cube's side over the box's. A larger cube scores more surely, and leaves less to fit.
TEST_SHARE = 0.44
# It keeps the logarithm finite where nothing is painted.
TINY_POWER = 1e-20


def split(side: int) -> dict[str, Tensor]:
    """Masks of the cells that are for "training", "validation" and "test"."""
    edge, cell = int(TEST_SHARE * side), torch.arange(side)
    x, y, z = torch.meshgrid(cell, cell, cell, indexing="ij")
    test = (x < edge) & (y < edge) & (z < edge)
    validation = (x >= edge) & (y < side - edge) & (z < side - edge)
    return {"training": ~(test | validation), "validation": validation, "test": test}


def cell_losses(grid: Grid, residual: Tensor, squared: bool = False) -> Tensor:
    """The magnitude with large scales boosted by 1 + 1 / k, or else the plain square."""
    if squared:
        return residual.square()
    return grid.inverse(torch.fft.rfftn(residual) * (1 + grid.is_wave / grid.k)).abs()


class SpectralLoss:
    """The errors of the transfer function and the cross-correlation, to half the Nyquist frequency.

    The paper's loss is least for the median of what the truth might be. Where the input leaves that
    unsure, as it does inside a puffy halo, the median has too little power on small scales.
    """

    def __init__(self, true: Tensor, mask: Tensor) -> None:
        grid = Grid(side := len(true), 2 * math.pi)
        self._shell = (grid.k * grid.is_wave).round().long().flatten()
        self._mask, self._shells = mask, slice(1, side // 4 + 1)
        # Most stored modes stand for their conjugates too.
        self._weights = torch.where(2 * torch.arange(side // 2 + 1) % side == 0, 1, 2)
        self._true = self._modes(true)
        self._true_power = self._power(self._true, self._true)

    def _modes(self, field: Tensor) -> Tensor:
        return torch.view_as_real(torch.fft.rfftn(field * self._mask, norm="forward"))

    def _power(self, one: Tensor, other: Tensor) -> Tensor:
        products = ((one * other).sum(-1) * self._weights).flatten()
        sums = products.new_zeros(len(one)).scatter_add(0, self._shell, products)
        return sums[self._shells] + TINY_POWER

    def __call__(self, painted: Tensor) -> tuple[Tensor, Tensor]:
        """The mean square of the transfer function's logarithm, and 1 less the mean correlation.

        Beyond a factor of 1.6 the first rises only linearly, so that one odd halo cannot rule it.
        """
        modes = self._modes(painted)
        power = self._power(modes, modes)
        log_transfer = (power / self._true_power).log() / 2
        correlation = self._power(modes, self._true) / (power * self._true_power).sqrt()
        of_power = functional.huber_loss(log_transfer, torch.zeros_like(log_transfer), delta=0.5)
        return 2 * of_power, 1 - correlation.mean()
