"""The optimisation loop, with checkpoints.

Each step draws one new example, and takes another from a pool of the latest ones. Their gradients
are averaged over the processes, and clipped. Muon then moves the hidden layers' matrices, and AdamW
the other weights. The learning rate rises over the first steps, holds, and falls linearly to 0.
"""

import io
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from pickle import UnpicklingError

import numpy as np
import torch
from tqdm import tqdm

from halofly.errors import HaloflyError, Status
from halofly.io.atomic import write_whole
from halofly.training.processes import average, process_and_count
from halofly.training.task import Box, TrainingTask

EXAMPLES_PER_STEP = 2
# Making an example costs about as much as learning from it, so each is kept and used again.
POOL = 100
# Checkpoints that are further apart cost less, and lose more when a run is stopped.
STEPS_PER_CHECKPOINT = 500
# The full rate waits until the optimisers have seen enough gradients to scale their steps.
WARM_UP_STEPS = 50
# The rate falls over the last 1 / DECAY_SLOPE of the run. An earlier fall settles the weights more
# finely, and leaves less time to explore.
DECAY_SLOPE = 1.5
# More keeps the matrices from fitting a few boxes' noise, at the price of a looser fit.
WEIGHT_DECAY = 0.03
# Of the gradient's norm. It stops one odd example from undoing much; a low cap would slow all.
GRADIENT_CAP = 10.0


@dataclass(frozen=True)
class Plan:
    """What a run must share with a checkpoint to resume from it. The last two are checksums."""

    steps: int
    rate: float
    seed: int
    held_out: float
    data: int
    starting_model: int


def _optimisers(network: torch.nn.Module, rate: float) -> list[torch.optim.Optimizer]:
    matrices: list[torch.Tensor] = []
    others: list[torch.Tensor] = []
    for name, parameter in network.named_parameters():
        hidden = parameter.ndim == 2 and not name.startswith("head") and "conditions" not in name
        (matrices if hidden else others).append(parameter)
    return [
        torch.optim.Muon(matrices, rate, weight_decay=WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, rate, weight_decay=0.0),
    ]


def _resume(
    checkpoint: Path, plan: Plan, network: torch.nn.Module, optimisers: list[torch.optim.Optimizer]
) -> list[list[float]]:
    fix = "pass --overwrite to start afresh, or choose another folder"
    try:
        saved = torch.load(checkpoint, map_location="cpu")
        differing = [name for name, value in asdict(plan).items() if saved["plan"][name] != value]
    except (RuntimeError, KeyError, EOFError, OSError, UnpicklingError) as error:
        raise HaloflyError(f"{checkpoint} is damaged or is not ours; {fix}", Status.FILE) from error
    if differing:
        raise HaloflyError(
            f"{checkpoint} is of a run that differs in {', '.join(differing)}; {fix}"
        )
    network.load_state_dict(saved["network"])
    for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
        optimiser.load_state_dict(state)
    return list(saved["losses"].tolist())


def fit(
    task: TrainingTask,
    network: torch.nn.Module,
    boxes: Sequence[Box],
    plan: Plan,
    checkpoint: Path,
    quiet: bool,
) -> list[list[float]]:
    """Train in place, from the checkpoint if there is one. Returns each step's loss terms."""
    optimisers = _optimisers(network, plan.rate)
    losses = _resume(checkpoint, plan, network, optimisers) if checkpoint.exists() else []
    start, (process, processes) = len(losses), process_and_count()

    draw = task.sampler(boxes)

    def example(step: int) -> object:
        """Depends only on its number, so a resumed run sees what an unbroken one would."""
        return draw(np.random.default_rng([plan.seed, step * processes + process]))

    pool = deque(
        map(example, range(max(0, start - POOL), start) if start < plan.steps else ()), POOL
    )
    steps_per_checkpoint = max(1, min(STEPS_PER_CHECKPOINT, plan.steps // 4))
    network.train()
    for step in tqdm(
        range(start, plan.steps), "training", plan.steps, initial=start, disable=quiet or None
    ):
        pool.append(example(step))
        replayed = np.random.default_rng([plan.seed, step, 1]).integers(
            len(pool), size=EXAMPLES_PER_STEP - 1
        )
        terms = torch.stack([task.loss(network, pool[n]) for n in (-1, *replayed)]).mean(0)
        network.zero_grad()
        terms.sum().backward()
        terms = terms.detach()
        average([terms, *(one.grad for one in network.parameters() if one.grad is not None)])
        torch.nn.utils.clip_grad_norm_(network.parameters(), GRADIENT_CAP)
        share = min((step + 1) / WARM_UP_STEPS, 1, DECAY_SLOPE * (1 - step / plan.steps))
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = plan.rate * share
            optimiser.step()
        losses.append(terms.tolist())
        if process == 0 and (len(losses) % steps_per_checkpoint == 0 or len(losses) == plan.steps):
            state = {
                "plan": asdict(plan),
                "network": network.state_dict(),
                "optimisers": [optimiser.state_dict() for optimiser in optimisers],
                "losses": torch.tensor(losses),
            }
            torch.save(state, saved := io.BytesIO())  # Torch hides why a write failed.
            write_whole(checkpoint, saved.getvalue())
    network.eval()
    return losses
