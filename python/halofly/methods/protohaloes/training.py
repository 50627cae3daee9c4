"""How the method protohaloes is trained.

The input is the linear field, grown to the snapshot's time. Each site has two labels: whether its
particle ends in a halo, and how deep it lies in a sphere of that halo's mass about its patch.

Calibration turns the height of a peak in depth into a radius, by matching abundances. If the
held-out part has n haloes above a size, the height of the n-th highest peak stands for that size.
The peaks that the core keeps depend on those heights, so this is repeated a few times.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from halofly import _core
from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import read_snapshot
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike
from halofly.methods.protohaloes.network import ProtohaloNetwork
from halofly.scoring.classical import CLASSICAL
from halofly.scoring.haloes import Haloes, from_catalogue
from halofly.scoring.matching import match
from halofly.scoring.patches import Patches, at_the_start
from halofly.settings import as_key_values
from halofly.training.site_boxes import Crop, SiteBox, draw_crop, first_held_out_plane, read_patches
from halofly.training.task import Export, Metadata, trial_catalogue

# Depths in cells, each a fifth below the last.
LEVELS = " ".join(f"{30 * 0.8**step:.2f}" for step in range(21))
# The mean chance at which a patch stops growing. It is low, so the calibrated radius usually rules.
SHELL_CUT = 0.05
# Counts above these sizes are what the calibration keeps right, if there are a few.
COUNTED_FROM = np.array([8, 25, 40, 60, 100, 200, 500, 1500])
RADII = np.cbrt(COUNTED_FROM / (4 / 3 * np.pi))
FEWEST_COUNTED, MATCHING_ROUNDS = 5, 3
# The first guess at a radius's height, as a line from the least radius on, and the least rise from
# one height to the next, which keeps the table invertible. All are in cells.
FIRST_SLOPE, FIRST_HEIGHT, LEAST_RISE = 1.15, 0.2, 0.01
# In particles. Haloes a little under the least that is scored have a depth too.
LEAST_WITH_DEPTH = 15
# In cells. It keeps the deviance finite outside the patches; more would make small ones count less.
DEPTH_FLOOR = 0.3
# Of the depth's loss against the mask's, which share the network.
DEPTH_WEIGHT = 2
# Boxes within this share of a contrast calibrate it together: more haloes, but less alike.
CONTRAST_TOLERANCE = 0.15
# The model is taken to hold a little beyond the contrasts that it saw.
CONTRAST_MARGINS = (0.9, 1.1)
SCORED_FROM = 60
# Each round runs the finder on every box, so more give surer heights and take longer.
MOST_HELD_OUT_BOXES = 8
# Of the two masks. Initial conditions of another box give about 0.
LEAST_CORRELATION = 0.1
KNOWN_FAILURES = (
    "Single haloes are uncertain, the more so the smaller they are, and neighbours that merge by "
    "the predicted time may be listed apart. Use it for statistics. The network sees about 20 "
    "cells, so it misjudges haloes far larger than any in the training data."
)


def depths(patches: Patches) -> NDArray[Any]:
    """How far each site lies inside a sphere of a halo's mass, about its patch's centre."""
    sizes, side = patches.haloes.size, patches.side
    centres, depth = patches.centres(patches.halo, len(sizes)), np.zeros((side,) * 3, "f4")
    for row in np.flatnonzero(patches.haloes.at_least(LEAST_WITH_DEPTH)):
        radius = min(np.cbrt(sizes[row] / (4 / 3 * np.pi)), side / 2 - 1)
        spans = [np.arange(math.ceil(at - radius), at + radius).astype(int) for at in centres[row]]
        distance = np.sqrt(
            sum((a - at) ** 2 for a, at in zip(np.ix_(*spans), centres[row], strict=True))
        )
        sites = np.ix_(*(span % side for span in spans))
        depth[sites] = np.maximum(depth[sites], radius - distance)
    return depth


def _trial(model: Path, box: SiteBox) -> tuple[Catalogue, Haloes, Haloes]:
    """With our patches and the true ones."""
    true = box.patches.as_spheres()
    settings = {"model": model, "predict_at": true.scale_factor, "min_particles": COUNTED_FROM[0]}
    catalogue = trial_catalogue(box.given, method="protohaloes", site_mask=True, **settings)
    return catalogue, at_the_start(from_catalogue(catalogue), catalogue["GroupInitialPos"]), true


def _words(values: NDArray[Any]) -> str:
    return " ".join(f"{value:.4f}" for value in values)


def _matched_heights(export: Export, boxes: Sequence[SiteBox]) -> str:
    """The height for each of RADII above which the held-out parts have as many peaks as haloes."""
    heights = FIRST_SLOPE * (RADII - RADII[0]) + FIRST_HEIGHT
    for _ in range(MATCHING_ROUNDS):
        model = export(dict.fromkeys(("early_heights", "late_heights"), _words(heights)))
        lists = [(box, _trial(model, box)[1:]) for box in boxes]
        ours, true = (
            np.concatenate([pair[n].size[box.is_held_out(pair[n].position)] for box, pair in lists])
            for n in (0, 1)
        )
        radii = np.append(np.sort(np.cbrt(ours / (4 / 3 * np.pi)))[::-1], RADII[0])
        peaks = np.interp(radii, RADII, heights) + np.maximum(radii - RADII[-1], 0)
        for knot, size in enumerate(COUNTED_FROM[1:], 1):
            if (count := np.sum(true >= size)) >= FEWEST_COUNTED:
                heights[knot] = np.interp(count - 0.5, np.arange(len(peaks)), peaks)
            else:
                heights[knot] = heights[knot - 1] + RADII[knot] - RADII[knot - 1]
            heights[knot] = max(heights[knot], heights[knot - 1] + LEAST_RISE)
    return _words(heights)


class ProtohaloTraining:
    """Learns which sites end in haloes, and how deep each lies in its halo's patch."""

    levels = LEVELS
    loss_terms: Sequence[str] = ("member", "depth")
    from_scratch = (1500, 0.004)
    default_reference: str | None = CLASSICAL

    def __init__(self, ics_of: Mapping[PathLike, PathLike]) -> None:
        self._ics_of = ics_of
        self._reach = self.network().reach

    def network(self) -> ProtohaloNetwork:
        return ProtohaloNetwork()

    def load(
        self, snapshot: PathLike, reference: PathLike, given: Given, store: Path, held_out: float
    ) -> SiteBox:
        end, _, patches = read_patches(snapshot, reference, given)
        path = self._ics_of[snapshot]
        start = read_snapshot(path, **vars(given) | {"scale_factor": None})
        settings = as_key_values({"predict_at": end.scale_factor})
        cubes = _core.protohalo_input(
            start.simulation, start.scale_factor, start.particles, settings
        )
        mask = patches.mask()
        if cubes[0].shape != mask.shape or (
            np.corrcoef(cubes[2].ravel(), mask.ravel())[0, 1] < LEAST_CORRELATION
        ):
            raise HaloflyError(
                f"{path} is of another box: the haloes of {snapshot} do not come from its peaks; "
                "give that snapshot's own initial conditions",
                Status.DATA,
            )
        ranges = {
            "spacing": [end.simulation.spacing],
            "contrast": [factor * float(cubes[0].std()) for factor in CONTRAST_MARGINS],
            "size": [float(patches.haloes.size.max())],
        }
        targets = np.stack([mask, depths(patches)], -1)
        first = first_held_out_plane(patches, held_out)
        return SiteBox(start, patches, np.stack(cubes, -1), targets, first, ranges)

    def sampler(self, boxes: Sequence[SiteBox]) -> Callable[[np.random.Generator], Crop]:
        return lambda random: draw_crop(
            boxes[int(random.integers(len(boxes)))], self._reach, 0, random
        )

    def loss(self, network: ProtohaloNetwork, example: Crop) -> Tensor:
        member, depth = network.outputs(example.channels)
        (mask, true_depth), weight = example.targets.unbind(-1), example.is_learned[..., 0]
        entropy = functional.binary_cross_entropy_with_logits(member, mask, weight)
        # Its minimum is at the mean depth, and an error counts for less in a larger patch.
        deviance = functional.poisson_nll_loss(
            depth + DEPTH_FLOOR, true_depth + DEPTH_FLOOR, False, reduction="none"
        )
        least = (true_depth + DEPTH_FLOOR) * (1 - (true_depth + DEPTH_FLOOR).log())
        return torch.stack([entropy, DEPTH_WEIGHT * ((deviance - least) * weight).mean()])

    def _tallies(self, model: Path, box: SiteBox) -> NDArray[Any]:
        """Held out: (ours, true, shared) of the haloes above each size, and then of the mask."""
        catalogue, found, true = _trial(model, box)
        is_recovered = match(found, true) >= 0
        offered, wanted = box.is_held_out(found.position), box.is_held_out(true.position)
        flags = [
            (offered & found.at_least(n), large := wanted & true.at_least(n), large & is_recovered)
            for n in COUNTED_FROM
        ]
        masks = (catalogue["SiteProbability"] > 0.5, box.patches.mask())
        ours, mask = (one[box.held_out_from :] for one in masks)
        return np.array([[one.sum() for one in row] for row in (*flags, (ours, mask, ours & mask))])

    def tallies(self, model: Path, boxes: Sequence[SiteBox]) -> NDArray[Any]:
        return np.sum([self._tallies(model, box) for box in boxes], 0)

    def thresholds(self, export: Export, boxes: Sequence[SiteBox], quiet: bool) -> Metadata:
        """Heights for the earliest and the latest boxes, between which the core interpolates."""
        contrasts = np.array([box.channels[..., 0].std() for box in boxes])
        chosen: Metadata = {"radii": _words(RADII), "shell_cut": SHELL_CUT, "shell_cut_slope": 0}
        for name, end in (("early", contrasts.min()), ("late", contrasts.max())):
            alike = list(
                itertools.compress(boxes, np.isclose(contrasts, end, rtol=CONTRAST_TOLERANCE))
            )
            chosen[f"{name}_heights"] = _matched_heights(lambda more: export(chosen | more), alike)
        return chosen

    def calibrate(self, export: Export, boxes: Sequence[SiteBox], quiet: bool) -> Metadata:
        boxes = boxes[:MOST_HELD_OUT_BOXES]
        contrasts = np.array([box.channels[..., 0].std() for box in boxes])
        described: Metadata = {
            "levels": self.levels,
            "reach": self._reach,
            "known_failures": KNOWN_FAILURES,
            "early_contrast": round(float(contrasts.min()), 4),
            "late_contrast": round(float(contrasts.max()), 4),
        }

        described |= self.thresholds(lambda more: export(described | more), boxes, quiet)
        *counts, (ours, true, shared) = self.tallies(export(described), boxes)
        found, wanted, recovered = counts[COUNTED_FROM.tolist().index(SCORED_FROM)]
        return described | {
            "held_out_haloes": wanted,
            "held_out_count_ratio": round(found / max(wanted, 1), 4),
            "held_out_completeness": round(recovered / max(wanted, 1), 4),
            "held_out_dice": round(2 * shared / max(ours + true, 1), 4),
        }
