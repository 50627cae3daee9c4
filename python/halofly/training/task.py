"""What `train` needs to know of a method."""

import functools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from torch import Tensor, nn
from tqdm import tqdm

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyWarning
from halofly.finder import Finder
from halofly.inputs import Simulation
from halofly.io.snapshot import Snapshot
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike

Metadata = dict[str, object]
# Writes a trial model whose metadata has these entries too.
Export = Callable[[Metadata], Path]


class Box(Protocol):
    """A labelled snapshot."""

    @property
    def source(self) -> str: ...
    @property
    def fingerprint(self) -> bytes: ...
    @property
    def ranges(self) -> dict[str, list[float]]:
        """Values that the model's range of validity must span, such as the redshift."""


def ranges_of(
    simulation: Simulation, scale_factor: float, sizes: ArrayLike
) -> dict[str, list[float]]:
    return {
        "spacing": [simulation.spacing],
        "redshift": [1 / scale_factor - 1],
        "size": [float(np.max(sizes, initial=0))],
    }


class TrainingTask(Protocol):
    loss_terms: Sequence[str]
    # (steps, learning rate)
    from_scratch: tuple[int, float]
    default_reference: str | None

    def network(self) -> nn.Module: ...

    def load(
        self, snapshot: PathLike, reference: PathLike, given: Given, store: Path, held_out: float
    ) -> Box:
        """`store` is a free name for a scratch file."""

    def sampler(self, boxes: Sequence[Any]) -> Callable[[np.random.Generator], Any]:
        """Makes one example from nothing but the boxes and the generator."""

    def loss(self, network: Any, example: Any) -> Tensor:
        """One value for each of `loss_terms`."""

    def calibrate(self, export: Export, boxes: Sequence[Any], quiet: bool) -> Metadata:
        """The model's description, thresholds and held-out scores."""


def trial_catalogue(box: Snapshot, **settings: Any) -> Catalogue:
    """A model on trial may well warn."""
    with Finder(box.simulation, audit_every=0, **settings) as finder, warnings.catch_warnings():
        warnings.simplefilter("ignore", HaloflyWarning)
        return finder.step(
            box.scale_factor, particles=box.particles, expansion_rate=box.expansion_rate
        )


def best_choices(
    choices: dict[str, tuple[float, ...]],
    cost: Callable[[Metadata], float],
    quiet: bool,
    rounds: int = 1,
) -> Metadata:
    """Settles one threshold after another, starting from the first value of each.

    This is a coordinate descent: each value of one threshold is tried with the others at their best
    so far, and is kept only if it lowers the cost. A trial is a whole run of the finder, so a full
    grid would be too slow.
    """
    cached = functools.cache(lambda *values: cost(dict(zip(choices, values, strict=True))))
    best: Metadata = {name: values[0] for name, values in choices.items()}
    trials = [(name, value) for name, values in choices.items() for value in values]
    for name, value in tqdm(rounds * trials, "calibrating", disable=quiet or None):
        best = min(best, best | {name: value}, key=lambda trial: cached(*trial.values()))
    return best
