"""Two haloes with cores that fall together. Each is in equilibrium by itself."""

from dataclasses import dataclass
from typing import Any

import halofly
import numpy as np
from halofly.inputs import GRAVITY
from numpy.typing import NDArray

# In R200m: the scale radius, and where the profile ends.
SCALE, END = 1 / 7, 2
# Of the larger halo, within its R200m.
MOST_PARTICLES = 20000


def cored_halo(random: np.random.Generator, count: float, core: float) -> NDArray[Any]:
    """Rows of position and velocity, from the centre out. The density is NFW's with r + core in
    place of the first r, and the speeds are isotropic, from Jeans's equation. Lengths are in R200m,
    which holds `count`, and speeds in the circular one there."""
    r = np.geomspace(1e-4, END, 2000)
    density = 1 / ((r + core) * (r + SCALE) ** 2)
    within = np.cumsum(density * r**2 * np.gradient(r))
    within /= np.interp(1, r, within)
    variance = np.cumsum((density * within / r**2 * np.gradient(r))[::-1])[::-1] / density
    shares = np.sort(random.random(round(count * within[-1])))
    radius = np.interp(shares * within[-1], within, r)
    place, velocity = random.normal(size=(2, len(radius), 3))
    place *= (radius / np.linalg.norm(place, axis=1))[:, None]
    return np.hstack([place, velocity * np.sqrt(np.interp(radius, r, variance))[:, None]])


@dataclass(frozen=True)
class Merger:
    """The smaller halo has `count` particles within its R200m. Each core is in its halo's R200m,
    and the distance and the speed are in the larger one's R200m and circular speed."""

    count: int
    ratio: float
    cores: tuple[float, float]
    distance: float
    speed: float
    seed: int = 0

    @classmethod
    def drawn(cls, seed: int, least: int = 200) -> "Merger":
        random = np.random.default_rng(seed)
        larger, smaller, distance, speed = random.uniform([0, 0, 0, 1], [0.15, 0.15, 1.5, 2])
        ratio = 100 ** random.random()
        count = round(least * (MOST_PARTICLES / ratio / least) ** random.random())
        return cls(count, ratio, (larger, smaller), distance, speed, seed)

    def haloes(self, box: halofly.Simulation) -> tuple[list[NDArray[Any]], NDArray[Any]]:
        """The larger and the smaller in Mpc/h and km/s, and their centres."""
        random, count = np.random.default_rng(self.seed), self.count * self.ratio
        radius = box.spacing * np.cbrt(count / (800 / 3 * np.pi))
        units = np.repeat([radius, np.sqrt(GRAVITY * count * box.particle_mass / radius)], 3)
        way = random.normal(size=3)
        orbit = np.r_[self.distance * way, -self.speed * way] / np.linalg.norm(way)
        smaller = cored_halo(random, self.count, self.cores[1]) / np.cbrt(self.ratio) + orbit
        larger = cored_halo(random, count, self.cores[0])
        return [larger * units, smaller * units], np.array([np.zeros(3), radius * orbit[:3]])
