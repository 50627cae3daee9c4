"""A sparse 3D U-Net on the fine mesh of galaxies and subhaloes.

It works as the halo network does, on four levels whose cells double in size. Each level has its own
input, so a wide object is seen whole at a coarse level and a compact one at a fine level.
"""

import torch
from torch import Tensor, nn

from halofly.nn.sparse_layers import FACES, Convolution, Dense, activate

LEVELS = 4
FEATURES = 16
MASS_FEATURE = 0
# For each cell: mask, centre heat, offset to that centre, and the object's log mass and radius.
OUTPUTS = 7


class _Down(nn.Module):
    """One coarser level, on the way down."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.stem = Dense(FEATURES, width)
        self.pool = Convolution(width, width, 8)
        self.convolution = Convolution(width, width, FACES)

    def forward(self, inputs: Tensor, finer: Tensor, children: Tensor, faces: Tensor) -> Tensor:
        features = activate(self.stem(inputs).add_(self.pool(finer, children)))
        return activate(self.convolution(features, faces).add_(features))


class _Up(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.unpool = Dense(width, 8 * width)
        self.convolution = Convolution(width, width, FACES)

    def forward(self, skip: Tensor, coarser: Tensor, slots: Tensor, faces: Tensor) -> Tensor:
        children = self.unpool(coarser).view(8 * coarser.size(0), -1)
        features = activate(children.index_select(0, slots.view(-1)).add_(skip))
        return activate(self.convolution(features, faces).add_(features))


class FineUNet(nn.Module):
    """It sees the features that `input_weights` marks, which are all of them."""

    input_weights: Tensor
    output_shift: Tensor

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.levels = LEVELS
        self.stem = Dense(FEATURES, width)
        self.convolution = Convolution(width, width, FACES)
        self.downs = nn.ModuleList(_Down(width) for _ in range(LEVELS - 1))
        self.ups = nn.ModuleList(_Up(width) for _ in range(LEVELS - 1))
        self.mix = Dense(width + FEATURES, 2 * width)
        self.head = Dense(2 * width, OUTPUTS)
        self.register_buffer("input_weights", torch.ones(FEATURES))
        self.register_buffer("output_shift", torch.tensor([0, -2, 0, 0, 0, 4.0, 0]))

    def raw_outputs(self, features: Tensor, tables: list[Tensor]) -> Tensor:
        """As `forward`, with the mask and the heat as logits."""
        levels = self.levels
        faces, children, slots = (
            tables[:levels],
            tables[levels : 2 * levels - 1],
            tables[2 * levels - 1 :],
        )
        seen = features.to(self.input_weights.dtype) * self.input_weights
        inputs = seen.split([table.size(0) for table in faces])
        finest = activate(self.stem(inputs[0]))
        skips = [activate(self.convolution(finest, faces[0]).add_(finest))]
        for level, down in enumerate(self.downs):
            skips.append(down(inputs[level + 1], skips[-1], children[level], faces[level + 1]))
        result = skips[-1]
        for step, up in enumerate(self.ups):
            finer = levels - 2 - step
            result = up(skips[finer], result, slots[finer], faces[finer])
        mixed = self.mix(torch.cat([result, inputs[0]], 1)).relu_()
        return torch.add(self.head(mixed).float(), self.output_shift.float())

    def forward(self, features: Tensor, tables: list[Tensor], run: list[float]) -> Tensor:
        """Mark the active cells, in the shape (cells, 1, OUTPUTS). `run` is empty."""
        outputs = self.raw_outputs(features, tables)
        outputs[:, :2].copy_(outputs[:, :2].contiguous().sigmoid_())
        return outputs.unsqueeze(1)
