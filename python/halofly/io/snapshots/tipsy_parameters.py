"""What the parameter file of ChaNGa, Gasoline or PKDGRAV says about the Tipsy files beside it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.io.snapshots.layout import (
    Column,
    Layout,
    NaturalUnits,
    assignments,
    cosmology,
    positive,
    unreadable,
)

Parameters = dict[str, float]
_GRAVITY = 4.30187e-6  # kpc (km/s)^2 / Msun
_BOLTZMANN_OVER_HYDROGEN = 8.2498e-3  # (km/s)^2 / K
# Mean molecular weights of primordial gas, which is ionised above the temperature.
_NEUTRAL, _IONISED, _IONISING_K = 1.22, 0.59, 1.5e4
# Tipsy's softening over the Plummer length of equal central potential, for each code's kernel.
_SPLINE_KERNEL, _PKDGRAV3_KERNEL = 7 / 5, 105 / 64


def _names_output(file: Path, snapshot: Path) -> bool:
    name = re.search(r"""^\s*achOutName\s*=\s*["']?([^\s"'#]+)""", _text(file), re.M)
    return name is not None and snapshot.name.startswith(Path(name[1]).name + ".")


def _text(file: Path) -> str:
    return file.read_text("utf-8-sig", "replace")


def parameter_file(path: Path) -> tuple[Path | None, Parameters]:
    """The one that names the snapshot or shares its name, or else the only one there."""
    files = sorted([*path.parent.glob("*.param"), *path.parent.glob("*.par")])
    named = [file for file in files if _names_output(file, path)] or files
    named = [file for file in named if path.name.startswith(file.stem)] or named
    if len(named) != 1:
        return None, {}
    return named[0], assignments(_text(named[0]), r"[ \t]*=[ \t]*")


def _period(layout: Layout, source: Path | None, stated: Parameters) -> float:
    for name, meaning in (("bComove", "cosmological"), ("bPeriodic", "periodic")):
        if stated.get(name) == 0:
            problem = f"{source} says that it is not {meaning}, which halofly needs"
            raise unreadable(layout.path, problem)
    sides = [stated.get(f"d{axis}Period", stated.get("dPeriod", 1.0)) for axis in "xyz"]
    if not 0 < sides[0] == sides[1] == sides[2]:
        raise unreadable(layout.path, f"{source} gives a box of {sides}, and halofly needs a cube")
    return sides[0]


def _read_units(layout: Layout, source: Path | None, stated: Parameters) -> None:
    period = _period(layout, source, stated)
    layout.natural_units = NaturalUnits(
        period, stated.get("dHubble0") or math.sqrt(8 * math.pi / 3)
    )
    length, mass = stated.get("dKpcUnit", 0), stated.get("dMsolUnit", 0)
    if length > 0 and mass > 0:
        speed = math.sqrt(_GRAVITY * mass / length)
        layout.length_unit, layout.mass_unit = length / 1e3, mass / 1e10
        layout.velocity_unit, layout.units_have_h = speed, False
        hubble = positive(stated.get("dHubble0", 0) * speed / length * 10)
        layout.values |= {"box_size": period, "hubble": hubble or layout.values["hubble"]}
    else:
        layout.values["box_size"] = positive(stated.get("dBoxSize"))


def _read_background(layout: Layout, source: Path | None, stated: Parameters) -> None:
    values = layout.values
    values |= cosmology(stated.get("dOmega0"), stated.get("dLambda", 0), stated.get("h"))
    values["omega_radiation"] = stated.get("dOmegaRad")
    # Each is a density and its w0 and wa.
    components = [
        (stated.get("dLambda", 0), -1.0, 0.0),
        (stated.get("dQuintess", 0), -0.5, 0.0),
        (stated.get("dOmegaDE", 0), stated.get("w0", -1.0), stated.get("wa", 0.0)),
    ]
    present = [component for component in components if component[0]]
    if len(present) == 1:
        values["omega_lambda"], values["w0"], values["wa"] = present[0]
    elif present:
        problem = f"has two kinds of dark energy in {source}"
        layout.doubts |= dict.fromkeys(("omega_lambda", "w0"), problem)
    if stated.get("bClass"):
        problem = f"takes its background from a table that {source} names"
        layout.doubts |= dict.fromkeys(("omega_matter", "omega_lambda"), problem)


def read_parameters(layout: Layout, source: Path | None, stated: Parameters) -> None:
    _read_background(layout, source, stated)
    _read_units(layout, source, stated)
    if source:
        layout.notes.append(f"read the parameters in {source}")


def read_softening(layout: Layout, source: Path | None, stated: Parameters, stored: float) -> None:
    """`stored` is that of a dark particle. It is physical if the parameters say so."""
    assert layout.natural_units
    comoving = stated.get("dSoft") or stored
    cap = stated.get("dMaxPhysicalSoft", 0)
    # Converters fill the field with anything, and no run softens by more than its spacing.
    if not 0 < comoving < layout.natural_units.box_size / layout.count(1) ** (1 / 3):
        return
    if stated.get("bPhysicalSoft"):
        cap, limit = comoving, stated.get("dSoftMax", 0)
        comoving = limit * (cap if stated.get("bSoftMaxMul", 1) else 1)
    kernel = _PKDGRAV3_KERNEL if source and source.suffix == ".par" else _SPLINE_KERNEL
    layout.values |= {"softening": comoving / kernel, "softening_max_physical": cap / kernel}


@dataclass(frozen=True)
class ThermalEnergy:
    """From temperatures, for an ideal gas. With no molecular weight, that of primordial gas."""

    temperatures: Column
    gas_constant: float
    adiabatic_index: float
    molecular_weight: float | None

    def read(self, first: int, end: int) -> NDArray[Any]:
        kelvin = self.temperatures.read(first, end)
        weight = self.molecular_weight or np.where(kelvin > _IONISING_K, _IONISED, _NEUTRAL)
        energy = self.gas_constant / (self.adiabatic_index - 1) * kelvin / weight
        return np.asarray(energy, "f4")


def thermal_energy(layout: Layout, stated: Parameters, temperatures: Column) -> Column:
    """Temperatures are in kelvin, unless the run had no units to tell it what a kelvin is."""
    in_kelvin = not stated or layout.length_unit is not None or "dBoxSize" in stated
    layout.energy_unit = 1.0 if in_kelvin else None
    weight = None if not stated or stated.get("bGasCooling") else stated.get("dMeanMolWeight", 1)
    if weight is None:
        layout.notes.append(f"assumed primordial gas, ionised above {_IONISING_K:g} K")
    constant = _BOLTZMANN_OVER_HYDROGEN if in_kelvin else stated.get("dGasConst", 1)
    return ThermalEnergy(temperatures, constant, stated.get("dConstGamma", 5 / 3), weight)
