"""The expansion of the universe and the linear growth in it, from the core's one implementation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halofly import _core
from halofly.errors import HaloflyError

NEUTRINO_TEMPERATURE: float = _core.NEUTRINO_TEMPERATURE  # Today's, in kelvin.


def photon_density(temperature: float, hubble: float) -> float:
    """Omega today of a black body of this many kelvin, for H0 = 100 `hubble` km/s/Mpc."""
    return _core.photon_density(temperature, hubble)


def three_masses(masses: Sequence[float]) -> tuple[float, float, float]:
    """The masses of up to three neutrinos, filled up with zeros."""
    if np.ndim(masses) != 1 or len(masses) > 3:
        raise HaloflyError(f"neutrino_masses is {masses}; give a list of up to three masses in eV")
    first, second, third = (*map(float, masses), 0.0, 0.0, 0.0)[:3]
    return first, second, third


@dataclass(frozen=True)
class Cosmology:
    """A universe's expansion, distances, ages and linear growth, as the finder computes them.

    Densities are today's, over the critical density. Curvature is what they leave of 1.

    Parameters
    ----------
    omega_matter
        The density of the matter, without neutrinos.
    omega_lambda
        That of the dark energy.
    hubble
        h, as in H0 = 100 h km/s/Mpc.
    w0, wa
        The dark energy's pressure is w0 + wa (1 - a) times its density.
    omega_radiation
        The density of photons and massless neutrinos.
    omega_neutrino
        That of massive neutrinos, which are smooth. If it is 0, it follows from their masses.
    neutrino_masses
        Up to three, in eV. Without any, neutrinos thin out as matter does.
    neutrino_temperature
        Today, in K.
    """

    omega_matter: float
    omega_lambda: float
    hubble: float
    w0: float = -1.0
    wa: float = 0.0
    omega_radiation: float = 0.0
    omega_neutrino: float = 0.0
    neutrino_masses: Sequence[float] = ()
    neutrino_temperature: float = NEUTRINO_TEMPERATURE

    def __post_init__(self) -> None:
        object.__setattr__(self, "neutrino_masses", three_masses(self.neutrino_masses))
        object.__setattr__(self, "omega_neutrino", self._background.omega_neutrino)

    @classmethod
    def of_header(cls, header: Mapping[str, Any]) -> Cosmology:
        """That of a catalogue or of painted fields. What it lacks takes its default.

        Parameters
        ----------
        header
            The attribute `header` of a `Catalogue` or of `Fields`.
        """
        return cls(
            header["Omega0"],
            header["OmegaLambda"],
            header["HubbleParam"],
            header.get("DarkEnergyW0", -1.0),
            header.get("DarkEnergyWa", 0.0),
            header.get("OmegaRadiation", 0.0),
            header.get("OmegaNeutrino", 0.0),
            [header.get(f"NeutrinoMass{number}", 0.0) for number in (1, 2, 3)],
            header.get("NeutrinoTemperature", NEUTRINO_TEMPERATURE),
        )

    @cached_property
    def _background(self) -> _core.Cosmology:
        return _core.Cosmology(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_background"}

    @property
    def omega_curvature(self) -> float:
        """What the densities leave of 1. It is positive in an open universe."""
        return self._background.omega_curvature()

    def expansion_rate(self, scale_factor: ArrayLike) -> NDArray[np.float64]:
        """H / H0, a pure number.

        Parameters
        ----------
        scale_factor
            One time or an array of them, a = 1 / (1 + z).
        """
        return np.asarray(np.sqrt(self._background.expansion_squared(scale_factor)))

    def growth(self, scale_factor: ArrayLike) -> NDArray[np.float64]:
        """The linear growing mode of the matter, which is 1 today.

        Parameters
        ----------
        scale_factor
            One time or an array of them, a = 1 / (1 + z).
        """
        return np.asarray(self._background.growth(scale_factor) / self._background.growth(1.0))

    def growth_rate(self, scale_factor: ArrayLike) -> NDArray[np.float64]:
        """d ln(growth) / d ln(a).

        Parameters
        ----------
        scale_factor
            One time or an array of them, a = 1 / (1 + z).
        """
        return np.asarray(self._background.growth_rate(scale_factor))

    def comoving_distance(self, scale_factor: ArrayLike) -> NDArray[np.float64]:
        """Along the line of sight, in Mpc/h, to what is seen today as it was then.

        Parameters
        ----------
        scale_factor
            One time or an array of them, a = 1 / (1 + z).
        """
        return np.asarray(self._background.comoving_distance(scale_factor))

    def transverse_distance(self, scale_factor: ArrayLike) -> NDArray[np.float64]:
        """The comoving Mpc/h that one radian spans there. In flat space, the comoving distance.

        Parameters
        ----------
        scale_factor
            One time or an array of them, a = 1 / (1 + z).
        """
        distance = self.comoving_distance(scale_factor)
        # sin(x) / x of an imaginary x is sinh|x| / |x|, so this serves an open universe too.
        turns = np.emath.sqrt(-self.omega_curvature) * distance / (np.pi * _core.HUBBLE_DISTANCE)
        return np.asarray(distance * np.sinc(turns).real)

    def angular_diameter_distance(self, scale_factor: ArrayLike) -> NDArray[np.float64]:
        """In Mpc/h.

        Parameters
        ----------
        scale_factor
            One time or an array of them, a = 1 / (1 + z).
        """
        return np.asarray(np.multiply(self.transverse_distance(scale_factor), scale_factor))

    def luminosity_distance(self, scale_factor: ArrayLike) -> NDArray[np.float64]:
        """In Mpc/h.

        Parameters
        ----------
        scale_factor
            One time or an array of them, a = 1 / (1 + z).
        """
        return np.asarray(np.divide(self.transverse_distance(scale_factor), scale_factor))

    def age(self, scale_factor: ArrayLike) -> NDArray[np.float64]:
        """The time since the big bang, in Gyr.

        Parameters
        ----------
        scale_factor
            One time or an array of them, a = 1 / (1 + z).
        """
        return np.asarray(self._background.age(scale_factor))

    def lookback_time(self, scale_factor: ArrayLike) -> NDArray[np.float64]:
        """The time from then until today, in Gyr.

        Parameters
        ----------
        scale_factor
            One time or an array of them, a = 1 / (1 + z).
        """
        return np.asarray(self.age(1.0) - self.age(scale_factor))
