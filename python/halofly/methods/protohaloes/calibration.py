"""Turns the height of a peak in the network's second output into the radius of a patch.

That is done by matching abundances. If the held-out parts have n haloes above a size, the height of
the n-th highest peak stands for that size. The largest sizes have few haloes, so their heights stay
near a first guess. The peaks that the core keeps depend on the heights, so this is repeated.
"""

import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyWarning
from halofly.scoring.haloes import Haloes, from_catalogue
from halofly.scoring.matching import match
from halofly.scoring.patches import at_the_start
from halofly.training.site_boxes import SiteBox
from halofly.training.task import Export, Metadata, trial_catalogue

# The sizes above which a model is scored.
COUNTED_FROM = np.array([8, 25, 40, 60, 100, 200, 500, 1500, 5000])
# Counts above these sizes are what the calibration keeps right, if there are a few. No small size
# is left out, because spheres on a lattice favour some, such as 57 and 81 sites.
MATCHED_FROM = np.r_[np.arange(8, 300), np.geomspace(300, 5000, 30).round()] - 0.5
RADII = np.cbrt(MATCHED_FROM / (4 / 3 * np.pi))
LEAST_MATCHED = 24.5
FEWEST_COUNTED, MATCHING_ROUNDS = 5, 3
# In cells, from one height to the next. It keeps the table invertible.
LEAST_RISE = 0.0002
# The mean chance at which a patch stops growing. It is low, so the calibrated radius usually rules.
SHELL_CUT = 0.05
# With the network on a GPU, most of a trial is the CPU's work.
TRIALS_AT_ONCE_ON_GPU = 8


class Guess(NamedTuple):
    """A height for each of RADII, which counts for as much as `worth` held-out haloes would."""

    heights: NDArray[Any]
    worth: float


class Trial(NamedTuple):
    """A model's catalogue of a box, with its patches and the true ones."""

    box: SiteBox
    catalogue: Catalogue
    found: Haloes
    true: Haloes

    def held_out_sizes(self, patches: Haloes) -> NDArray[Any]:
        return np.asarray(patches.size[self.box.is_held_out(patches.position)])


def trials_of(model: Path, boxes: Sequence[SiteBox], device: str = "cpu") -> list[Trial]:
    def trial(box: SiteBox) -> Trial:
        true = box.patches.as_spheres()
        settings = {"predict_at": true.scale_factor, "min_particles": COUNTED_FROM[0]}
        catalogue = trial_catalogue(
            box.given, method="protohaloes", model=model, device=device, site_mask=True, **settings
        )
        found = at_the_start(from_catalogue(catalogue), catalogue["GroupInitialPos"])
        return Trial(box, catalogue, found, true)

    if device == "cpu":
        return list(map(trial, boxes))
    # The filters of warnings belong to the process, so those that threads leave are put back.
    with warnings.catch_warnings(), ThreadPoolExecutor(TRIALS_AT_ONCE_ON_GPU) as threads:
        warnings.simplefilter("ignore", HaloflyWarning)
        return list(threads.map(trial, boxes))


def _words(values: NDArray[Any]) -> str:
    return " ".join(f"{value:.4f}" for value in values)


def _matched_heights(export: Export, boxes: Sequence[SiteBox], guess: Guess, device: str) -> str:
    """The height for each of RADII above which the held-out parts have as many peaks as haloes."""
    heights = guess.heights
    for _ in range(MATCHING_ROUNDS):
        model = export(dict.fromkeys(("early_heights", "late_heights"), _words(heights)))
        trials = trials_of(model, boxes, device)
        ours = np.concatenate([one.held_out_sizes(one.found) for one in trials])
        true = np.concatenate([one.held_out_sizes(one.true) for one in trials])
        radii = np.append(np.sort(np.cbrt(ours / (4 / 3 * np.pi)))[::-1], RADII[0])
        peaks = np.interp(radii, RADII, heights) + np.maximum(radii - RADII[-1], 0)
        counts = (true[:, None] >= MATCHED_FROM).sum(0)
        counted = np.flatnonzero((counts >= FEWEST_COUNTED) & (MATCHED_FROM >= LEAST_MATCHED))
        if not len(counted):
            break
        # Beyond the sizes that were counted, the shift from the guess is that of the last.
        shifts = np.interp(counts - 0.5, np.arange(len(peaks)), peaks) - guess.heights
        trust = (counts + 1) / (counts + 1 + guess.worth)
        heights = guess.heights + trust * np.interp(RADII, RADII[counted], shifts[counted])
        rise = LEAST_RISE * np.arange(len(RADII))
        heights = np.maximum.accumulate(heights - rise) + rise
    return _words(heights)


def matched_thresholds(
    export: Export, boxes: Sequence[SiteBox], guess: Guess, device: str
) -> Metadata:
    """Heights for the half of the boxes with the less contrast, and for the half with the more.

    The core interpolates between the two.
    """
    by_contrast = sorted(boxes, key=contrast_of)
    halves = {"early": by_contrast[: (len(boxes) + 1) // 2], "late": by_contrast[len(boxes) // 2 :]}
    chosen: Metadata = {"radii": _words(RADII), "shell_cut": SHELL_CUT, "shell_cut_slope": 0}
    for name, half in halves.items():
        chosen[f"{name}_contrast"] = round(float(np.mean(list(map(contrast_of, half)))), 4)
    for name, half in halves.items():
        is_repeated = name == "late" and len(boxes) == 1
        chosen[f"{name}_heights"] = (
            chosen["early_heights"]
            if is_repeated
            else _matched_heights(lambda more: export(chosen | more), half, guess, device)
        )
    return chosen


def contrast_of(box: SiteBox) -> float:
    """The spread of its linear field, which is the middle of its range of validity."""
    return float(np.mean(box.ranges["contrast"]))


def _tallies(box: SiteBox, catalogue: Catalogue, found: Haloes, true: Haloes) -> NDArray[Any]:
    is_recovered = match(found, true) >= 0
    offered, wanted = box.is_held_out(found.position), box.is_held_out(true.position)
    flags = [
        (offered & found.at_least(n), large := wanted & true.at_least(n), large & is_recovered)
        for n in COUNTED_FROM
    ]
    masks = (catalogue["SiteProbability"] > 0.5, box.patches.mask())
    ours, mask = (one[box.held_out_from :] for one in masks)
    return np.array([[one.sum() for one in row] for row in (*flags, (ours, mask, ours & mask))])


def tallies(trials: Sequence[Trial]) -> NDArray[Any]:
    """Held out: (ours, true, shared) of the haloes above each size, and then of the mask."""
    return np.asarray(np.sum([_tallies(*one) for one in trials], 0))
