"""Chooses the grouping thresholds on data that the network did not learn from."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from halofly.errors import HaloflyWarning
from halofly.evaluation.haloes import Haloes, from_catalogue
from halofly.evaluation.matching import scores
from halofly.finder import Finder
from halofly.io.snapshot import Snapshot

# The first value of each is where the search starts.
CHOICES = {
    "least_score": (0.4, 0.25, 0.3, 0.35, 0.45, 0.5, 0.6),
    "vote_reach": (0.7, 0.5, 0.9),
    "exclusion": (0.9, 0.8, 1.0),
    "trusted_mass": (30.0, 3.0, 10.0, 100.0),
}
FIXED = {"vote_floor": 0.01, "mask_floor": 0.02}
RESOLUTIONS = {1: 0.15, 2: 0.6, 3: 0.25}  # With their weights.


@dataclass(frozen=True)
class HeldOut:
    """The part of a box from x = `from_x`, in Mpc/h."""

    snapshot: Snapshot
    reference: Haloes
    from_x: float


def held_out_scores(model: Path, parts: Sequence[HeldOut], resolution: int) -> dict[str, float]:
    """Mesh-only scores, averaged over the parts by their numbers of haloes."""
    results = []
    for part in parts:
        simulation = part.snapshot.simulation
        mesh = resolution * round(simulation.particle_count ** (1 / 3))
        with Finder(simulation, model=model, mesh=mesh, mesh_only=True) as finder:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", HaloflyWarning)
                found = finder.step(part.snapshot.scale_factor, particles=part.snapshot.particles)
            results.append(scores(from_catalogue(found), part.reference, part.from_x))
    weights = [result["reference_25"] + 1e-9 for result in results]
    keys = ("completeness_25", "purity_25", "mass_bias_dex", "mass_scatter_dex")
    return {
        key: float(np.average([result.get(key, 0) for result in results], weights=weights))
        for key in keys
    }


def calibrate(
    export: Callable[[dict[str, float]], Path], parts: Sequence[HeldOut]
) -> dict[str, float]:
    """One threshold after another. `export` writes a model with the given ones."""

    def cost(thresholds: dict[str, float]) -> float:
        model, total = export(thresholds), 0.0
        for resolution, weight in RESOLUTIONS.items():
            result = held_out_scores(model, parts, resolution)
            misses = np.hypot(1 - result["completeness_25"], 1 - result["purity_25"])
            total += weight * (
                misses + np.hypot(result["mass_bias_dex"], result["mass_scatter_dex"])
            )
        return total

    best = FIXED | {name: values[0] for name, values in CHOICES.items()}
    least = cost(best)
    for name, values in CHOICES.items():
        for value in values[1:]:
            trial = best | {name: value}
            if (trial_cost := cost(trial)) < least:
                best, least = trial, trial_cost
    return best
