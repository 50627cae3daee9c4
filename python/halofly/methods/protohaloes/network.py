"""The network of the method protohaloes."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from halofly.nn.dense_unet import DenseUNet, as_cube, as_rows


class ProtohaloNetwork(nn.Module):
    """From the linear field to the chance of ending in a halo, and the depth in its patch."""

    input_weights: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.reach = 6
        # The scale of each channel: the field at five smoothings, the shear at three, and the
        # radius of collapse. Smoother fields vary less, and are scaled up.
        weights = [0.25, 0.4, 0.6, 1.0, 2.0, 0.6, 0.8, 1.2, 0.25]
        self.register_buffer("input_weights", torch.tensor(weights))
        self.unet = DenseUNet(9, 24, 32)

    def outputs(self, cube: Tensor) -> tuple[Tensor, Tensor]:
        """A logit, and a depth in cells that grows no faster than the input does."""
        member, depth = self.unet(cube * self.input_weights).unbind(-1)
        return member, functional.softplus(3 * depth)

    def forward(self, values: Tensor, tables: list[Tensor], run: list[float]) -> Tensor:
        member, depth = self.outputs(as_cube(values, run))
        return as_rows(member.sigmoid(), depth)
