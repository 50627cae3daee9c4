"""What a fit minimises, over one box or several.

An observable is a product of factors, such as the electrons' density and their temperature. As in
Dai & Seljak (2021), they are fitted one at a time, but always by the error of the whole product.
Each is scaled to a mean of 1 for the search, and its output layer is scaled back afterwards.

Each box's error is taken over its own signal, so that the box with the largest halo, whose gas may
outshine all the rest, counts as much as any other.
"""

import math
import zlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from halofly.errors import HaloflyError, Status
from halofly.methods.painting.fit_file import CORRECTION, Observable
from halofly.methods.painting.loss import SpectralLoss, cell_losses, split
from halofly.methods.painting.model import (
    OF_OUTPUT,
    Clouds,
    Parameters,
    blurred,
    factor_field,
    moved_by,
)
from halofly.methods.painting.pairs import Pair
from halofly.scoring.spectra import spectra

# Against the paper's loss. A transfer function of 1.25 then costs 0.1, and so does a
# cross-correlation of 0.997.
POWER_WEIGHT, CORRELATION_WEIGHT = 2, 30
# In km/s: the speed below which the gas no longer gets colder, and that in a typical halo.
COLD_SPEED, PIVOT_SPEED = 40, 300
# A field is multiplied by a power of the first plus the second times the mean heat.
HEAT_TERMS = ((COLD_SPEED / PIVOT_SPEED) ** 2, PIVOT_SPEED**-2)


class _Box:
    def __init__(
        self, observable: Observable, pair: Pair, factors: list[Tensor], means: list[float]
    ) -> None:
        scaled = zip(factors, means, observable.powers, strict=True)
        fields = [(factor / mean) ** power for factor, mean, power in scaled]
        target = torch.stack(fields).prod(0)
        if observable.has_velocity:
            # The paper fits the density alone, but that leaves the momentum worse than no layer.
            fields.append(pair.source.dark_velocity)
            target = pair.truth.field(observable) / means[0]
        self.fields, self.target, self.response = fields, target, pair.response
        self.clouds, self._is_squared = pair.clouds, observable.name == CORRECTION
        self._masks = split(len(target))
        self._of_nothing = cell_losses(self.clouds.grid, self.target, self._is_squared)
        # A few haloes rule the power, so none of them can be spared for its validation.
        self.spectral_loss = SpectralLoss(self.target, ~self._masks["test"])

    @cached_property
    def rough_clouds(self) -> Clouds:
        """Single precision halves the time. Adam bears its round-off, but a line search stalls."""
        return self.clouds.in_single()

    def product(self, replaced: dict[int, Tensor]) -> Tensor:
        return torch.stack([replaced.get(n, own) for n, own in enumerate(self.fields)]).prod(0)

    def losses(self, painted: Tensor) -> dict[str, Tensor]:
        cells = cell_losses(self.clouds.grid, painted - self.target, self._is_squared)
        return {
            name: (cells * mask).sum() / (self._of_nothing * mask).sum()
            for name, mask in self._masks.items()
        }


class Objective:
    """Until a factor is frozen, its truth stands in for it."""

    def __init__(self, observable: Observable, pairs: Sequence[Pair]) -> None:
        truths = [pair.truth.factors(observable) for pair in pairs]
        by_box = [[one.mean().item() for one in factors] for factors in truths]
        for pair, means in zip(pairs, by_box, strict=True):
            if not min(means) > 0:
                problem = f"{observable.field} is 0 all over {pair.truth.path}"
                raise HaloflyError(f"{problem}; use a later snapshot", Status.DATA)
        self._means = [math.fsum(means) / len(pairs) for means in zip(*by_box, strict=True)]
        self._powers = observable.powers
        self._boxes = [
            _Box(observable, pair, factors, self._means)
            for pair, factors in zip(pairs, truths, strict=True)
        ]

    def checksum(self) -> int:
        data = (torch.stack([box.clouds.density, box.target]).float() for box in self._boxes)
        return zlib.crc32(b"".join(one.numpy().tobytes() for one in data))

    def __len__(self) -> int:
        return len(self._boxes)

    def _painted(self, clouds: Clouds, factors: dict[int, Tensor]) -> dict[int, Tensor]:
        return {
            n: factor_field(clouds, parameters.to(clouds.position), self._powers[n])
            for n, parameters in factors.items()
        }

    def losses(self, factors: dict[int, Tensor]) -> dict[str, Tensor]:
        """With these parameters for some factors: each part's loss, over that of zeros."""
        by_box = [
            box.losses(box.product(self._painted(box.clouds, factors))) for box in self._boxes
        ]
        return {name: torch.stack([one[name] for one in by_box]).mean() for name in by_box[0]}

    def _whole(self, fit: Parameters, box: _Box, clouds: Clouds) -> tuple[Tensor, Clouds]:
        """The field, and the particles as the last factor leaves them."""
        strength, gain, blur = (
            fit.responses[box.response] if len(fit.responses) else torch.tensor([1.0, 1.0, 0.0])
        )
        gathered, fields = moved_by(clouds, fit.shared.to(clouds.position), strength), {}
        for number, factor in enumerate(one.to(clouds.position) for one in fit.factors):
            moved = moved_by(gathered, factor[:-OF_OUTPUT], strength)
            fields[number] = factor_field(moved, factor[-OF_OUTPUT:], self._powers[number])
        field = gain * box.product(fields)
        if len(fit.heat_power):
            field = field * (HEAT_TERMS[0] + HEAT_TERMS[1] * moved.mean_heat()) ** fit.heat_power
        return blurred(field, blur) if blur > 0 else field, moved

    def joint_loss(self, fit: Parameters, number: int, part: str = "training") -> Tensor:
        """Of one box and of its spectra."""
        box = self._boxes[number]
        painted, _ = self._whole(fit, box, box.rough_clouds)
        error = box.losses(painted)[part]
        # An error has no upper bound, and one box's large one must not rule the others.
        error = error.clamp(max=1) + error.clamp(min=1).log()
        of_power, of_correlation = box.spectral_loss(painted)
        return error + POWER_WEIGHT * of_power + CORRELATION_WEIGHT * of_correlation

    def freeze(self, factor: int, parameters: Tensor) -> None:
        """Its field stands in for its truth from now on."""
        for box in self._boxes:
            box.fields[factor] = self._painted(box.clouds, {factor: parameters})[factor]

    def in_own_units(self, factor: int, parameters: Tensor) -> list[float]:
        *others, b1, b0 = parameters.tolist()
        return [*others, b1 * self._means[factor], b0 * self._means[factor]]

    def scores(self, fit: Parameters) -> dict[str, float]:
        """The means over the boxes that a fit's card gives."""
        by_box = []
        for box in self._boxes:
            painted, _ = self._whole(fit, box, box.clouds)
            losses, both = box.losses(painted), spectra(painted.numpy(), box.target.numpy(), 1)
            correlation = both.correlation[both.is_resolved].mean()
            by_box.append([losses["validation"].item(), losses["test"].item(), correlation])
        means = np.mean(by_box, 0).round(4).tolist()
        return dict(zip(("validation_loss", "test_loss", "correlation"), means, strict=True))

    def heat_of_density(self, fit: Parameters) -> tuple[float, float]:
        """The factor and the exponent of the power law that is nearest where the field is."""
        cells = []
        for box in self._boxes:
            painted, moved = self._whole(fit, box, box.clouds)
            rows = torch.stack([moved.density, moved.mean_heat(), painted / painted.sum()])
            cells.append(rows[:, (rows > 0).all(0)])
        density, heat, share = torch.cat(cells, 1).numpy()
        exponent, level = np.polyfit(np.log(density), np.log(heat), 1, w=np.sqrt(share))
        return math.exp(level), exponent
