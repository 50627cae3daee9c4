"""Fits a head to examples.

It learns the odds that a proposal is a host halo, and that halo's mass and structure. Under mesh
gravity much is left to chance, and the best guess for each halo does not give the right number of
them. So there the counts above several masses are a term of the loss too, and so are the same
counts weighted by the density on large scales, which set the halo bias.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional
from tqdm import tqdm

from halofly.methods.haloes.head_examples import Examples
from halofly.nn.head import Head

# The logarithms of the odds of being a host halo, of the mass over the guess, of Vmax over the
# circular speed, and of the concentration.
OUTPUTS = 4
MESHES_PER_STEP = 12
# In particles. Between these sizes, a mass counts for more the rarer such haloes are. Otherwise
# every estimate would lean towards the many small ones.
RARITY_RANGE, RARITY_SLOPE = (20, 1000), 0.7
COUNTED_SIZES = (25, 35, 50, 70, 100, 150, 250, 400, 650, 1000, 2000)
# A count is blurred over this range of ln(mass), and of the log odds, so that it has a gradient.
MASS_BLUR, ODDS_BLUR = 0.08, 0.3
COUNT_WEIGHT = 2.0


def concentration_of(speed_ratio: NDArray[Any]) -> NDArray[Any]:
    """Of the NFW profile with this Vmax over circular speed (Klypin et al. 2011)."""
    c = np.geomspace(2.163, 100, 200)
    return np.asarray(np.interp(speed_ratio, np.sqrt(0.2162 * c / (np.log1p(c) - c / (1 + c))), c))


class _Lesson:
    """One mesh's examples as tensors. Where the structure is unknown, the head keeps its own."""

    def __init__(self, examples: Examples, head: Head) -> None:
        self.inputs, self.is_halo = torch.tensor(examples.inputs), torch.tensor(examples.size > 0)
        size = torch.tensor(np.where(examples.size > 0, examples.size, examples.guess))
        self.log_guess = torch.tensor(examples.guess).log()
        ratio = examples.speed_ratio
        structure = torch.tensor(np.log([ratio, concentration_of(ratio)]).T, dtype=torch.float32)
        self.knows_structure = torch.tensor(np.isfinite(ratio))
        with torch.no_grad():
            structure = torch.where(
                self.knows_structure[:, None], structure, head(self.inputs)[:, 2:]
            )
        self.targets = torch.column_stack([size.log() - self.log_guess, structure])
        self.rarity = (size.clamp(*RARITY_RANGE) / RARITY_RANGE[0]) ** RARITY_SLOPE
        self.weights = _with_ones(examples.environment) * torch.tensor(examples.is_counted)[:, None]
        true_sizes = torch.tensor(examples.true_sizes, dtype=torch.float32)
        self.counts = _counts(true_sizes.log(), _with_ones(examples.true_environment))

    def listed(self, said: Tensor) -> Tensor:
        """As `counts`, of those that a head with these outputs would list."""
        return _counts(
            self.log_guess + said[:, 1], torch.sigmoid(said[:, :1] / ODDS_BLUR) * self.weights
        )


def _with_ones(environment: NDArray[Any]) -> Tensor:
    return torch.tensor(np.column_stack([np.ones_like(environment), environment]))


def _counts(log_sizes: Tensor, weights: Tensor) -> Tensor:
    """For each of the sizes, the sums of each column of `weights` over the haloes above it."""
    cuts = torch.tensor(COUNTED_SIZES, dtype=torch.float32).log()[:, None]
    return torch.sigmoid((log_sizes - cuts) / MASS_BLUR) @ weights


def _loss(head: Head, lessons: Sequence[_Lesson], matches_counts: bool) -> Tensor:
    def joined(name: str) -> Tensor:
        return torch.cat([getattr(lesson, name) for lesson in lessons])

    said, is_halo, rarity = head(joined("inputs")), joined("is_halo"), joined("rarity")
    loss = functional.binary_cross_entropy_with_logits(
        said[:, 0], is_halo.float(), rarity.sqrt(), reduction="sum"
    )
    misses = functional.smooth_l1_loss(said[:, 1:], joined("targets"), reduction="none", beta=0.03)
    loss += (misses @ torch.tensor([3, 1, 0.2]) * is_halo * rarity).sum()
    if matches_counts:
        parts = said.split([len(lesson.inputs) for lesson in lessons])
        counts = torch.stack([lesson.counts for lesson in lessons])
        surplus = (
            torch.stack([one.listed(own) for one, own in zip(lessons, parts, strict=True)]) - counts
        )
        # Each mesh's own, and that of all together, in which a small bias stands out.
        noise = counts[..., :1] + 10
        loss += COUNT_WEIGHT * (
            (surplus**2 / noise).sum() + (surplus.sum(0) ** 2 / noise.mean(0)).sum() / 4
        )
    return loss / (1000 * MESHES_PER_STEP)


def fit_head(
    head: Head,
    examples: Sequence[Examples],
    steps: int,
    rate: float,
    *,
    matches_counts: bool = False,
    seed: int = 0,
    quiet: bool = False,
) -> None:
    """In place."""
    lessons = [_Lesson(one, head) for one in examples if len(one.inputs)]
    random = np.random.default_rng(seed)
    optimiser = torch.optim.AdamW(head.parameters(), rate, weight_decay=0.02)
    for step in tqdm(range(steps if lessons else 0), "fitting a head", disable=quiet or None):
        optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 50, 1 - step / steps)
        optimiser.zero_grad()
        drawn = random.integers(len(lessons), size=MESHES_PER_STEP)
        _loss(head, [lessons[n] for n in drawn], matches_counts).backward()
        torch.nn.utils.clip_grad_norm_(head.parameters(), 1.0)
        optimiser.step()
