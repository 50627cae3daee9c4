"""A catalogue by ellipsoidal collapse, in the manner of Peak Patch (Bond & Myers 1996).

It is a function of the linear field alone, as the truth of Berger & Stein (2019) is.

1. The field is averaged in spheres of a range of radii. Every peak of any of those is a candidate.
2. A candidate's patch is the largest sphere about it that collapses, given its mean tidal tensor.
3. From the largest down, each patch takes its free sites, unless its centre is already taken.

Peak Patch integrates each ellipsoid's equations. Here the fit of Sheth, Mo & Tormen (2001) to
their solutions stands in for them.
"""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from halofly.periodic import nearest_image
from halofly.scoring.spectra import top_hat_window, wave_vectors

SPHERICAL_COLLAPSE = 1.686
# In cells. Each radius is this share larger than the last, up to a third of the box.
LEAST_RADIUS, RADIUS_STEP = 1.3, 0.15


def collapse_barrier(eigenvalues: NDArray[Any]) -> NDArray[Any]:
    """The linear density at which all three axes have collapsed. The eigenvalues are rising."""
    least, middle, most = np.moveaxis(eigenvalues, -1, 0)
    ellipticity, prolateness = (most - least) / 2, (most + least - 2 * middle) / 2
    shear = 5 * (ellipticity**2 - prolateness * np.abs(prolateness)).clip(min=0)
    return np.asarray(SPHERICAL_COLLAPSE * (1 + 0.47 * (shear / SPHERICAL_COLLAPSE**2) ** 0.615))


class _Field:
    """The linear field's means in spheres, in single precision, which a large box needs."""

    def __init__(self, delta: NDArray[Any]) -> None:
        self.shape, self.modes = delta.shape, fft.rfftn(np.asarray(delta, "f4"))
        self.k = [np.rint(k).astype("f4") for k in wave_vectors(len(delta), 2 * np.pi)]
        self.squared = (self.k[0] ** 2 + self.k[1] ** 2 + self.k[2] ** 2).astype("i4")

    def in_spheres(self, radius: float) -> NDArray[Any]:
        """As modes."""
        k = 2 * np.pi / self.shape[0] * np.sqrt(np.arange(self.squared.max() + 1))
        return np.asarray(self.modes * top_hat_window(k * radius).astype("f4")[self.squared])

    def peaks(self, radius: float) -> NDArray[Any]:
        """The sites that would collapse as spheres, and that no neighbour tops."""
        field = fft.irfftn(self.in_spheres(radius), self.shape)
        sites = np.argwhere(field > SPHERICAL_COLLAPSE)
        for step in itertools.product((-1, 0, 1), repeat=3):
            sites = sites[field[tuple(sites.T)] >= field[tuple((sites + step).T % len(field))]]
        return sites

    def margins(self, radius: float, sites: NDArray[Any]) -> NDArray[Any]:
        """By how much the density about each of these sites passes its barrier."""
        potential = self.in_spheres(radius) / np.maximum(self.squared, 1).astype("f4")
        tensors = np.zeros((len(sites), 3, 3))
        for i, j in zip(*np.tril_indices(3), strict=True):
            entry = fft.irfftn(potential * (self.k[i] * self.k[j]), self.shape, overwrite_x=True)
            tensors[:, i, j] = entry[tuple(sites.T)]
        eigenvalues = np.linalg.eigvalsh(tensors)
        return np.asarray(eigenvalues.sum(1) - collapse_barrier(eigenvalues))


def _candidates(delta: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Their sites, and their radii or 0."""
    field, radii, peaks = _Field(delta), [], []
    count = math.log(max(len(delta) / 3 / LEAST_RADIUS, 1)) / math.log1p(RADIUS_STEP)
    for radius in LEAST_RADIUS * (1 + RADIUS_STEP) ** np.arange(int(count) + 1):
        radii.append(radius)
        peaks.append(field.peaks(radius))
        if not len(peaks[-1]):
            break
    sites = np.unique(np.concatenate(peaks), axis=0)
    found, inner = np.zeros(len(sites)), np.full(len(sites), -1.0)
    for radius in radii:
        outer = field.margins(radius, sites)
        ends = (inner > 0) & (outer <= 0)
        found[ends] *= (1 + RADIUS_STEP) ** (inner[ends] / (inner[ends] - outer[ends]))
        found[outer > 0], inner = radius, outer
    return sites, found


def ellipsoid_patches(delta: NDArray[Any]) -> NDArray[Any]:
    """For each site of the linear field, the number of its patch or -1."""
    (sites, radii), side = _candidates(delta), len(delta)
    patch, count = np.full(delta.shape, -1), 0
    for row in np.argsort(-radii, kind="stable")[: np.count_nonzero(radii)]:
        if patch[tuple(sites[row])] >= 0:
            continue
        offsets = [nearest_image(np.arange(side) - at, side) for at in sites[row]]
        spans = [np.flatnonzero(np.abs(along) < radii[row]) for along in offsets]
        x, y, z = np.ix_(*(along[span] for along, span in zip(offsets, spans, strict=True)))
        near = patch[np.ix_(*spans)]
        near[(x**2 + y**2 + z**2 < radii[row] ** 2) & (near < 0)] = count
        patch[np.ix_(*spans)], count = near, count + 1
    return patch


def ellipsoid_mask(delta: NDArray[Any], least: int) -> NDArray[Any]:
    """The sites in patches of `least` sites or more."""
    patch = ellipsoid_patches(delta)
    return np.asarray((np.bincount(patch.ravel() + 1)[patch + 1] >= least) & (patch >= 0))
