"""Whether a halo can have formed from a patch of the initial conditions.

IDs that a code has renumbered still name particles, but those lie scattered, or elsewhere. Gravity
moves matter only so far, and the initial velocities say how far and which way (Zel'dovich 1970).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.io.snapshot import Snapshot
from halofly.periodic import nearest_image

# By today matter has moved about this far in Mpc/h, or this share of a box that lacks long waves.
_USUAL_MOVE, _USUAL_SHARE = 9, 0.22
# Velocities that miss that by more are absent or in another convention, and are not used.
_MOVE_FACTOR = 2.5
# A patch may be this wide in its Lagrangian radii, or this wide or far off in rms moves. Real ones
# are 0.8 radii wide, but a small halo beside a large one sweeps up the other's outskirts.
_MOST_RADII, _MOST_MOVES = 1.5, 1.25
# With no velocities to go by: the most radii, and the longest move today as Mpc/h and as a share.
_MOST_RADII_AT_REST, _LONGEST_MOVE, _LONGEST_SHARE = 6, 40, 0.4
_MOST_USUAL_MOVES = 1.5  # That the median particle may then make.
_SAMPLE = 10_000
_FEWEST_PLACES, _SIGMAS = 10, 3


def _rms_speed(early: Snapshot) -> float:
    squares = total = 0.0
    for one in early.particles:
        if one.velocity is None:
            return 0
        step = len(one) // _SAMPLE + 1
        mass = np.broadcast_to(np.asarray(one.mass, "f8"), len(one))[::step] * step
        squares, total = squares + mass @ (one.velocity[::step] ** 2).sum(1), total + mass.sum()
    return float(np.sqrt(squares / total))


class Motion:
    """What the initial conditions say of the matter's moves up to a catalogue's time."""

    def __init__(self, early: Snapshot, catalogue: Catalogue) -> None:
        self._box, self._catalogue = early.simulation, catalogue
        cosmology, start, side = self._box.cosmology, early.scale_factor, self._box.box_size
        growth = float(np.ptp(cosmology.growth([start, catalogue.header["Time"]])))
        rate = 100 * start * cosmology.expansion_rate(start) * cosmology.growth_rate(start)
        per_speed = float(growth / cosmology.growth(start) / rate)
        move, usual = per_speed * _rms_speed(early), growth * min(_USUAL_MOVE, _USUAL_SHARE * side)
        self.has_velocities = usual / _MOVE_FACTOR < move < usual * _MOVE_FACTOR
        self._per_speed = per_speed * self.has_velocities
        longest = min(_LONGEST_MOVE * growth, _LONGEST_SHARE * side)
        self._leeway = _MOST_MOVES * move if self.has_velocities else longest
        self._median_leeway = self._leeway if self.has_velocities else _MOST_USUAL_MOVES * usual

    def _distance(self, offset: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.linalg.norm(nearest_image(offset, self._box.box_size), axis=-1))

    def _radius(self, mass: float) -> float:
        """That of a sphere of this mass at the mean density."""
        return float(self._box.spacing * np.cbrt(mass / self._box.particle_mass / (4 / 3 * np.pi)))

    def _farthest(self, radius: float) -> float:
        leeway = self._leeway
        return float(np.hypot(radius, leeway)) if self.has_velocities else radius + leeway

    def misses(
        self, position: NDArray[Any], velocity: NDArray[Any], end: NDArray[Any]
    ) -> NDArray[Any]:
        """How far from `end` each of these particles would arrive."""
        return self._distance(position + self._per_speed * velocity - end)

    def run_misfit(self, misses: NDArray[Any]) -> str | None:
        """What is wrong with the `misses` of particles from all over the run."""
        radius = self._radius(float(np.median(self._catalogue["GroupMass"])))
        if (miss := np.median(misses)) > np.hypot(radius, self._median_leeway):
            return f"would end {miss:.3g} Mpc/h from where the run has them"
        return None

    def patch_misfit(
        self, halo: int, position: NDArray[Any], velocity: NDArray[Any], mass: float
    ) -> str | None:
        """What is wrong with the patch of these particles, which weigh `mass` in all."""
        side, end = self._box.box_size, self._catalogue["GroupPos"][halo]
        radius = self._radius(max(mass, self._catalogue["GroupMass"][halo]))
        centre = np.angle(np.exp(2j * np.pi / side * position).mean(0)) * side / (2 * np.pi)
        if self.has_velocities:
            widest = np.hypot(_MOST_RADII * radius, self._leeway)
            miss = float(self.misses(centre, velocity.mean(0), end))
        else:
            widest = _MOST_RADII_AT_REST * radius
            miss = float(np.median(self._distance(position - end)))
        if (width := np.median(self._distance(position - centre))) > widest:
            return f"are scattered over {width:.3g} Mpc/h, and their mass fills {radius:.3g}"
        if miss > self._farthest(radius):
            return f"would end {miss:.3g} Mpc/h from the halo"
        return None


def is_clearly_closer(misses: NDArray[Any], other: NDArray[Any]) -> bool:
    """Each row is an independent place, with the misses of its particles under two numberings."""
    gain = (other**2 - misses**2).mean(1)
    return len(gain) >= _FEWEST_PLACES and gain.mean() > _SIGMAS * gain.std() / len(gain) ** 0.5
