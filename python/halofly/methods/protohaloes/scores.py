"""Haloes predicted from initial conditions, beside those that formed.

A predicted halo seldom lands within its true one's radius, so haloes are matched twice: where they
are, and as spheres at the mean density where they started. Masks are compared by Dice's score.

The tidal response takes the density out of the comparison. Sites are sorted into narrow bins of
density, and within each into fifths by their shear. It is the share of the most sheared fifth that
a mask marks, less that of the least sheared.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.methods.protohaloes.control import collapsed_sites
from halofly.methods.protohaloes.ellipsoids import ellipsoid_mask
from halofly.periodic import nearest_image
from halofly.scoring.checks import check_comparable
from halofly.scoring.comparison import Comparison
from halofly.scoring.haloes import Haloes, from_catalogue
from halofly.scoring.matching import SCATTER_CUT, SIZE_CUTS
from halofly.scoring.patches import Patches, at_the_start
from halofly.scoring.spectra import Spectra, spectra, tidal_shear, top_hat

# The tides are those on a patch of this many particles.
TIDAL_SIZE = 200
# Narrower bins hold the density more nearly equal, and have fewer sites to rank by shear.
DENSITY_BINS = 50
# Cells a side. The score uses only the longest waves, since shot noise rules the short ones.
CORRELATION_MESH, SCORED_SHELLS = 64, 3
# Counts are compared at each size that this many haloes reach, and so are this many of the largest.
FEWEST_COUNTED, LARGEST_COMPARED = 20, 5
# So many can be counted to a tenth.
MANY = 100


def dice(mask: NDArray[Any], other: NDArray[Any]) -> float:
    return float(2 * (mask & other).sum() / max(mask.sum() + other.sum(), 1))


def _ends(name: str, values: NDArray[Any]) -> dict[str, float]:
    if not len(values):
        return {}
    return {f"least_{name}": float(values.min()), f"most_{name}": float(values.max())}


def halo_spectra(both: Comparison, least: int) -> Spectra:
    """Of the two lists' counts in cells."""
    box_size = both.reference.box_size
    edges = [np.linspace(0, box_size, CORRELATION_MESH + 1)] * 3
    ours, true = (
        np.histogramdd(one.position[one.at_least(least)] % box_size, edges)[0]
        for one in (both.found, both.reference)
    )
    return spectra(ours / (ours.mean() or 1), true / (true.mean() or 1), box_size)


def count_ratios(
    boxes: Sequence[Comparison], fewest: int = FEWEST_COUNTED, least: int = SIZE_CUTS[0]
) -> NDArray[Any]:
    """Our count over the reference's in all boxes, above each size that one of its haloes has."""
    ours = np.sort(np.concatenate([both.found.size for both in boxes]))
    true = np.sort(np.concatenate([both.reference.size for both in boxes]))
    sizes = np.unique(true[true >= least].round()) - 0.5
    found, wanted = (len(one) - np.searchsorted(one, sizes) for one in (ours, true))
    return np.asarray((found / wanted)[wanted >= fewest])


class Prediction:
    """With `patches`, haloes are also paired by where they started.

    Attributes
    ----------
    now, start
        The comparison by final and by initial position.
    """

    def __init__(self, catalogue: Catalogue, reference: Haloes, patches: Patches | None) -> None:
        self.catalogue, self.patches = catalogue, patches
        self.now = Comparison(from_catalogue(catalogue), reference)
        self.start: Comparison | None = None
        if patches:
            spheres = at_the_start(self.now.found, catalogue["GroupInitialPos"])
            check_comparable(spheres, true_spheres := patches.as_spheres())
            self.start = Comparison(spheres, true_spheres)

    @cached_property
    def masks(self) -> dict[str, NDArray[Any]]:
        """Empty without the patches or the setting SiteMask."""
        if not self.patches or "SiteDelta" not in self.catalogue:
            return {}
        if (side := len(self.catalogue["SiteDelta"])) != self.patches.side:
            raise HaloflyError(
                f"the catalogue's mask has {side} cells a side, and the snapshot's lattice "
                f"{self.patches.side}; predict from a field with one cell for each particle",
                Status.DATA,
            )
        return {
            "reference": self.patches.mask(),
            "catalogue": self.catalogue["SiteProbability"] > 0.5,
            "control": collapsed_sites(self.catalogue["SiteDelta"]),
            "ellipsoids": ellipsoid_mask(self.catalogue["SiteDelta"], SIZE_CUTS[0]),
        }

    @cached_property
    def tides(self) -> dict[str, NDArray[Any]]:
        """Each mask's share of the sites, by fifth of the tidal shear at equal density."""
        delta = top_hat(self.catalogue["SiteDelta"], np.cbrt(TIDAL_SIZE / (4 / 3 * np.pi)))
        shear, fifth = tidal_shear(delta).ravel(), np.empty(delta.size, int)
        for alike in np.array_split(np.argsort(delta, None), DENSITY_BINS):
            fifth[alike[np.argsort(shear[alike])]] = np.arange(len(alike)) * 5 // len(alike)
        sizes = np.maximum(np.bincount(fifth, minlength=5), 1)
        return {
            name: np.bincount(fifth, one.ravel(), 5) / sizes for name, one in self.masks.items()
        }

    def halo_spectra(self, least: int) -> Spectra:
        return halo_spectra(self.now, least)

    def largest_ratios(self) -> NDArray[Any]:
        """For each of the largest true patches, the largest of ours whose centre it holds."""
        assert self.start
        ours, true = self.start.found, self.start.reference
        ratios = []
        for row in np.argsort(-true.size, kind="stable")[:LARGEST_COMPARED]:
            offset = nearest_image(ours.position - true.position[row], true.box_size)
            inside = ours.size[np.linalg.norm(offset, axis=1) < true.radius[row]]
            ratios.append(inside.max(initial=0) / true.size[row])
        return np.array(ratios)

    def position_errors(self) -> NDArray[Any]:
        """In Mpc/h, for the pairs of `start`."""
        assert self.start
        ours = self.now.found.position[self.start.found_rows]
        true = self.now.reference.position[self.start.reference_rows]
        return np.asarray(
            np.linalg.norm(nearest_image(ours - true, self.now.reference.box_size), axis=1)
        )

    def scores(self) -> dict[str, float]:
        counts = ("reference", "completeness", "purity", "count_ratio")
        result = {name: v for name, v in self.now.scores().items() if name.startswith(counts)}
        clustering = self.halo_spectra(SCATTER_CUT)
        result["halo_correlation"] = float(clustering.correlation[:SCORED_SHELLS].mean())
        result["halo_power_ratio"] = float((clustering.transfer[:SCORED_SHELLS] ** 2).mean())
        result |= _ends("count_ratio", count_ratios([self.now]))
        result |= _ends("count_ratio_of_many", count_ratios([self.now], MANY))
        if self.start:
            result |= _ends("ratio_of_largest", self.largest_ratios())
            paired = self.start.scores()
            shares = [f"{name}_{cut}" for cut in SIZE_CUTS for name in counts[1:3]]
            result |= {f"patch_{name}": paired[name] for name in shares}
            result |= {name: v for name, v in paired.items() if name.startswith(("mass", "velo"))}
            for cut in SIZE_CUTS:
                large = self.start.reference.at_least(cut)[self.start.reference_rows]
                if large.any():
                    median, most = np.percentile(self.position_errors()[large], [50, 90]).tolist()
                    result[f"position_error_{cut}"] = median
                    result[f"position_error_{cut}_at_90"] = most
        if self.masks:
            result["dice"] = dice(self.masks["catalogue"], self.masks["reference"])
            result["control_dice"] = dice(self.masks["control"], self.masks["reference"])
            result["ellipsoids_dice"] = dice(self.masks["ellipsoids"], self.masks["reference"])
            result["dice_with_ellipsoids"] = dice(self.masks["catalogue"], self.masks["ellipsoids"])
            for name, shares_by_tide in self.tides.items():
                prefix = "" if name == "catalogue" else f"{name}_"
                result[f"{prefix}tidal_response"] = float(shares_by_tide[-1] - shares_by_tide[0])
        return result
