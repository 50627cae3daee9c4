"""The last descent of a fit, which moves all its parameters together.

Strong layers make the loss rough, since a small change sends a particle to another cell, and
L-BFGS-B then stalls at its first line search. Adam's steps are of a set size, and each looks at one
box. It works in coordinates in which a step of one size matters about equally along each, and in
which a change of a power or of a slope leaves the effect on a typical halo as it was.
"""

import itertools
import math
from collections.abc import Callable

import torch
from torch import Tensor
from tqdm import tqdm

from halofly.methods.painting.model import OF_OUTPUT, PER_LAYER, Parameters
from halofly.methods.painting.search import GAMMA_BOUNDS, MU_BOUNDS, SLOPE_BOUNDS, Checkpoint

# A typical halo: its wave number in radians a cell, and its density before and after the layers.
PIVOT_WAVE, PIVOT_DENSITY, PIVOT_OUTPUT = 0.75, 8.0, 150.0
# The strength of a layer that gathers a halo, in cells squared at the pivots.
UNIT_STRENGTH = 0.3
RATE, WARM_UP_STEPS, DECAY_SLOPE, MEMORIES, GRADIENT_CAP = 0.04, 10, 1.5, (0.85, 0.97), 5.0
# The loss hardly falls after this many passes over the boxes.
MOST_PASSES = 200
# The logarithms of a response's strength, gain and blur move so much faster than the rest.
RESPONSE_UNIT = 2
# From a fit and a box's number to that box's loss.
BoxLoss = Callable[[Parameters, int], Tensor]


def gathering_layer(cell: float, strength: float) -> list[float]:
    """Gravity within a few cells, from a root of the density: it pulls a puffy halo together."""
    return [0.05 * strength, 0.6, 0.19 / cell, 1.5 / cell, -2.0]


class JointSearch:
    def __init__(self, cell: float, passes: int, checkpoint: Checkpoint, progress: tqdm) -> None:
        self._cell, self._passes = cell, min(passes, MOST_PASSES)
        self._checkpoint, self._progress = checkpoint, progress

    def _unit_alpha(self, gamma: Tensor, slope: Tensor) -> Tensor:
        response = (PIVOT_WAVE / self._cell) ** slope * PIVOT_DENSITY**gamma
        return torch.as_tensor(UNIT_STRENGTH * self._cell**2 / response)

    def _point_of(self, parameters: Tensor) -> Tensor:
        """Of layers, and of an output layer if one follows."""
        layers, output = parameters.tensor_split([len(parameters) // PER_LAYER * PER_LAYER])
        alpha, gamma, k_high, k_low, slope = layers.view(-1, PER_LAYER).T
        strength = alpha / self._unit_alpha(gamma, slope)
        point = torch.stack([strength, 2 * gamma, k_high.log(), k_low.log(), slope / 2], 1).ravel()
        if not len(output):
            return point
        mu, b1, b0 = output
        level = b1.log() + mu * math.log(PIVOT_OUTPUT)
        return torch.cat([point, torch.stack([2 * mu, level / 2, (b0 / b1 / 2).asinh()])])

    def _parameters_at(self, point: Tensor) -> Tensor:
        layers, output = point.tensor_split([len(point) // PER_LAYER * PER_LAYER])
        strength, gamma, k_high, k_low, slope = layers.view(-1, PER_LAYER).T
        gamma, slope = (gamma / 2).clamp(*GAMMA_BOUNDS), (2 * slope).clamp(*SLOPE_BOUNDS)
        alpha = strength * self._unit_alpha(gamma, slope)
        parameters = torch.stack([alpha, gamma, k_high.exp(), k_low.exp(), slope], 1).ravel()
        if len(output) != OF_OUTPUT:
            return parameters
        mu = (output[0] / 2).clamp(*MU_BOUNDS)
        b1 = (2 * output[1] - mu * math.log(PIVOT_OUTPUT)).exp()
        return torch.cat([parameters, torch.stack([mu, b1, 2 * b1 * output[2].sinh()])])

    def descend(self, loss: BoxLoss, boxes: int, start: Parameters) -> Parameters:
        starts = [self._point_of(one) for one in (start.shared, *start.factors)]
        starts += [start.responses.log().ravel() / RESPONSE_UNIT, start.heat_power]
        fresh = {"point": torch.cat(starts).tolist(), "done": 0, "memory": {}}
        state = self._checkpoint.searches.setdefault("all factors", fresh)
        point = torch.tensor(state["point"], dtype=torch.float64, requires_grad=True)
        optimiser = torch.optim.Adam([point], RATE, MEMORIES)
        optimiser.state[point] = {name: point.new_tensor(v) for name, v in state["memory"].items()}

        def parameters() -> Parameters:
            # A search that release 1.0.0 began has no heat, and goes on without.
            ends = itertools.accumulate(map(len, starts[:-1]))
            *layered, responses, heat_power = point.tensor_split(list(ends))
            shared, *factors = map(self._parameters_at, layered)
            responses = (RESPONSE_UNIT * responses).exp().view(-1, 3)
            return Parameters(shared, factors, heat_power, responses)

        steps = self._passes * boxes
        self._progress.set_postfix_str("all factors", refresh=False)
        for step in range(state["done"], steps):
            share = min((step + 1) / WARM_UP_STEPS, 1, DECAY_SLOPE * (1 - step / steps))
            optimiser.param_groups[0]["lr"] = RATE * share
            (point.grad,) = torch.autograd.grad(loss(parameters(), step % boxes), point)
            if torch.nn.utils.clip_grad_norm_(point, GRADIENT_CAP).isfinite():
                optimiser.step()
            if (step + 1) % boxes == 0:
                memory = {name: value.tolist() for name, value in optimiser.state[point].items()}
                state.update(point=point.tolist(), done=step + 1, memory=memory)
                self._checkpoint.save()
                self._progress.update()
        point.requires_grad_(False)
        return parameters()
