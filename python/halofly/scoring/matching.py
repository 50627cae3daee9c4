"""Pairs the haloes of two catalogues, and scores the result.

The match is greedy, and needs no particle IDs, so any two finders can be compared:

1. A k-d tree lists the found haloes inside each reference halo's radius.
2. Pairs whose sizes differ too much are dropped.
3. The rest are taken from the largest reference halo down, and for each from the nearest found
   halo outwards. A pair is kept if both of its haloes are still free.

Completeness is then the share of the reference that has a match, and purity that of the found.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from halofly.periodic import nearest_image, wrap
from halofly.scoring.haloes import Haloes
from halofly.scoring.object_list import ObjectList

# A wider factor forgives worse masses, but lets a small neighbour stand in for a missed halo.
SIZE_FACTOR = 3
# In particles. The first is the least halo that Maiti et al. (2026) list.
SIZE_CUTS = (25, 60, 200)
# Errors are taken well above that limit, where it does not cut off the haloes that came out light.
SCATTER_CUT = SIZE_CUTS[1]
Region = Callable[[NDArray[Any]], NDArray[Any]]


def match(found: ObjectList, reference: ObjectList) -> NDArray[Any]:
    """For each reference halo, the row of its match in `found`, or -1.

    Matches are one to one, and larger reference haloes choose first. Each takes the nearest halo
    inside its radius whose size is within a factor of 3 of its own.
    """
    partner = np.full(len(reference.size), -1)
    if len(found.size) == 0 or len(reference.size) == 0:
        return partner
    sides = reference.sides
    tree = cKDTree(wrap(found.position, sides), boxsize=sides)
    near = tree.query_ball_point(wrap(reference.position, sides), reference.radius)
    rows = np.repeat(np.arange(len(near)), [len(options) for options in near])
    options = np.concatenate(near).astype(int)
    ratio = found.size[options] / reference.size[rows]
    offset = nearest_image(found.position[options] - reference.position[rows], sides)
    order = np.lexsort(((offset**2).sum(1), rows, -reference.size[rows].astype(float)))
    order = order[((ratio > 1 / SIZE_FACTOR) & (ratio < SIZE_FACTOR))[order]]
    taken = set()
    for row, option in zip(rows[order].tolist(), options[order].tolist(), strict=True):
        if partner[row] < 0 and option not in taken:
            partner[row] = option
            taken.add(option)
    return partner


def bias_and_scatter(values: NDArray[Any]) -> tuple[float, float]:
    """The median, and half the range from the 16th to the 84th percentile."""
    low, middle, high = np.percentile(values, [16, 50, 84])
    return float(middle), float(high - low) / 2


def is_off_by_a_tenth(errors: NDArray[Any]) -> NDArray[Any]:
    """For errors in dex. A scatter between percentiles hides this tail."""
    return np.asarray(np.abs(errors) > np.log10(1.1))


def _share(flags: NDArray[Any]) -> float:
    return float(flags.mean()) if len(flags) else 0.0


def scores(found: Haloes, reference: Haloes, region: Region | None = None) -> dict[str, float]:
    """Completeness, purity and count ratio above 25, 60 and 200 particles, and mass errors.

    Only haloes whose positions `region` marks are counted, though all are matched.
    """
    wanted, offered = (
        region(wrap(one.position, one.sides)) if region else np.ones(len(one.size), bool)
        for one in (reference, found)
    )
    return scores_by_size(found, reference, match(found, reference), SIZE_CUTS, wanted, offered)


def scores_by_size(
    found: ObjectList,
    reference: ObjectList,
    partner: NDArray[Any],
    cuts: Sequence[int],
    wanted: NDArray[Any],
    offered: NDArray[Any],
) -> dict[str, float]:
    """Over the `wanted` of `reference` and the `offered` of `found`. Errors use the second cut."""
    matched = np.isin(np.arange(len(found.size)), partner)
    result: dict[str, float] = {}
    for cut in cuts:
        true, ours = wanted & reference.at_least(cut), offered & found.at_least(cut)
        result[f"reference_{cut}"] = int(true.sum())
        result[f"completeness_{cut}"] = _share(partner[true] >= 0)
        result[f"purity_{cut}"] = _share(matched[ours])
        result[f"count_ratio_{cut}"] = float(ours.sum() / max(true.sum(), 1))
    pairs = wanted & (partner >= 0) & reference.at_least(cuts[1])
    if pairs.any():
        errors = np.log10(found.size[partner[pairs]] / reference.size[pairs])
        result["mass_bias_dex"], result["mass_scatter_dex"] = bias_and_scatter(errors)
    return result
