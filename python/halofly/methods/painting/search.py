"""The search for one factor's parameters, by L-BFGS-B from several starts, with a checkpoint.

1. The output layer is fitted alone, with no displacement.
2. Layers are put in front of it, so weak that they hardly move the particles, and all is fitted.
3. The loss has several minima, so that is repeated with the layers' values scattered at random.

Each descent follows the logarithm of the training loss. What it keeps is the point with the lowest
validation loss that it met on its way, and the best of those is the fit.
"""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.optimize import minimize
from torch import Tensor
from tqdm import tqdm

from halofly.errors import HaloflyError, Status
from halofly.io.atomic import written_whole
from halofly.methods.painting.model import OF_OUTPUT, PER_LAYER

# A layer's alpha, gamma, k_h, k_l and n at the first start. Wave numbers are in h/Mpc.
FIRST_LAYER = (0.001, 0.5, 1.0, 8.0, 0.0)
# Later starts scatter the logarithms of the first four by this much, and draw n from this range.
# Wider starts reach more minima, and waste more descents.
START_SCATTER, START_SLOPES = (1, 0.5, 0.7, 0.5), (-2, 1)
# Bounds on gamma, n, mu and ln b1, and the lowest k_h and k_l. Wider ones allow more shapes, and
# let a trial step overflow or flatten the field, where there is no gradient to come back by.
GAMMA_BOUNDS, SLOPE_BOUNDS = (0.05, 2), (-4.5, 4.5)
MU_BOUNDS, LOG_B1_BOUNDS = (0.1, 8.0), (-60.0, 60.0)
LEAST_WAVE_NUMBER = 0.03
# The optimiser works in these units, which are about the changes that matter.
LAYER_UNITS = (0.01, 0.5, 2.0, 4.0, 1.0)
STEPS_PER_CHECKPOINT = 10
# From a factor's parameters to its training and validation losses.
Losses = Callable[[Tensor], tuple[Tensor, Tensor]]


class Checkpoint:
    """Each search's state by name. `plan` is what a run must share with it to resume."""

    def __init__(self, path: Path, plan: dict[str, Any]) -> None:
        self._path, self._plan = path, plan
        self.searches: dict[str, dict[str, Any]] = {}
        if not path.exists():
            return
        fix = "pass --overwrite to start afresh, or choose another folder"
        try:
            saved = json.loads(path.read_text())
            differing = [name for name, value in plan.items() if saved["plan"][name] != value]
            self.searches = dict(saved["searches"])
        except (ValueError, KeyError, TypeError) as error:
            raise HaloflyError(f"{path} is damaged or is not ours; {fix}", Status.FILE) from error
        if differing:
            raise HaloflyError(f"{path} is of a run that differs in {', '.join(differing)}; {fix}")

    def save(self) -> None:
        with written_whole(self._path) as partial:
            partial.write_text(json.dumps({"plan": self._plan, "searches": self.searches}))


def parameters_at(point: Tensor) -> Tensor:
    """The optimiser has ln b1 and b0 / b1, which do not move together as b1 and b0 do."""
    layers = point[:-OF_OUTPUT] * point.new_tensor(LAYER_UNITS * (len(point) // PER_LAYER))
    mu, log_b1, threshold = point[-OF_OUTPUT:]
    return torch.cat([layers, torch.stack([mu, log_b1.exp(), log_b1.exp() * threshold])])


class Search:
    """For a factor that is scaled to a mean of about 1."""

    def __init__(
        self, losses: Losses, cell: float, steps: int, checkpoint: Checkpoint, progress: tqdm
    ) -> None:
        self._losses, self._steps = losses, steps
        self._checkpoint, self._progress = checkpoint, progress
        waves = (LEAST_WAVE_NUMBER, max(2 * math.pi / cell, LEAST_WAVE_NUMBER))
        bounds = np.array([(-math.inf, math.inf), GAMMA_BOUNDS, waves, waves, SLOPE_BOUNDS])
        self._layer_bounds = (bounds / np.array(LAYER_UNITS)[:, None]).tolist()

    def descend(
        self, name: str, start: list[float], fixed_output: bool = False
    ) -> tuple[float, list[float]]:
        """The lowest validation loss of any evaluation, and its point."""
        fresh = {"point": start, "left": self._steps, "loss": math.inf, "best": start}
        state = self._checkpoint.searches.setdefault(name, fresh)
        counted = self._progress.n

        def value_and_gradient(values: NDArray[Any]) -> tuple[float, NDArray[Any]]:
            point = torch.tensor(values, requires_grad=True)
            training, validation = self._losses(parameters_at(point))
            (gradient,) = torch.autograd.grad(training, point)
            if not (training.isfinite() and gradient.isfinite().all()):
                return 1e30, np.zeros_like(values)
            if validation.item() < state["loss"]:
                state.update(loss=validation.item(), best=values.tolist())
            # A wild trial step costs many orders more, which would stall the line search.
            return math.log(training.item() + 1e-12), gradient.numpy() / (training.item() + 1e-12)

        def after_step(values: NDArray[Any]) -> None:
            state.update(point=values.tolist(), left=state["left"] - 1)
            self._progress.set_postfix_str(f"{name}, loss {state['loss']:.4f}", refresh=False)
            self._progress.update()
            if state["left"] % STEPS_PER_CHECKPOINT == 0:
                self._checkpoint.save()

        free = [MU_BOUNDS, LOG_B1_BOUNDS, (-math.inf, math.inf)]
        output = [(value, value) for value in start[-OF_OUTPUT:]] if fixed_output else free
        if state["left"] > 0:
            minimize(
                value_and_gradient,
                state["point"],
                method="L-BFGS-B",
                jac=True,
                bounds=self._layer_bounds * (len(start) // PER_LAYER) + output,
                callback=after_step,
                options={"maxiter": state["left"]},
            )
            state["left"] = 0
            self._checkpoint.save()
        self._progress.update(counted + self._steps - self._progress.n)
        return state["loss"], state["best"]

    def best(
        self, name: str, layers: int, starts: int, random: np.random.Generator, fixed_output: bool
    ) -> Tensor:
        """The first start is the paper's layers on the output layer's own best fit."""
        output = [1.0, 0.0, 0.0]
        if not fixed_output:
            _, output = self.descend(f"{name}, output alone", output)
        found = []
        for start in range(starts if layers else 0):
            chosen = np.tile(FIRST_LAYER, (layers, 1))
            if start > 0:
                chosen[:, :4] *= np.exp(random.normal(0, START_SCATTER, (layers, 4)))
                chosen[:, 0] *= random.choice([-1, 1], layers)
                chosen[:, 4] = random.uniform(*START_SLOPES, layers)
            point = (chosen / LAYER_UNITS).clip(*np.transpose(self._layer_bounds)).ravel().tolist()
            found.append(self.descend(f"{name}, start {start + 1}", point + output, fixed_output))
        return parameters_at(torch.tensor(min(found)[1] if found else output, dtype=torch.float64))
