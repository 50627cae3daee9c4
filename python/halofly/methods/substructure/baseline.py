"""The method of Esposito et al. (2024), for benchmarks: density in, a mask out, and FoF."""

import torch
from torch import Tensor
from torch.nn import functional

from halofly.methods.substructure.examples import LOSS_TERMS, Example, mask_loss, outputs_for
from halofly.methods.substructure.network import FEATURES, MASS_FEATURE, FineUNet
from halofly.methods.substructure.training import SubstructureTraining

# Cells per particle spacing. The first is where calibration starts. The paper's grid has 32.
RESOLUTIONS = {
    "galaxies": (32.0, 24.0, 48.0, 64.0),
    "subhaloes": (16.0, 8.0, 11.0, 22.0, 32.0),
}


class BaselineTraining(SubstructureTraining):
    grouping = "mask"
    resolutions = RESOLUTIONS
    mass_floors = dict.fromkeys(RESOLUTIONS, 0.0)

    def network(self) -> FineUNet:
        """It sees only each cell's mass."""
        network = FineUNet()
        network.input_weights.copy_(torch.arange(FEATURES) == MASS_FEATURE)
        return network

    def choices(self) -> dict[str, tuple[float, ...]]:
        """It marks no centres, so their thresholds are not searched."""
        return {name: values[:1] for name, values in super().choices().items()}

    def loss(self, network: FineUNet, example: Example) -> Tensor:
        mask = mask_loss(outputs_for(network, example), example)
        return functional.pad(mask[None], (0, len(LOSS_TERMS) - 1))
