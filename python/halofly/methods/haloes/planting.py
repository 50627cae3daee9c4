"""Plants analytic clusters in training examples, since small boxes grow none of their own."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from halofly.methods.haloes.crops import MeshKind, Scene

SIZES = (500, 1.3e6)  # In particles.
CONCENTRATIONS = (1.8, 16)
LEAST_AXIS_RATIO = 0.45
# The profile ends at the halo's radius, or goes on to up to three times that.
WIDEST_OUTSKIRTS = 3
# A larger halo is found on a coarser mesh, so the network need not learn it.
LARGEST_RADIUS_IN_CELLS = 7
# A head must learn it on the coarser mesh too.
WIDEST_LONE_RADIUS_IN_CELLS = 32
# More particles than this are stood for by fewer and heavier ones.
MOST_POINTS = 40_000
SPHERE_AT_200 = 200 * 4 / 3 * np.pi  # The particles in a halo whose radius is one spacing.


def _log_uniform(random: np.random.Generator, least: float, most: float) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def _nfw_cluster(
    size: float, random: np.random.Generator
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The offsets and masses of a triaxial halo with the profile of Navarro et al. (1997)."""
    concentration = _log_uniform(random, *CONCENTRATIONS)
    edge = max(1, random.uniform(0.3, WIDEST_OUTSKIRTS))
    x = np.geomspace(1e-3, edge * concentration, 400)
    enclosed = np.log1p(x) - x / (1 + x)
    enclosed *= size / np.interp(concentration, x, enclosed)
    count = int(min(enclosed[-1], MOST_POINTS))
    radii = np.interp((np.arange(count) + 0.5) * enclosed[-1] / count, enclosed, x)
    radii *= np.cbrt(size / SPHERE_AT_200) / concentration
    axes = np.append(random.uniform(LEAST_AXIS_RATIO, 1, 2), 1)
    way = random.normal(size=(count, 3))
    way *= (radii / np.linalg.norm(way, axis=1))[:, None] * axes / np.cbrt(axes.prod())
    return way.astype("f4"), np.full(count, enclosed[-1] / count, "f4")


def lone_cluster(
    mesh: MeshKind, least_size: float, random: np.random.Generator
) -> tuple[NDArray[np.float32], NDArray[np.float32], float]:
    """The offsets and masses of its points, and the mass within 200 times the mean density."""
    most = SPHERE_AT_200 * (WIDEST_LONE_RADIUS_IN_CELLS / mesh.resolution) ** 3
    offsets, masses = _nfw_cluster(_log_uniform(random, least_size, max(most, least_size)), random)
    distance = np.sort(np.linalg.norm(offsets, axis=1))
    enclosed = np.cumsum(masses, dtype="f8")
    return offsets, masses, float(enclosed[enclosed > SPHERE_AT_200 * distance**3][-1])


def with_cluster(scene: Scene, mesh: MeshKind, random: np.random.Generator) -> Scene:
    """Its label is the sphere of 200 times the mean density, which swallows the haloes inside.

    Half of the clusters stand alone, as they do on a coarsened mesh of the dense cells.
    """
    widest = min(LARGEST_RADIUS_IN_CELLS / mesh.resolution, scene.radius / 2)
    size = _log_uniform(random, SIZES[0], max(SIZES[0], min(SIZES[1], SPHERE_AT_200 * widest**3)))
    centre = random.uniform(-0.2, 0.2, 3).astype("f4") * scene.radius
    offsets, masses = _nfw_cluster(size, random)
    inside = np.linalg.norm(offsets + centre, axis=1) < scene.radius
    kept = len(scene.masses) * int(random.random() < 0.5)
    offsets = np.concatenate([scene.offsets[:kept], offsets[inside] + centre])
    masses = np.concatenate([scene.masses[:kept], masses[inside]])
    halo = np.concatenate([scene.halo[:kept], np.full(inside.sum(), -1)])

    distance = np.linalg.norm(offsets - centre, axis=1)
    near = np.flatnonzero(distance < 2 * np.cbrt(size / SPHERE_AT_200))
    near = near[np.argsort(distance[near])]
    enclosed = np.cumsum(masses[near], dtype="f8")
    last = np.flatnonzero(enclosed > SPHERE_AT_200 * distance[near] ** 3).max(initial=0)
    is_swallowed = np.linalg.norm(scene.centres - centre, axis=1) < distance[near[last]]
    halo[np.append(is_swallowed, False)[halo]] = -1
    halo[near[: last + 1]] = len(scene.sizes)
    return dataclasses.replace(
        scene,
        offsets=offsets,
        masses=masses,
        halo=halo,
        centres=np.vstack([scene.centres, centre]),
        sizes=np.append(scene.sizes, enclosed[last]),
    )
