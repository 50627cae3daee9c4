"""From what the file and the user say to one cosmology and our units."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from halofly.errors import HaloflyError, Status
from halofly.inputs import CRITICAL_DENSITY
from halofly.io.snapshots.layout import Layout

LENGTH_UNITS = {"Mpc/h": 1.0, "kpc/h": 1e-3, "Mpc": 1.0, "kpc": 1e-3}


def _option(meaning: str) -> Any:
    return field(default=None, metadata={"help": meaning})


@dataclass(frozen=True)
class Given:
    """Values that a file lacks or has wrong. Each is also a flag, such as --box-size."""

    box_size: float | None = _option("side of the box in the file's length unit; Mpc/h for Tipsy")
    scale_factor: float | None = _option("a = 1 / (1 + z)")
    omega_matter: float | None = _option("matter density today")
    omega_lambda: float | None = _option("dark-energy density today; by default, a flat universe")
    hubble: float | None = _option("h, such as 0.7")
    particle_count: float | None = _option("dark-matter particles behind a ready mesh")
    length_unit: str | None = _option("one of Mpc/h, kpc/h, Mpc and kpc")
    mass_unit: float | None = _option("in Msun, over h if the length unit is; by default 1e10")
    velocity_unit: float | None = _option("in km/s; by default 1")


GIVEN_NAMES = tuple(one.name for one in fields(Given))
# What each value must lie between. Besides catching slips, these keep the arithmetic finite.
_RANGES = {
    "box_size": (1e-12, 1e30),
    "scale_factor": (1e-6, 1e3),
    "omega_matter": (1e-3, 10),
    "omega_lambda": (-10, 10),
    "hubble": (0.01, 5),
    "particle_count": (1, 1e15),
    "length_unit": (1e-30, 1e30),
    "mass_unit": (1e-60, 1e60),
    "velocity_unit": (1e-30, 1e30),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _checked(layout: Layout, name: str, value: float) -> float:
    least, most = _RANGES[name]
    if not least <= value <= most:
        problem = f"{name} is {value:g} for {layout.path}, outside {least:g} to {most:g}"
        raise HaloflyError(f"{problem}; give the right value with {flag(name)}", Status.DATA)
    return float(value)


def settle_values(layout: Layout, given: Given) -> dict[str, float]:
    """The box size, time, cosmology and particle count. The user's word beats the file's."""
    values = dict(layout.values)
    if layout.runs:
        values["particle_count"] = layout.count(1) or max(map(layout.count, range(6)))
    if layout.dialect == "Tipsy" and layout.length_unit is None:
        values["box_size"] = None
    needed = GIVEN_NAMES[:6]
    values |= {name: getattr(given, name) for name in needed if getattr(given, name) is not None}
    missing = [name for name in needed if values.get(name) is None and name != "omega_lambda"]
    if missing:
        periodic = ", if it is a periodic, cosmological box" if "box_size" in missing else ""
        raise HaloflyError(
            f"{layout.path} ({layout.dialect}) gives no {', '.join(missing)}; "
            f"supply {' '.join(map(flag, missing))}{periodic}",
            Status.DATA,
        )
    if values.get("omega_lambda") is None:
        values["omega_lambda"] = 1 - (values["omega_matter"] or 0)
        layout.notes.append("assumed a flat universe (--omega-lambda)")
    return {name: _checked(layout, name, values[name] or 0) for name in needed}


@dataclass(frozen=True)
class Factors:
    """From stored values to comoving Mpc/h, 1e10 Msun/h and peculiar km/s."""

    length: float
    mass: float
    velocity: float
    box_size: float


def _guess_length_unit(layout: Layout, values: dict[str, float], total_mass: float | None) -> str:
    if total_mass:
        side = (total_mass / (values["omega_matter"] * CRITICAL_DENSITY)) ** (1 / 3)
        for name in ("Mpc/h", "kpc/h"):
            if 0.8 < values["box_size"] * LENGTH_UNITS[name] / side < 1.25:
                layout.notes.append(f"assumed {name}, in which the mean density fits omega_matter")
                return name
    name = "kpc/h" if values["box_size"] > 5000 else "Mpc/h"
    layout.notes.append(f"assumed {name} from the box size alone (--length-unit)")
    return name


def settle_units(
    layout: Layout, given: Given, values: dict[str, float], stored_mass: float | None
) -> Factors:
    """`stored_mass` is the sum of all particles' masses as the file has them."""
    to_peculiar = layout.to_peculiar(values["scale_factor"])
    if layout.dialect == "Tipsy" and given.box_size:
        # Tipsy's natural units: G, the box and the critical density are all 1.
        side = values["box_size"]
        speed = 100 * side / math.sqrt(8 * math.pi / 3)
        layout.notes.append("assumed Tipsy's natural units")
        return Factors(side, CRITICAL_DENSITY * side**3, speed * to_peculiar, side)
    mass = layout.mass_unit if given.mass_unit is None else given.mass_unit / 1e10
    velocity = layout.velocity_unit if given.velocity_unit is None else given.velocity_unit
    if layout.runs and mass is None:
        layout.notes.append("assumed masses in units of 1e10 Msun (--mass-unit)")
    if layout.runs and velocity is None:
        layout.notes.append("assumed km/s (--velocity-unit)")
    mass = _checked(layout, "mass_unit", 1 if mass is None else mass)
    velocity = _checked(layout, "velocity_unit", 1 if velocity is None else velocity)
    length, have_h, name = layout.length_unit, layout.units_have_h, given.length_unit
    if name is None and length is None:
        name = _guess_length_unit(layout, values, stored_mass and stored_mass * mass)
    if name is not None:
        if name not in LENGTH_UNITS:
            raise HaloflyError(f"length_unit is {name!r}; use one of {', '.join(LENGTH_UNITS)}")
        length, have_h = LENGTH_UNITS[name], name.endswith("/h")
    h = 1 if have_h else values["hubble"]
    length = _checked(layout, "length_unit", length or 0) * h
    return Factors(length, mass * h, velocity * to_peculiar, values["box_size"] * length)
