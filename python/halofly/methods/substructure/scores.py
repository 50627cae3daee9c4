"""Scores galaxies or subhaloes against a reference, by size and by distance from the host halo.

They are matched as haloes are. Finders differ on what a host halo is, so the reference says which
objects are satellites, and a found object takes the host halo of the nearest reference object.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from halofly.methods.substructure.subhaloes import Subhaloes
from halofly.periodic import nearest_image, wrap
from halofly.scoring.matching import match, scores_by_size

# In particles: where a list is barely resolved, and where it is well resolved.
CUTS = {"galaxies": (20, 100), "subhaloes": (32, 100)}
DISTANCE_EDGES = (0, 0.1, 0.25, 0.5, 1)  # In R200. The last bin is open.
DISTANCE_BINS = (*(f"{a}-{b}" for a, b in pairwise(DISTANCE_EDGES)), f"{DISTANCE_EDGES[-1]}+")
CONTROL_PREFIX = "fof_"

Tally = tuple[NDArray[Any], NDArray[Any]]  # In each bin, the objects with a match, and all.


class SubstructureComparison:
    """Matches `found` to `reference`.

    Attributes
    ----------
    partner
        For each reference object, the row of its match or -1.
    is_counted
        The reference objects that completeness runs over. Central subhaloes are host haloes by
        another name, and would swamp the satellites.
    """

    def __init__(self, found: Subhaloes, reference: Subhaloes, method: str) -> None:
        self.found, self.reference, self.method = found, reference, method
        self.cuts = CUTS[method]
        self.partner = match(found, reference)
        self.is_recovered = self.partner >= 0
        self.is_confirmed = np.isin(np.arange(len(found.size)), self.partner)
        self.is_counted = reference.is_satellite | (method == "galaxies")

    def _found_distances(self) -> NDArray[Any]:
        """From the reference's host haloes, so that every finder has the same bins."""
        found, true, sides = self.found, self.reference, self.reference.sides
        if true.host_centre is None or true.host_radius is None or len(true.size) == 0:
            return found.host_distance
        tree = cKDTree(wrap(true.position, sides), boxsize=sides)
        _, nearest = tree.query(wrap(found.position, sides))
        offset = nearest_image(found.position - true.host_centre[nearest], sides)
        return np.asarray(np.linalg.norm(offset, axis=1) / true.host_radius[nearest])

    def by_distance(self) -> tuple[Tally, Tally]:
        """For completeness and for purity, above the lower cut.

        The reference's centrals and their matches are left out, or they would fill the first bin.
        """

        def tally(distance: NDArray[Any], wanted: NDArray[Any], matched: NDArray[Any]) -> Tally:
            bins = np.digitize(distance, DISTANCE_EDGES[1:])  # NaN, for no host halo, sorts last.
            count = len(DISTANCE_BINS)
            return np.bincount(bins[wanted & matched], None, count), np.bincount(
                bins[wanted], None, count
            )

        found, true, least = self.found, self.reference, self.cuts[0]
        is_central = np.isin(np.arange(len(found.size)), self.partner[~true.is_satellite])
        return (
            tally(true.host_distance, true.is_satellite & true.at_least(least), self.is_recovered),
            tally(self._found_distances(), ~is_central & found.at_least(least), self.is_confirmed),
        )

    def _scores_among(self, wanted: NDArray[Any]) -> dict[str, float]:
        offered = np.ones(len(self.found.size), bool)
        return scores_by_size(self.found, self.reference, self.partner, self.cuts, wanted, offered)

    def scores(self) -> dict[str, float]:
        """To four decimals. The share of an empty bin of distance is left out."""
        result = self._scores_among(self.is_counted)
        every = self._scores_among(np.ones_like(self.is_counted))
        satellites = self._scores_among(self.reference.is_satellite)
        for cut in self.cuts:
            # The catalogue's count includes its centrals, so the reference's must too.
            result[f"count_ratio_{cut}"] = every[f"count_ratio_{cut}"]
            if self.method == "galaxies":
                result[f"satellite_completeness_{cut}"] = satellites[f"completeness_{cut}"]
        names = (("reference", "completeness"), ("found", "purity"))
        for (owner, share), (hits, totals) in zip(names, self.by_distance(), strict=True):
            for span, hit, total in zip(DISTANCE_BINS, hits.tolist(), totals.tolist(), strict=True):
                result[f"{owner}_{self.cuts[0]}_r{span}"] = total
                if total:
                    result[f"{share}_{self.cuts[0]}_r{span}"] = hit / total
        return {name: round(value, 4) for name, value in result.items()}
