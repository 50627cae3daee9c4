"""The method of Berger & Stein (2019), for benchmarks: the field in, a mask out, Dice's loss."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from halofly.methods.protohaloes.calibration import tallies, trials_of
from halofly.methods.protohaloes.shallow import ShallowNetwork, ShallowTraining
from halofly.nn.dense_unet import as_cube, as_rows
from halofly.training.site_boxes import Crop, SiteBox
from halofly.training.task import Export, Metadata, best_choices

# Probabilities. The first three are the paper's, and the rest reach the peaks that are less sure.
LEVELS = "0.9999 0.99 0.975 0.95 0.9 0.85 0.8 0.7 0.6"
# Calibration starts from the paper's cut for small radii, 0.31 + 0.044 times the radius in cells.
CHOICES: dict[str, tuple[float, ...]] = {
    "shell_cut": (0.31, 0.25, 0.37, 0.43, 0.5, 0.57),
    "shell_cut_slope": (0.044, 0.02, 0.03, 0.06),
}
WIDEST_RADIUS = 24  # In cells.


class BaselineNetwork(ShallowNetwork):
    """It sees the unsmoothed field alone, and the chance stands for the depth too."""

    def __init__(self) -> None:
        super().__init__()
        self.input_weights[1:] = 0

    def forward(self, values: Tensor, tables: list[Tensor], run: list[float]) -> Tensor:
        member, _ = self.outputs(as_cube(values, run))
        return as_rows(member.sigmoid(), member.sigmoid())


class BaselineTraining(ShallowTraining):
    levels = LEVELS

    def network(self) -> BaselineNetwork:
        return BaselineNetwork()

    def loss(self, network: ShallowNetwork, example: Crop) -> Tensor:
        member, _ = network.outputs(example.channels)
        mask, weight = example.targets[..., 0], example.is_learned[..., 0]
        ours, true = (torch.stack([one, 1 - one]) * weight for one in (member.sigmoid(), mask))
        dice = 2 * (ours * true).sum() / (ours.square().sum() + true.square().sum())
        return functional.pad((1 - dice)[None], (0, 1))

    def thresholds(self, export: Export, boxes: Sequence[SiteBox], quiet: bool) -> Metadata:
        """The cut on a shell's mean probability that best keeps the counts of haloes."""
        fixed: Metadata = {"radii": WIDEST_RADIUS, "early_heights": 1, "late_heights": 1}
        fixed |= {"early_contrast": 1, "late_contrast": 1}

        def miscount(choice: Metadata) -> float:
            ours, true, _ = tallies(trials_of(export(fixed | choice), boxes))[1:-1].T
            return float(((ours - true) ** 2 / (ours + true + 1)).sum())

        return fixed | best_choices(CHOICES, miscount, quiet, rounds=2)
