"""The loss of Dai & Seljak (2021), and their split of the box.

The residual is filtered before its magnitude is summed, because the many small waves would
otherwise outvote the few large ones. Two blocks of the box are kept out of the fit: one chooses
among the fits, and the other only reports.
"""

import torch
from torch import Tensor

from halofly.methods.painting.model import Grid

# The test cube's side over the box's. A larger cube scores more surely, and leaves less to fit.
TEST_SHARE = 0.44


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
