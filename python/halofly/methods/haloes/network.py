"""A sparse 3D U-Net, computed only where there is matter.

Features are rows of a matrix, one for each active site, with channels last. The core supplies a
table for each layer that lists the rows which each site reads, so a convolution is a gather and a
matrix product (Graham et al. 2018). Row 0 stands for all inactive sites and stays zero.
"""

import math

import torch
from torch import Tensor, nn

from halofly.nn.sparse_layers import FACES, Convolution, Dense, activate

# In the order of the tables that `forward` takes.
LAYERS = "faces faces down faces faces up"
WINDOW_CELLS = 64
# For each cell: member fraction, centre heat, offset to that centre, and that halo's log mass.
OUTPUTS = 6
CONDITIONS = 7
# On a mesh coarser than two cells per spacing, masses are divided by this power of its coarseness,
# so that the least haloes that it can show look alike on all.
MASS_EXPONENT = 1.5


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
        return math.pow(max(2.0 / resolution, 1.0), float(self.mass_exponent))

    def raw_outputs(self, windows: Tensor, tables: list[Tensor], run: list[float]) -> Tensor:
        """As `forward`, with the heat as a logit and the fraction unclipped."""
        like = self.head.weight
        context = torch.tensor(conditions(run), dtype=like.dtype, device=like.device)
        stem_bias = self.stem.bias + self.stem_conditions(context)
        stems: list[Tensor] = []
        batch = windows.size(0) if self.training else 512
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
        children = self.up(coarse)
        rows = tables[5].size(0)
        up = children.view(8 * coarse.size(0), -1).index_select(0, tables[5].view(-1)).relu_()
        mix_bias = self.mix.bias + self.mix_conditions(context)
        outputs: list[Tensor] = []
        for skips in torch.cat([stem[:rows], fine[:rows], up], 1).split(batch):
            outputs.append(self.head(torch.addmm(mix_bias, skips, self.mix.weight.t()).relu_()))
        offset = torch.tensor([0.0, 0.0, 0.0, 0.0, 0.0, math.log(scale)], device=like.device)
        shift = (self.output_shift.float() + offset).repeat(8)
        return (torch.cat(outputs).float() + shift).view(rows, 8, -1)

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
        outputs = self.raw_outputs(windows, tables, run)
        # A fraction above 1 makes up for a halo's mass in cells too light to be seen.
        outputs[:, :, 0].clamp_(0, 2)
        outputs[:, :, 1].copy_(outputs[:, :, 1].contiguous().sigmoid_())
        return outputs
