"""Mass functions from theory, by colossus (Diemer 2018)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.cosmology import Cosmology
from halofly.errors import HaloflyError

# The fits that colossus has for masses within 200 times the mean density, by their papers.
MODELS = {
    "tinker08": "Tinker et al. 2008",
    "watson13": "Watson et al. 2013",
    "despali16": "Despali et al. 2016",
    "bocquet16": "Bocquet et al. 2016",
}


@dataclass(frozen=True)
class Theory:
    """A fit, and what a catalogue does not record of the linear power spectrum.

    The defaults are those of Planck 2018, as colossus has them.
    """

    sigma8: float
    spectral_index: float = 0.9665
    omega_baryon: float = 0.049
    model: str = "tinker08"

    def __post_init__(self) -> None:
        for flag, value in (
            ("--sigma8", self.sigma8),
            ("--spectral-index", self.spectral_index),
            ("--omega-baryon", self.omega_baryon),
        ):
            if not 0 < value < 2:
                raise HaloflyError(f"{flag} is {value}; give a number between 0 and 2")

    def mass_function(
        self, cosmology: Cosmology, scale_factor: float, mass: NDArray[Any]
    ) -> NDArray[Any]:
        """dn / dlog10 M in (Mpc/h)^-3, at these M200m in Msun/h."""
        try:
            from colossus.cosmology import cosmology as universes
            from colossus.lss.mass_function import massFunction
        except ImportError:
            raise HaloflyError("a theory curve needs colossus; run pip install colossus") from None
        if self.omega_baryon >= cosmology.omega_matter:
            raise HaloflyError(
                f"--omega-baryon is {self.omega_baryon}; give less than the catalogue's density of "
                f"matter, {cosmology.omega_matter:g}"
            )
        universe = universes.Cosmology(
            name="halofly",
            flat=False,
            H0=100 * cosmology.hubble,
            Om0=cosmology.omega_matter,
            # Without its radiation and neutrinos, a flat universe must stay flat.
            Ode0=1 - cosmology.omega_matter - cosmology.omega_curvature,
            Ob0=self.omega_baryon,
            sigma8=self.sigma8,
            ns=self.spectral_index,
            de_model="w0wa",
            w0=cosmology.w0,
            wa=cosmology.wa,
            relspecies=False,
            persistence="",  # It would keep a cache in the home folder.
        )
        # Colossus has one cosmology for the whole process, which may be the caller's.
        former = universes.current_cosmo
        universes.setCurrent(universe)
        try:
            per_log = massFunction(
                mass, 1 / scale_factor - 1, mdef="200m", model=self.model, q_out="dndlnM"
            )
        except Exception as error:  # Colossus raises no narrower kind.
            raise HaloflyError(f"colossus has no curve for this catalogue: {error}") from error
        finally:
            universes.setCurrent(former)
        return np.asarray(per_log * math.log(10))
