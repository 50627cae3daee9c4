"""Haloes whose properties are known, in a thin uniform background."""

from dataclasses import dataclass

import halofly
import numpy as np

G = 43.0187  # Mpc (km/s)^2 / 1e10 Msun
CRITICAL_DENSITY = 27.748  # 1e10 Msun/h per (Mpc/h)^3
SIMULATION = halofly.Simulation(32.0, 64**3, 0.3, 0.7, 0.7)
MEAN_DENSITY = 0.3 * CRITICAL_DENSITY
PARTICLE_MASS = MEAN_DENSITY * 0.5**3


def enclosed(x):
    return np.log1p(x) - x / (1 + x)


@dataclass
class Nfw:
    """`count` particles within R200m. The profile goes on to 1.3 times that."""

    count: int
    concentration: float = 8
    scale_factor: float = 1

    @property
    def mass(self):
        return self.count * PARTICLE_MASS

    @property
    def radius(self):
        return np.cbrt(self.mass / (800 / 3 * np.pi * MEAN_DENSITY))

    @property
    def vmax(self):
        speed_squared = G * self.mass / (self.scale_factor * self.radius)
        return np.sqrt(speed_squared * 0.2162 * self.concentration / enclosed(self.concentration))

    def sample(self, centre, bulk=(0, 0, 0), seed=0):
        """Positions, and peculiar velocities that are isotropic and half the circular speed."""
        random = np.random.default_rng(seed)
        x = np.linspace(0, 1.3, 20000)
        share = enclosed(x * self.concentration) / enclosed(self.concentration)
        shares = (np.arange(int(self.count * share[-1])) + 0.5) / self.count
        radius = np.interp(shares, share, x) * self.radius
        place, heading = random.normal(size=(2, len(radius), 3))
        place *= (radius / np.linalg.norm(place, axis=1))[:, None]
        speed = 0.5 * np.sqrt(G * shares * self.mass / (self.scale_factor * radius))
        return place + centre, heading * (speed / np.linalg.norm(heading, axis=1))[:, None] + bulk


def isothermal_sphere(centre, slope, extent=1.0):
    """Its mass within r is `slope` x r, out to `extent`. Each axis has a speed of 100 km/s."""
    random = np.random.default_rng(4)
    radius = (np.arange(int(slope * extent / PARTICLE_MASS)) + 0.5) * PARTICLE_MASS / slope
    direction = random.normal(size=(len(radius), 3))
    offset = direction * (radius / np.linalg.norm(direction, axis=1))[:, None]
    return offset + centre, random.choice([-100.0, 100.0], offset.shape)


def with_background(*clumps):
    """The clumps' particles first, then a lattice that brings the box to its mean density."""
    position, velocity = (np.concatenate(part) for part in zip(*clumps, strict=True))
    lattice = (np.mgrid[:64, :64, :64].reshape(3, -1).T + 0.5) * 0.5
    lattice = np.random.default_rng(9).permutation(lattice)[: max(0, 64**3 - len(position))]
    position = np.concatenate([position, lattice])
    # The background is hot, so that none of it is bound.
    velocity = np.concatenate([velocity, 1e4 * np.sign(np.sin(1e3 * lattice))])
    return halofly.Particles(position, velocity, PARTICLE_MASS, np.arange(len(position)))
