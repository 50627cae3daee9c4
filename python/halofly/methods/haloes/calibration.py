"""Chooses the grouping thresholds on data that the network did not learn from."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyWarning
from halofly.finder import Finder
from halofly.inputs import Particles
from halofly.methods.haloes.boxes import LabelledBox
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.matching import scores
from halofly.training.task import Export, Metadata, best_choices

# The first value of each is where the search starts.
CHOICES: dict[str, tuple[float, ...]] = {
    "least_score": (0.4, 0.3, 0.35, 0.45, 0.5),
    "vote_reach": (0.9, 0.7, 1.1),
    "exclusion": (1.0, 0.9),
    "trusted_mass": (30.0, 10.0, 100.0),
}
FIXED: Metadata = {"vote_floor": 0.01, "mask_floor": 0.02}
RESOLUTIONS = {1: 0.15, 2: 0.6, 3: 0.25}  # With their weights.
SCORES = ("completeness_25", "purity_25", "mass_bias_dex", "mass_scatter_dex")
# Of a larger box, a sphere of this radius is scored, less its rim. In particle spacings.
LARGEST_SIDE, SPHERE_RADIUS, RIM = 130, 48, 5


class HeldOut:
    """The held-out part of a box, ready to be searched."""

    def __init__(self, box: LabelledBox) -> None:
        self._box, spacing = box, box.simulation.spacing
        self._is_whole = box.side < LARGEST_SIDE
        self._centre = np.array([(box.held_out_from + box.side) / 2, 0, 0])
        offsets, records = box.sphere(self._centre, box.side if self._is_whole else SPHERE_RADIUS)
        mass, self._simulation = records["mass"], box.simulation
        if not self._is_whole:
            # The sphere goes in a smaller box, whose corners are filled up to the mean density.
            side = int(max(2.2 * SPHERE_RADIUS, 1.1 * mass.sum(dtype="f8") ** (1 / 3)))
            filler = np.mgrid[:side, :side, :side].reshape(3, -1).T - side / 2
            filler = filler[np.linalg.norm(filler, axis=1) > SPHERE_RADIUS]
            offsets = np.concatenate([offsets, filler])
            mass = np.append(
                mass, np.full(len(filler), (side**3 - mass.sum(dtype="f8")) / len(filler))
            )
            self._simulation = dataclasses.replace(
                box.simulation, box_size=side * spacing, particle_count=side**3
            )
        self._particles = Particles(offsets * spacing, mass=mass * box.simulation.particle_mass)
        centres = box.offsets(box.centres, self._centre)
        self._reference = dataclasses.replace(
            box.haloes,
            box_size=self._simulation.box_size,
            position=centres * spacing,
            size=box.sizes,
        ).where(self._is_whole | (np.linalg.norm(centres, axis=1) < SPHERE_RADIUS))

    def _is_scored(self, position: NDArray[Any]) -> NDArray[Any]:
        side = self._simulation.box_size / self._simulation.spacing
        offsets = (position / self._simulation.spacing + side / 2) % side - side / 2
        in_slab = np.abs(offsets[:, 0]) < (self._box.side - self._box.held_out_from) / 2
        return np.asarray(
            in_slab & (self._is_whole | (np.linalg.norm(offsets, axis=1) < SPHERE_RADIUS - RIM))
        )

    def scores(self, model: Path, resolution: int) -> dict[str, float]:
        """From the mesh alone."""
        finder = Finder(
            self._simulation,
            model=model,
            mesh=resolution * round(self._simulation.particle_count ** (1 / 3)),
            mesh_only=True,
            gravity="pm" if self._box.mesh_gravity else "nbody",
        )
        with finder, warnings.catch_warnings():
            warnings.simplefilter("ignore", HaloflyWarning)
            found = finder.step(self._reference.scale_factor, particles=self._particles)
        return scores(from_catalogue(found), self._reference, self._is_scored)


def held_out_scores(model: Path, parts: Sequence[HeldOut], resolution: int) -> dict[str, float]:
    """Averaged over the parts by their numbers of haloes."""
    results = [part.scores(model, resolution) for part in parts]
    weights = [result["reference_25"] + 1e-9 for result in results]
    return {
        key: float(np.average([result.get(key, 0) for result in results], weights=weights))
        for key in SCORES
    } | {"haloes": round(sum(weights))}


def calibrate(export: Export, parts: Sequence[HeldOut], quiet: bool) -> Metadata:
    def cost(thresholds: Metadata) -> float:
        model, total = export(FIXED | thresholds), 0.0
        for resolution, weight in RESOLUTIONS.items():
            result = held_out_scores(model, parts, resolution)
            misses = np.hypot(1 - result["completeness_25"], 1 - result["purity_25"])
            total += weight * (
                misses + np.hypot(result["mass_bias_dex"], result["mass_scatter_dex"])
            )
        return total

    return FIXED | best_choices(CHOICES, cost, quiet)
