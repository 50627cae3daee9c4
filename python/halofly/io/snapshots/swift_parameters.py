"""What a snapshot of SWIFT records of its run: its background, units and softening."""

import h5py
import numpy as np

from halofly.io.snapshots.gadget_parameters import Attributes, read_box, set_units
from halofly.io.snapshots.layout import Layout, peculiar_velocity, positive, scalar, unreadable
from halofly.io.snapshots.species import BLACK_HOLES

LENGTH_UNIT = "Unit length in cgs (U_L)"
_BOLTZMANN_EV_PER_K = 8.617333e-5
_BACKGROUND = {
    "w0": "w_0",
    "wa": "w_a",
    "omega_radiation": "Omega_r",
    "omega_neutrino": "Omega_nu_0",
}
_SOFTENINGS = {
    "softening": "Comoving DM softening length (Plummer equivalent) [internal units]",
    "softening_max_physical": (
        "Maximal physical DM softening length (Plummer equivalent) [internal units]"
    ),
}
_PARTIAL_OUTPUTS = {
    "LineOfSight": "lines of sight",
    "FOF": "a group catalogue",
}
SINKS, NEUTRINOS = 3, 6
_SPECIES = ("gas", "dark matter", "background particles", "sinks", "stars", "black holes")


def judge_incomplete(layout: Layout, kind: int, lack: str, parameter: str) -> None:
    """For a type that was written in part or not at all. Some hardly count in a halo's mass."""
    if kind == NEUTRINOS:
        return
    problem = f"{lack} the {_SPECIES[kind]} (type {kind})"
    if kind not in (SINKS, BLACK_HOLES):
        raise unreadable(layout.path, f"it {problem}; write all of them, by SWIFT's {parameter}")
    layout.warnings.append(f"{layout.path} {problem}, so haloes lack their mass")


def _judge_samples(layout: Layout, attributes: Attributes) -> None:
    if "SubSampled" not in str(attributes.get("OutputType", "")):
        return
    fractions = np.ravel(attributes.get("SubSampleFractions", [0] * NEUTRINOS))
    in_the_run = np.ravel(attributes.get("CanHaveTypes", np.ones(len(fractions)))) != 0
    for kind in np.flatnonzero((fractions < 1) & in_the_run).tolist():
        judge_incomplete(layout, kind, "holds only a random sample of", "Snapshots:subsample")


def _read_background(layout: Layout, attributes: Attributes) -> None:
    values = layout.values
    values |= {name: scalar(attributes.get(stored)) for name, stored in _BACKGROUND.items()}
    dark, baryons = positive(attributes.get("Omega_cdm")), scalar(attributes.get("Omega_b"))
    if dark and baryons is not None:
        values["omega_matter"] = dark + baryons
    now, today = (positive(attributes.get(f"{name} [internal units]")) for name in ("H", "H0"))
    values["expansion_rate"] = now / today if now and today else None

    masses = np.ravel(attributes.get("M_nu_eV", ()))
    copies = np.ravel(attributes.get("deg_nu", np.ones(len(masses)))).round().clip(1, 4)
    # More than three species scale as matter, and the recorded H(a) makes up for that.
    if 0 < copies.sum() <= 3:
        layout.neutrino_masses = tuple(np.repeat(masses, copies.astype(int)).tolist())
        if temperature := positive(attributes.get("T_nu_0 [eV]")):
            values["neutrino_temperature"] = temperature / _BOLTZMANN_EV_PER_K


def _read_softening(layout: Layout, file: h5py.File, length_cm: float | None) -> None:
    """It is in the units of the run, which need not be those of the snapshot."""
    if "GravityScheme" not in file:
        return
    internal = "InternalCodeUnits" in file and file["InternalCodeUnits"].attrs.get(LENGTH_UNIT)
    to_stored = (positive(internal) or length_cm) / length_cm if length_cm else 1
    # Some of the names hold two spaces in a row.
    scheme = {" ".join(name.split()): value for name, value in file["GravityScheme"].attrs.items()}
    for name, stored in _SOFTENINGS.items():
        length = positive(scheme.get(stored))
        layout.values[name] = length and length * to_stored


def read_parameters(layout: Layout, attributes: Attributes, file: h5py.File) -> None:
    for name, held in _PARTIAL_OUTPUTS.items():
        if name in str(attributes.get("OutputType", "")):
            raise unreadable(layout.path, f"it holds {held}; name a snapshot of the full volume")
    _judge_samples(layout, attributes)
    if (dimensions := scalar(attributes.get("Dimension", 3))) != 3:
        raise unreadable(layout.path, f"it has {dimensions:g} dimensions, and halofly needs 3")
    if np.ravel(attributes.get("InitialConditions:periodic", 1))[0] in (b"0", "0"):
        raise unreadable(layout.path, "its box is not periodic, which halofly needs")
    read_box(layout, attributes)
    if "Scale-factor" not in attributes:  # Time is then a scale factor in some files alone.
        redshift = scalar(attributes.get("Redshift"))
        layout.values["scale_factor"] = None if redshift is None else 1 / (1 + redshift)
    names = (LENGTH_UNIT, "Unit mass in cgs (U_M)", "Unit time in cgs (U_t)")
    length, mass, time = (positive(attributes.get(name)) for name in names)
    set_units(layout, length, mass, length / time if length and time else None)
    layout.units_have_h, layout.to_peculiar = False, peculiar_velocity
    _read_background(layout, attributes)
    _read_softening(layout, file, length)
