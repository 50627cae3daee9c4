"""Cold clumps on straight paths, and where a light cone must show them, by brute force."""

import itertools
from dataclasses import dataclass

import halofly
import numpy as np
from astropy.cosmology import w0waCDM
from scipy.interpolate import CubicSpline

from support.analytic import Nfw

LIGHT = 299792.458
SIZES = (400, 200, 100)
PLACES = np.array([[0.05, 1, 7.9], [4, 5, 2], [7, 2.5, 4.5]])


@dataclass(frozen=True)
class Scene:
    """Each clump keeps its peculiar velocity, among a hot lattice."""

    sides: tuple = (8, 8, 8)
    velocities: tuple = ((0, 0, 0),) * 3
    omega_matter: float = 0.3
    omega_lambda: float = 0.7
    w0: float = -1

    @property
    def simulation(self):
        count, densities = 8 * int(np.prod(self.sides)), (self.omega_matter, self.omega_lambda)
        sides = {"box_sides": self.sides} if len(set(self.sides)) > 1 else {}
        return halofly.Simulation(max(self.sides), count, *densities, 0.7, w0=self.w0, **sides)

    def distances(self, times):
        universe = w0waCDM(100, self.omega_matter, self.omega_lambda, w0=self.w0)
        return universe.comoving_distance(1 / np.asarray(times) - 1).value

    def redshifts(self, distances):
        grid = np.linspace(0, 0.2, 50)
        return CubicSpline(self.distances(1 / (1 + grid)), grid)(distances)

    def particles(self, time):
        moves = -np.array(self.velocities) / LIGHT * self.distances(time)
        places = zip(SIZES, PLACES + moves, strict=True)
        clumps = [Nfw(size).sample(place, seed=size)[0] for size, place in places]
        position = np.concatenate(clumps)
        velocity = np.repeat(self.velocities, [*map(len, clumps)], axis=0)
        lattice = (np.indices(2 * np.array(self.sides)).reshape(3, -1).T + 0.5) / 2
        lattice = np.random.default_rng(0).permutation(lattice)[len(position) :]
        position = np.concatenate([position, lattice]) % self.sides
        velocity = np.concatenate([velocity, 1e4 * np.sign(np.sin(1e3 * lattice))])
        return halofly.Particles(position, velocity, id=np.arange(1, len(position) + 1))

    def run(self, folder, times, **settings):
        with halofly.Finder(self.simulation, output_dir=folder, **settings) as finder:
            return [finder.step(time, particles=self.particles(time)) for time in times]

    def crossings(self, first, observer, far):
        """Of every clump in every copy: its row in the first catalogue, the copy and its offset.

        At the distance d it is at x - d v / c, so d is the root of a quadratic.
        """
        start, sides = self.distances(first.header["Time"]), np.array(self.sides)
        reach = np.ceil((far + abs(np.array(observer))) / sides).astype(int) + 1
        copies = np.array([*itertools.product(*(range(-n, n + 1) for n in reach))])
        found = []
        for row, drift in enumerate(np.array(self.velocities) / LIGHT):
            today = first["GroupPos"][row] + start * drift + copies * sides - observer
            along, slower = today @ drift, 1 - drift @ drift
            distance = (np.sqrt(along**2 + slower * (today**2).sum(1)) - along) / slower
            found.append((np.full(len(copies), row), copies, today - distance[:, None] * drift))
        return map(np.concatenate, zip(*found, strict=True))


def keys_of(cone):
    return [*map(tuple, np.c_[cone["Observer"], cone["TrackID"], cone["Replica"]].tolist())]


def in_order(cone):
    order = np.lexsort(np.c_[cone["Observer"], cone["TrackID"], cone["Replica"]].T)
    return {name: values[order] for name, values in cone.items()}
