"""Trains the head that corrects each patch's displacement and velocity.

Its examples are the predicted patches that match true ones, so it allows for their errors of
centre. It weighs vectors that the core gives it, and the loss is the logarithm of the miss, which
the few patches that end in another halo cannot rule.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from halofly import _core
from halofly.methods.protohaloes.calibration import Trial
from halofly.nn.head import Head
from halofly.periodic import nearest_image
from halofly.scoring.matching import SIZE_CUTS, match
from halofly.settings import as_key_values

MOTION_HEAD = "motion_head"
WIDTHS, STEPS, BATCH, RATE, WEIGHT_DECAY = (32, 32), 2500, 256, 0.005, 0.05
# With fewer pairs, a head is left as it was.
FEWEST_PAIRS = 1000
# Misses count in R200, which is this share of a patch's radius, and rates in so many times that.
R200, RATE_UNIT = 200 ** (-1 / 3), 2


class Pairs(NamedTuple):
    """`hints` are [pair, hint, axis] and `misses` [pair, displacement or rate, axis], in R200."""

    inputs: NDArray[Any]
    hints: NDArray[Any]
    misses: NDArray[Any]


def pairs_of(trial: Trial) -> Pairs:
    """Those outside the held-out part."""
    box, _, ours, spheres = trial
    true, start, partner = box.patches.haloes, box.given, match(ours, spheres)
    is_learned = true.at_least(SIZE_CUTS[0]) & ~box.is_held_out(spheres.position)
    rows = np.flatnonzero(is_learned & (partner >= 0))
    cell, time = start.simulation.spacing, true.scale_factor
    centres, radii = ours.position[partner[rows]], ours.radius[partner[rows]] / cell
    motions, hints, inputs = _core.patch_motions(
        start.simulation,
        start.scale_factor,
        start.particles,
        as_key_values({"predict_at": time}),
        np.column_stack([(centres - box.patches.corner) / cell, radii]).tolist(),
    )
    moves = nearest_image(true.position[rows] - centres - cell * motions[:, 0], true.box_size)
    misses = np.stack([moves / cell, np.zeros_like(moves)], 1)
    if true.velocity is not None:
        flow = 100 * time * start.simulation.cosmology.expansion_rate(time)
        misses[:, 1] = true.velocity[rows] / (flow * cell) - motions[:, 1]
    unit = R200 * radii[:, None, None]
    return Pairs(inputs, hints / unit, misses / unit)


def fitted_head(pairs: Pairs, parent: str | None) -> Head:
    inputs, hints, misses = (torch.tensor(one, dtype=torch.float32) for one in pairs)
    if parent:
        head = Head.from_text(parent, inputs.numpy())
    else:
        head = Head.for_inputs((*WIDTHS, 2 * hints.size(1)), inputs.numpy())
    optimiser = torch.optim.AdamW(head.parameters(), RATE, weight_decay=WEIGHT_DECAY)
    units, random = torch.tensor([1, RATE_UNIT]), torch.Generator().manual_seed(0)
    for step in range(STEPS):
        optimiser.param_groups[0]["lr"] = RATE * (1 - step / STEPS) / (4 if parent else 1)
        rows = torch.randint(len(inputs), (BATCH,), generator=random)
        left = misses[rows] - head(inputs[rows]).view(BATCH, 2, -1) @ hints[rows]
        optimiser.zero_grad()
        (left.square().sum(-1) / units**2).log1p().mean().backward()
        optimiser.step()
    return head


def motion_head(trials: Sequence[Trial], parent: str | None) -> str | None:
    """As text. It starts from the parent's, which stays if the boxes hold too few haloes."""
    parts = list(map(pairs_of, trials))
    if sum(len(one.inputs) for one in parts) < FEWEST_PAIRS:
        return parent
    return fitted_head(Pairs(*map(np.concatenate, zip(*parts, strict=True))), parent).as_text()
