"""Chooses the chance from which a halo is listed, and finds the least mass that can be trusted on
each mesh, from data that the network did not learn from."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from halofly.inputs import ASSIGNMENTS
from halofly.methods.haloes.crops import MeshKind
from halofly.methods.haloes.held_out import HeldOut, Matches
from halofly.nn.model_file import read_metadata, shipped_model
from halofly.training.task import Export, Metadata, best_choices

# The first value of each is where the search starts.
CHOICES: dict[str, tuple[float, ...]] = {
    "least_chance": (0.5, 0.4, 0.45, 0.55),
    "chance_slope": (0.25, 0.0, 0.5),
}
# The heads are trained on the proposals that the first few make, so all of these go together.
OF_HEADS = (
    *("mask_floor", "vote_floor", "vote_reach", "least_heat", "least_peak"),
    *(
        "head",
        "head_data",
        "least_chance",
        "chance_slope",
        "pm_head",
        "pm_head_data",
        "least_pm_chance",
    ),
    *("candidate_chance", "candidate_mass", "candidate_exclusion"),
)
CIC = 2
# The meshes that set the thresholds, each with its weight and the least size that counts on it.
MESHES = {
    MeshKind(0.5, CIC): (0.15, 300),
    MeshKind(1, CIC): (0.2, 50),
    MeshKind(2, CIC): (0.5, 25),
    MeshKind(3, CIC): (0.15, 25),
}
# An error of 0.01 dex in the masses counts as this many hundredths of the haloes lost.
MASS_ERROR_WEIGHT = 0.3
# A mesh's limit is the least of these sizes from which completeness and purity both reach
# TRUSTED_SHARE. That is a mean over the boxes, and leaves room for 0.9 in the worst.
LIMIT_RESOLUTIONS = (0.5, 0.7, 1, 1.4, 2)
LIMIT_SIZES = (25, 30, 40, 50, 60, 80, 100, 130, 160, 200, 250, 320, 400, 500, 640, 800, 1000, 1500)
TRUSTED_SHARE = 0.93


def with_heads(parent: Mapping[str, str]) -> dict[str, str]:
    """A model of format 1 or 2 has none, and takes the shipped one's."""
    if "head" in parent:
        return dict(parent)
    shipped = read_metadata(shipped_model())
    return {**parent, **{key: shipped[key] for key in OF_HEADS}}


def _matches(model: Path, parts: Sequence[HeldOut], meshes: Sequence[MeshKind]) -> list[Matches]:
    """For each mesh, over all parts."""
    of_parts = [part.matches(model, meshes) for part in parts]
    return [Matches.joined(of_mesh) for of_mesh in zip(*of_parts, strict=True)]


def choose_thresholds(export: Export, parts: Sequence[HeldOut], quiet: bool) -> Metadata:
    def cost(thresholds: Metadata) -> float:
        results = _matches(export(thresholds), parts, list(MESHES))
        return sum(
            weight
            * (
                np.hypot(1 - result.completeness(least), 1 - result.purity(least))
                + MASS_ERROR_WEIGHT * np.hypot(*result.mass_errors(least))
            )
            for result, (weight, least) in zip(results, MESHES.values(), strict=True)
        )

    return best_choices(CHOICES, cost, quiet)


def _limit(result: Matches) -> int:
    is_trusted = [
        min(result.completeness(size), result.purity(size)) >= TRUSTED_SHARE for size in LIMIT_SIZES
    ]
    return LIMIT_SIZES[is_trusted.index(True)] if any(is_trusted) else LIMIT_SIZES[-1]


def limits_and_scores(model: Path, parts: Sequence[HeldOut], quiet: bool) -> Metadata:
    """The limit for each resolution and mass assignment, and the scores above it for the card."""
    described: Metadata = {"limit_resolutions": " ".join(map(str, LIMIT_RESOLUTIONS))}
    for order, name in enumerate(tqdm(ASSIGNMENTS, "finding limits", disable=quiet or None), 1):
        results = _matches(model, parts, [MeshKind(one, order) for one in LIMIT_RESOLUTIONS])
        # A coarser mesh is never trusted further, whatever a small sample says.
        limits = np.maximum.accumulate([_limit(result) for result in results][::-1])[::-1].tolist()
        described[f"limits_{name}"] = " ".join(map(str, limits))
        for resolution, limit, result in zip(LIMIT_RESOLUTIONS, limits, results, strict=True):
            bias, scatter = result.mass_errors(limit)
            scores = (result.count(limit), result.completeness(limit), result.purity(limit))
            described[f"held_out_{name}_{resolution}"] = " ".join(
                f"{value:.4g}" for value in (*scores, bias, scatter)
            )
    return described
