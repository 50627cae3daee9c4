"""A sparse 3D U-Net, computed only where there is matter.

Features are rows of a matrix, one for each active site, with channels last. The core supplies a
table for each layer that lists the rows which each site reads, so a convolution is a gather and a
matrix product (Graham et al. 2018). Row 0 stands for all inactive sites and stays zero.
"""

import math

import torch
from torch import Tensor, nn

from halofly.nn.sparse_layers import FACES, Convolution, Dense, activate

# The core's operators, under the name that the core gives them too.
halofly = torch.ops.halofly

# In the order of the tables that `forward` takes.
LAYERS = "faces faces down faces faces up"
WINDOW_CELLS = 64
# For each cell: member fraction, centre heat, offset to that centre, and that halo's log mass.
OUTPUTS = 6
CONDITIONS = 7
# On a mesh coarser than one cell per spacing, masses are divided by this power of its coarseness.
# Gravity is nearly free of scale, so all such meshes then look alike.
MASS_EXPONENT = 3.0


def conditions(run: list[float]) -> list[float]:
    """The run's description as the network takes it, held near the range that it learns."""
    octave = math.log(min(max(run[0], 0.4), 5.0) / 2) / math.log(2.0)
    time = math.log(min(max(run[1], 0.07), 1.0))
    spacing = math.log(min(max(run[4], 0.03), 4.0) / 0.5) / 3
    return [octave, octave * octave, time, run[2], run[3] - 2, float(run[3] == 1), spacing]


def _widen_format_1(_: nn.Module, weights: dict[str, Tensor], *__: object) -> None:
    """A model of format 1 knew four conditions, and took masses as they were."""
    weights.setdefault("mass_exponent", torch.tensor(0.0))
    for name in ("stem_conditions.weight", "mix_conditions.weight"):
        weights[name] = nn.functional.pad(weights[name], (0, CONDITIONS - weights[name].shape[1]))


class SparseUNet(nn.Module):
    """Two levels, whose sites are blocks of 2 and of 4 cells a side."""

    output_shift: Tensor
    mass_exponent: Tensor

    def __init__(self, width: int = 32, stem_width: int = 64) -> None:
        super().__init__()
        self.stem = nn.Linear(2 * WINDOW_CELLS, stem_width)
        self.stem_conditions = nn.Linear(CONDITIONS, stem_width, bias=False)
        self.narrow = Dense(stem_width, width)
        self.fine1 = Convolution(width, width, FACES)
        self.fine2 = Convolution(width, width, FACES)
        self.down = Convolution(width, width, 8)
        self.coarse1 = Convolution(width, width, FACES)
        self.coarse2 = Convolution(width, width, FACES)
        self.up = Dense(width, 8 * width // 2)
        self.mix = nn.Linear(stem_width + width + width // 2, 2 * stem_width)
        self.mix_conditions = nn.Linear(CONDITIONS, 2 * stem_width, bias=False)
        self.head = nn.Linear(2 * stem_width, 8 * OUTPUTS)
        # The head works near zero, where bfloat16 is at its most exact.
        self.register_buffer("output_shift", torch.tensor([0.5, -4, 0, 0, 0, 3.5]))
        self.register_buffer("mass_exponent", torch.tensor(MASS_EXPONENT))
        self.register_load_state_dict_pre_hook(_widen_format_1)

    def mass_scale(self, resolution: float) -> float:
        """The particles that the network takes as one."""
        return math.pow(max(1.0 / resolution, 1.0), float(self.mass_exponent))

    def raw_outputs(self, windows: Tensor, tables: list[Tensor], run: list[float]) -> Tensor:
        """As `forward`, with the heat as a logit and the fraction unclipped."""
        like, context = self.head.weight, self.context(run)
        stem_bias = self.stem.bias + self.stem_conditions(context)
        stems: list[Tensor] = []
        batch = windows.size(0) if self.training or not windows.is_cpu else 512
        scale = self.mass_scale(run[0])
        for window in windows.split(batch):
            mass = window if scale == 1 else window / scale
            # One channel spans the densities of clusters, the other those of the least haloes.
            channels = torch.cat([(mass + 1).log_().to(like.dtype), self._saturate(mass)], 1)
            stems.append(torch.addmm(stem_bias, channels, self.stem.weight.t()))
        stem = activate(torch.cat(stems))
        fine = activate(self.narrow(stem))
        fine = activate(self.fine1(fine, tables[0]).add_(fine[: tables[0].size(0)]))
        fine = activate(self.fine2(fine, tables[1]).add_(fine[: tables[1].size(0)]))
        coarse = activate(self.down(fine, tables[2]))
        coarse = activate(self.coarse1(coarse, tables[3]).add_(coarse[: tables[3].size(0)]))
        coarse = activate(self.coarse2(coarse, tables[4]).add_(coarse[: tables[4].size(0)]))
        children = activate(self.up(coarse))
        rows = tables[5].size(0)
        up = children.view(8 * coarse.size(0), -1).index_select(0, tables[5].view(-1))
        mix_bias = self.mix.bias + self.mix_conditions(context)
        outputs: list[Tensor] = []
        for skips in torch.cat([stem[:rows], fine[:rows], up], 1).split(batch):
            outputs.append(self.head(torch.addmm(mix_bias, skips, self.mix.weight.t()).relu_()))
        return (torch.cat(outputs).float() + self.shift(scale)).view(rows, 8, -1)

    def context(self, run: list[float]) -> Tensor:
        like = self.head.weight
        return torch.tensor(conditions(run), dtype=like.dtype, device=like.device)

    def shift(self, scale: float) -> Tensor:
        offset = torch.tensor([0.0, 0.0, 0.0, 0.0, 0.0, math.log(scale)])
        return (self.output_shift.float() + offset.to(self.output_shift.device)).repeat(8)

    def _saturate(self, mass: Tensor) -> Tensor:
        return mass.clamp_max(24.0).mul_(0.125).to(self.head.weight.dtype)

    def forward(self, windows: Tensor, tables: list[Tensor], run: list[float]) -> Tensor:
        """Mark the cells of a tile.

        Parameters
        ----------
        windows
            For each block, the masses in particles of the 4 x 4 x 4 cells around its centre.
        run
            Cells per mean particle spacing, the scale factor, 1 if gravity comes from the mesh
            alone or else 0, the order of the mass assignment, and the spacing in Mpc/h.

        Returns
        -------
        Shape (blocks, 8 cells, OUTPUTS).
        """
        return self.finish(self.raw_outputs(windows, tables, run))

    def finish(self, outputs: Tensor) -> Tensor:
        # A fraction above 1 makes up for a halo's mass in cells too light to be seen.
        outputs[:, :, 0].clamp_(0, 2)
        outputs[:, :, 1].copy_(outputs[:, :, 1].contiguous().sigmoid_())
        return outputs

    @torch.jit.export
    def panels(self, weight: Tensor) -> Tensor:
        """A layer's weights as `halofly.gather_multiply` takes them."""
        width = min(weight.size(0), 64)
        return weight.view(-1, width, weight.size(1)).transpose(1, 2).contiguous()

    def fused(self, windows: Tensor, tables: list[Tensor], run: list[float]) -> Tensor:
        """As `forward`, with one operator for each layer. The core compiles this from its source,
        so it may name only `self`, `torch` and `halofly`."""
        context, scale = self.context(run), self.mass_scale(run[0])
        mass = windows if scale == 1 else windows / scale
        channels = [halofly.log1p(mass), mass.clamp_max(24.0)]
        weights = torch.cat([self.stem.weight[:, :64], self.stem.weight[:, 64:] / 8], 1)
        bias, rows = self.stem.bias + self.stem_conditions.weight @ context, len(windows)
        stem = halofly.gather_multiply(channels, [], rows, self.panels(weights), bias)
        weights, bias = self.panels(self.narrow.weight), self.narrow.bias
        fine = halofly.gather_multiply([stem], [], rows, weights, bias)

        weights, bias = self.panels(self.fine1.linear.weight), self.fine1.linear.bias
        fine = halofly.gather_multiply([fine], [tables[0]], len(tables[0]), weights, bias, fine)
        weights, bias = self.panels(self.fine2.linear.weight), self.fine2.linear.bias
        fine = halofly.gather_multiply([fine], [tables[1]], len(tables[1]), weights, bias, fine)
        weights, bias = self.panels(self.down.linear.weight), self.down.linear.bias
        wide = halofly.gather_multiply([fine], [tables[2]], len(tables[2]), weights, bias)
        weights, bias = self.panels(self.coarse1.linear.weight), self.coarse1.linear.bias
        wide = halofly.gather_multiply([wide], [tables[3]], len(tables[3]), weights, bias, wide)
        weights, bias = self.panels(self.coarse2.linear.weight), self.coarse2.linear.bias
        wide = halofly.gather_multiply([wide], [tables[4]], len(tables[4]), weights, bias, wide)
        weights, bias = self.panels(self.up.weight), self.up.bias
        children = halofly.gather_multiply([wide], [], len(wide), weights, bias)

        skips, rows = [stem, fine, children.view(8 * len(wide), -1)], len(tables[5])
        weights = self.panels(self.mix.weight)
        bias = self.mix.bias + self.mix_conditions.weight @ context
        mixed = halofly.gather_multiply(skips, [tables[5]], rows, weights, bias)
        weights, bias = self.panels(self.head.weight), self.head.bias + self.shift(scale)
        outputs = halofly.gather_multiply([mixed], [], rows, weights, bias, None, False)
        return self.finish(outputs.view(rows, 8, -1))
