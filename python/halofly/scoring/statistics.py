"""Mass functions, clustering and density profiles.

The correlation function counts the pairs in each shell with a k-d tree, and divides by the count
that uniform points would give, which a periodic box gives exactly. A stacked profile scales each
halo's shells by its own radius, so that all haloes weigh alike.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from halofly.periodic import Size, wrap
from halofly.scoring.haloes import Haloes
from halofly.scoring.matching import SIZE_CUTS
from halofly.scoring.matter import Matter

# Narrower bins show more of a mass function's shape, and more of its Poisson noise.
BIN_DEX = 0.25


def log_edges(least: float, samples: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """From `least` to beyond the largest value."""
    most = max(values.astype(float).max(initial=least) for values in samples)
    return np.asarray(least * 10 ** (BIN_DEX * np.arange(np.log10(most / least) // BIN_DEX + 2)))


def mass_edges(lists: Sequence[Haloes]) -> NDArray[Any]:
    """In Msun/h, from 25 of the lightest particles to beyond the largest halo."""
    least = (SIZE_CUTS[0] - 0.5) * 1e10 * min(one.particle_mass for one in lists)
    return log_edges(least, [one.solar_masses for one in lists])


def middles(edges: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.sqrt(edges[1:] * edges[:-1]))


def ratio(above: NDArray[Any], below: NDArray[Any]) -> NDArray[Any]:
    """NaN where `below` is 0, which leaves a gap in a plot."""
    return np.asarray(above / np.where(below > 0, below, np.nan))


def _shell_volumes(edges: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(4 / 3 * np.pi * np.diff(edges**3))


def one_plus_correlation(
    position: NDArray[Any], sides: Size, edges: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """1 + xi in each shell, and its Poisson error. A periodic box needs no random points."""
    tree = cKDTree(wrap(position, sides), boxsize=sides)
    pairs = np.diff(tree.count_neighbors(tree, edges)) / 2
    volume = np.full(3, sides).prod()
    expected = len(position) * (len(position) - 1) / 2 * _shell_volumes(edges) / volume
    return ratio(pairs, expected), ratio(np.sqrt(pairs), expected)


def stacked_profile(
    matter: Matter, centres: NDArray[Any], radii: NDArray[Any], edges: NDArray[Any]
) -> NDArray[Any]:
    """The mean over haloes of density over the box's mean, in shells of distance over radius."""
    total = np.zeros(len(edges) - 1)
    for centre, radius in zip(centres, radii, strict=True):
        offset, mass = matter.around(centre, edges[-1] * radius)
        held = np.histogram(np.linalg.norm(offset, axis=1) / radius, edges, weights=mass)[0]
        total += held * (matter.spacing / radius) ** 3
    return np.asarray(total / _shell_volumes(edges) / len(radii))
