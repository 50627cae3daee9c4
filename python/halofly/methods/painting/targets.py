"""The true fields of a hydrodynamical snapshot.

Each is a cloud-in-cell deposit. A gas particle's electrons follow from its mass, the share of
hydrogen and its electron abundance. Its temperature is that of an ideal monatomic gas of hydrogen
and helium with its internal energy. A cell's temperature is the mean over its electrons.
"""

import os
import warnings
from functools import cached_property
from typing import Any

import h5py
import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from halofly.errors import HaloflyError, HaloflyWarning, Status
from halofly.inputs import DARK_MATTER, GAS, MASS_UNIT_G, MEGAPARSEC_CM, STARS, Particles
from halofly.io.snapshot import open_layout, read_share
from halofly.io.snapshots.layout import Hdf5Column
from halofly.io.snapshots.units import Given
from halofly.methods.painting.fit_file import CORRECTION, Observable
from halofly.methods.painting.model import Clouds, Grid
from halofly.zooms import require_uniform_cube

HYDROGEN = 0.76  # Its primordial share, by mass.
IONISED = 1 + (1 - HYDROGEN) / (2 * HYDROGEN)  # Electrons for each hydrogen atom.
PROTON_G, BOLTZMANN_ERG_PER_K = 1.67262192e-24, 1.380649e-16
_KINDS = {GAS: "gas", DARK_MATTER: "dark matter", STARS: "stars"}


def _tensor(values: Any) -> Tensor:
    return torch.as_tensor(np.array(values, "f8"))


class Truth:
    """A whole snapshot on a mesh; by default of one cell for each particle spacing."""

    def __init__(self, path: str | os.PathLike[str], given: Given, side: int | None = None) -> None:
        self._layout, self._given, self.path = open_layout(path, None), given, path
        self.snapshot = read_share(self._layout, given, None)
        simulation = self.snapshot.simulation
        require_uniform_cube(simulation, self.snapshot.particles, path, "painting")
        self.grid = Grid(side or round(simulation.particle_count ** (1 / 3)), simulation.box_size)

    def _particles(self, kind: int) -> Particles:
        for array in self.snapshot.particles:
            if array.type == kind:
                if np.isfinite(array.position).all() and np.isfinite(array.mass).all():
                    return array
                raise HaloflyError(f"{self.path} has values that are not finite", Status.DATA)
        run = "a run" if kind == DARK_MATTER else "a hydrodynamical run"
        raise HaloflyError(
            f"{self.path} has no {_KINDS[kind]} (type {kind}); give a snapshot of {run} with some",
            Status.DATA,
        )

    def _clouds(self, kind: int) -> Clouds:
        return Clouds(self.grid, _tensor(self._particles(kind).position).T.contiguous())

    @property
    def has_velocities(self) -> bool:
        return self._particles(DARK_MATTER).velocity is not None

    def velocity(self, kind: int) -> Tensor:
        """As [3, particle]."""
        if (velocity := self._particles(kind).velocity) is None:
            raise HaloflyError(f"{self.path} has no velocities, which ksz needs", Status.DATA)
        return _tensor(velocity).T

    def _of_gas(self, name: str) -> NDArray[Any] | None:
        parts = []
        for run in (run for run in self._layout.runs if run.type == GAS):
            if not isinstance(column := run.columns["position"], Hdf5Column):
                return None
            with h5py.File(column.path) as file:
                dataset = file["PartType0"].get(name)
                if dataset is None or dataset.shape != (run.count,):
                    return None
            parts.append(Hdf5Column(column.path, f"PartType0/{name}").read(0, run.count))
        if not np.all((values := np.concatenate(parts)) >= 0) or np.isinf(values).any():
            raise HaloflyError(f"{self.path} has an impossible {name}; mend it", Status.DATA)
        return values

    @cached_property
    def dark(self) -> Clouds:
        return self._clouds(DARK_MATTER)

    @cached_property
    def dark_velocity(self) -> Tensor:
        return self.dark.mean(self.velocity(DARK_MATTER)[2])

    @cached_property
    def _abundance(self) -> Tensor:
        count = len(self._particles(GAS))
        if (abundance := self._of_gas("ElectronAbundance")) is None:
            message = f"no ElectronAbundance is read from {self.path}; its gas is taken as ionised"
            warnings.warn(message, HaloflyWarning, stacklevel=2)
        return _tensor(np.full(count, IONISED) if abundance is None else abundance)

    def _electrons(self, weights: Tensor | float = 1.0) -> Tensor:
        """In physical cm^-3, times the weights."""
        hubble, time = self.snapshot.simulation.hubble, self.snapshot.scale_factor
        volume = (self.grid.cell * time * MEGAPARSEC_CM / hubble) ** 3
        atoms = _tensor(self._particles(GAS).mass) * (HYDROGEN * MASS_UNIT_G / hubble / PROTON_G)
        return self._clouds(GAS).paint(atoms * self._abundance * weights / volume)

    def _temperature(self) -> Tensor:
        """In K, weighted by the electrons."""
        electrons = self._electrons()
        if (energy := self._of_gas("InternalEnergy")) is None:
            raise HaloflyError(
                f"{self.path} has no PartType0/InternalEnergy, which gives the temperature; use an "
                "HDF5 snapshot of Gadget, Arepo or GIZMO",
                Status.DATA,
            )
        speed = 1e5 * (self._given.velocity_unit or self._layout.velocity_unit or 1)
        mass = 4 * PROTON_G / (1 + 3 * HYDROGEN + 4 * HYDROGEN * self._abundance)
        kelvin = 2 / 3 * _tensor(energy) * speed**2 * mass / BOLTZMANN_ERG_PER_K
        return self._electrons(kelvin) / electrons.clamp(min=1e-300)

    def factors(self, observable: Observable) -> list[Tensor]:
        if observable.name == CORRECTION:
            return [self.dark.density]
        if observable.name == "stellar":
            return [self._clouds(STARS).paint(_tensor(self._particles(STARS).mass))]
        return [self._electrons()] + [self._temperature() for _ in observable.powers[1:]]

    def field(self, observable: Observable) -> Tensor:
        if observable.has_velocity:
            return self._electrons(self.velocity(GAS)[2])
        powers = zip(self.factors(observable), observable.powers, strict=True)
        return torch.stack([factor**power for factor, power in powers]).prod(0)
