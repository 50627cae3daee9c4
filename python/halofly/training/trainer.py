"""The optimisation loop, with checkpoints."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from halofly.io.atomic import written_whole
from halofly.networks.unet import SparseUNet
from halofly.training.boxes import LabelledBox
from halofly.training.crops import Crop, draw_crop
from halofly.training.loss import crop_loss

RESOLUTIONS = (1.0, 4.0)
CROPS_PER_STEP = 2
# Making a crop costs about as much as learning from it, so each is kept and used twice on average.
POOL = 100
STEPS_PER_CHECKPOINT = 500


def _optimisers(network: SparseUNet, rate: float) -> list[torch.optim.Optimizer]:
    matrices: list[torch.Tensor] = []
    others: list[torch.Tensor] = []
    for name, parameter in network.named_parameters():
        hidden = parameter.ndim == 2 and not name.startswith("head") and "conditions" not in name
        (matrices if hidden else others).append(parameter)
    return [
        torch.optim.Muon(matrices, rate, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, rate, weight_decay=0.0),
    ]


def _crop(boxes: Sequence[LabelledBox], seed: int, number: int) -> Crop:
    """Depends only on its number, so a resumed run sees what an unbroken one would."""
    random = np.random.default_rng([seed, number])
    weights = np.sqrt([len(box.sizes) * (0.2 if box.mesh_gravity else 1) for box in boxes])
    box = boxes[random.choice(len(boxes), p=weights / weights.sum())]
    # Most hosts have two cells per particle spacing.
    usual = random.random() < 0.35
    least, most = np.log(RESOLUTIONS)
    resolution = 2.0 if usual else np.exp(random.uniform(least - 0.05, most + 0.05))
    return draw_crop(box, float(resolution), random)


def fit(
    network: SparseUNet,
    boxes: Sequence[LabelledBox],
    steps: int,
    rate: float,
    seed: int,
    checkpoint: Path,
) -> list[list[float]]:
    """Train in place, from the checkpoint if there is one. Returns each step's loss terms."""
    optimisers = _optimisers(network, rate)
    losses: list[list[float]] = []
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        network.load_state_dict(saved["network"])
        for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        losses = saved["losses"].tolist()
    start = len(losses)
    pool = deque((_crop(boxes, seed, n) for n in range(max(0, start - POOL), start)), POOL)
    network.train()
    for step in tqdm(range(start, steps), "training", steps, initial=start, disable=None):
        pool.append(_crop(boxes, seed, step))
        replayed = np.random.default_rng([seed, step, 1]).integers(
            len(pool), size=CROPS_PER_STEP - 1
        )
        terms = torch.stack([crop_loss(network, pool[n]) for n in (-1, *replayed)]).mean(0)
        network.zero_grad()
        terms.sum().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 10.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min(
                (step + 1) / 50, 1, 1.5 * (1 - step / steps)
            )
            optimiser.step()
        losses.append(terms.tolist())
        if len(losses) % STEPS_PER_CHECKPOINT == 0 or len(losses) == steps:
            state = {
                "network": network.state_dict(),
                "optimisers": [optimiser.state_dict() for optimiser in optimisers],
                "losses": torch.tensor(losses),
            }
            with written_whole(checkpoint) as partial:
                torch.save(state, partial)
    network.eval()
    return losses
