"""How the methods galaxies and subhaloes are trained.

Groups are drawn more often the more satellites they have, and less often the more they cost.
Calibration then runs the whole finder, and picks the cell size and the thresholds that give the
fewest missed and false objects in the held-out parts.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import Snapshot
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike
from halofly.methods.substructure.examples import (
    LARGEST_PIECE,
    LOSS_TERMS,
    Example,
    draw_example,
    example_loss,
)
from halofly.methods.substructure.groups import LabelledGroups, labelled_groups
from halofly.methods.substructure.network import FineUNet
from halofly.methods.substructure.subhaloes import subhaloes_of
from halofly.scoring.matching import match
from halofly.training.task import Export, Metadata, best_choices, trial_catalogue

# Cells per particle spacing. The first is where calibration starts.
RESOLUTIONS = {"galaxies": (48.0, 32.0, 64.0), "subhaloes": (8.0, 6.0, 11.0)}
# The model is trained a little beyond those, so that none lies at the edge of what it has seen.
RESOLUTION_MARGINS = (0.9, 1.1)
# In tracers. The network skips cells with less around them, which saves time but loses faint ones.
MASS_FLOORS = {"galaxies": 3.0, "subhaloes": 6.0}
# Stars move in a potential that they do not make, so their speeds say little of binding.
SPEED_SCATTER = {"galaxies": 0.5, "subhaloes": 0.03}
# In particles, as in the lower cuts of `halofly.evaluate`.
LEAST_SCORED = {"galaxies": 20, "subhaloes": 32}
# What calibration tries, starting from the first of each.
CHOICES: dict[str, tuple[float, ...]] = {
    "least_heat": (0.3, 0.15, 0.5),
    "vote_reach": (1.5, 1.0, 2.2),
}
# Each trial runs the finder on every box, so more give surer thresholds and take longer.
MOST_HELD_OUT_BOXES = 12
# Added to a box's count of objects, so that one mistake in a nearly empty box does not decide.
COUNT_FLOOR = 10
# A group's weight is this floor plus its satellites to this power. Satellites are rare and hard,
# but one large cluster must not crowd out the rest.
WEIGHT_FLOOR, SATELLITE_POWER = 0.15, 0.8
KNOWN_FAILURES = {
    "galaxies": "Galaxies closer than the setting MinSeparation are found as one. Diffuse light "
    "that "
    "no chain of stars links to the central galaxy is left out. A galaxy much more extended, for "
    "the particle spacing, than those in the training data may be split or missed.",
    "subhaloes": "Small subhaloes near the centre of a large halo are missed. In a merger of "
    "equals, "
    "the central may not be the one that Subfind chooses, and the two masses then differ from its.",
}


class SubstructureTraining:
    """Learns the centres of the objects in linked groups, with their masses and radii."""

    grouping = "centres"
    resolutions: Mapping[str, tuple[float, ...]] = RESOLUTIONS
    mass_floors: Mapping[str, float] = MASS_FLOORS
    loss_terms: Sequence[str] = LOSS_TERMS
    from_scratch = (2500, 0.005)
    default_reference: str | None = None

    def __init__(self, method: str) -> None:
        self._method = method
        self._resolutions = self.resolutions[method]
        below, above = RESOLUTION_MARGINS
        self._range = (below * min(self._resolutions), above * max(self._resolutions))
        self._mass_floor = self.mass_floors[method]

    def network(self) -> FineUNet:
        return FineUNet()

    def choices(self) -> dict[str, tuple[float, ...]]:
        return CHOICES

    def load(
        self, snapshot: PathLike, reference: PathLike, given: Given, store: Path, held_out: float
    ) -> LabelledGroups:
        return labelled_groups(snapshot, reference, given, self._method, held_out)

    def sampler(self, boxes: Sequence[LabelledGroups]) -> Callable[[np.random.Generator], Example]:
        groups = [group for box in boxes for group in box.groups]
        if not any(len(group.centres) for group in groups):
            raise HaloflyError(
                f"there are no {self._method} to learn from; use later snapshots", Status.DATA
            )
        satellites = np.array([max(len(group.centres) - 1, 0) for group in groups])
        cost = np.minimum([len(group.mass) for group in groups], LARGEST_PIECE)
        weights = (WEIGHT_FLOOR + satellites**SATELLITE_POWER) / np.sqrt(cost)
        scatter = SPEED_SCATTER[self._method]
        return lambda random: draw_example(
            groups, weights / weights.sum(), self._range, scatter, self._mass_floor, random
        )

    def loss(self, network: FineUNet, example: Example) -> Tensor:
        return example_loss(network, example)

    def _outcomes(self, model: Path, box: LabelledGroups) -> list[NDArray[Any]]:
        """Which held-out objects and satellites are found, and which finds are real."""
        snapshot = Snapshot(box.simulation, box.scale_factor, box.particles)
        catalogue = trial_catalogue(snapshot, method=self._method, model=model)
        found, true = subhaloes_of(catalogue, self._method), box.reference
        partner = match(found, true)
        wanted, offered = (
            box.held_out.holds(one.position) & (one.size >= LEAST_SCORED[self._method])
            for one in (true, found)
        )
        is_matched = np.isin(np.arange(len(found.size)), partner)
        return [partner[wanted] >= 0, partner[wanted & true.is_satellite] >= 0, is_matched[offered]]

    def calibrate(self, export: Export, boxes: Sequence[LabelledGroups], quiet: bool) -> Metadata:
        held_out = boxes[:MOST_HELD_OUT_BOXES]
        described: Metadata = {
            "grouping": self.grouping,
            "mass_floor": self._mass_floor,
            "least_resolution": round(self._range[0], 2),
            "most_resolution": round(self._range[1], 2),
            "least_scored": LEAST_SCORED[self._method],
            "known_failures": KNOWN_FAILURES[self._method],
        }

        def mistakes(thresholds: Metadata) -> float:
            """As rates, so that crowded boxes do not outvote the others. Central subhaloes are
            many and easy, so only satellites count as missed."""
            model = export(described | thresholds)
            outcomes = (self._outcomes(model, box) for box in held_out)
            return float(
                sum(
                    (~flags).sum() / (len(flags) + COUNT_FLOOR)
                    for every, satellites, real in outcomes
                    for flags in (satellites if self._method == "subhaloes" else every, real)
                )
            )

        choices = {"resolution": self._resolutions} | self.choices()
        described |= best_choices(choices, mistakes, quiet)
        model = export(described)
        outcomes = zip(*(self._outcomes(model, box) for box in held_out), strict=True)
        names = ("completeness", "satellite_completeness", "purity")
        flags = dict(zip(names, map(np.concatenate, outcomes), strict=True))
        return described | {
            "held_out_objects": len(flags["completeness"]),
            "held_out_satellites": len(flags["satellite_completeness"]),
            **{
                f"held_out_{name}": round(one.sum() / max(len(one), 1), 4)
                for name, one in flags.items()
            },
        }
