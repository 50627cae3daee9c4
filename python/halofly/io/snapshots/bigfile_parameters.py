"""What the headers of MP-Gadget and FastPM record of the background."""

import math
import re

import numpy as np

from halofly.cosmology import photon_density
from halofly.inputs import CRITICAL_DENSITY
from halofly.io.snapshots.gadget_parameters import Attributes
from halofly.io.snapshots.layout import (
    MOST_NEUTRINO_SHARE,
    Layout,
    assignments,
    number_in,
    peculiar_velocity,
    positive,
    scalar,
    unreadable,
)

NEUTRINOS = 2  # The particle type, in both codes.
_NEUTRINO_COOLING = (4 / 11) ** (1 / 3)
# Three massless species over the photons, at MP-Gadget's neutrino temperature.
_MASSLESS_NEUTRINOS = 3 * 7 / 8 * (1.00328 * _NEUTRINO_COOLING) ** 4
# Codes differ by less than this in G and the solar mass, and the lightest neutrinos by more.
_LEAST_NEUTRINO_SHARE = 1e-3


def _recorded_expansion_rate(layout: Layout, header: Attributes) -> float | None:
    """RSDFactor turns a stored velocity into a comoving distance, so it holds H(a)."""
    factor, time = positive(header.get("RSDFactor")), layout.values["scale_factor"]
    if not (factor and time and layout.length_unit and layout.velocity_unit):
        return None
    rate = 1 / (factor * time ** (1 if layout.to_peculiar is peculiar_velocity else 2))
    return rate * layout.velocity_unit / (100 * layout.length_unit)


def _initial_density(layout: Layout, header: Attributes) -> float | None:
    """Omega of the gas and dark matter with which the run began, if the mass table tells."""
    is_initial = set(layout.types()) <= {0, 1}
    counts = header.get("TotNumPartInit", header.get("TotNumPart") if is_initial else None)
    masses, side = header.get("MassTable"), layout.values["box_size"]
    if counts is None or masses is None or not (side and layout.length_unit and layout.mass_unit):
        return None
    counts, masses = np.delete(counts, NEUTRINOS), np.delete(masses, NEUTRINOS)
    if not (masses[counts > 0] > 0).all():
        return None
    volume = (side * layout.length_unit) ** 3
    return float(counts @ masses) * layout.mass_unit / (CRITICAL_DENSITY * volume)


def _separate_neutrinos(layout: Layout, header: Attributes) -> None:
    """Omega0 includes massive neutrinos, be they particles or not, and omits their masses."""
    total, carried = layout.values["omega_matter"], _initial_density(layout, header)
    if not (total and carried):
        return
    share = 1 - carried / total
    if -_LEAST_NEUTRINO_SHARE < share < MOST_NEUTRINO_SHARE:
        layout.neutrinos = []
    if _LEAST_NEUTRINO_SHARE < share < MOST_NEUTRINO_SHARE:
        layout.values |= {"omega_matter": carried, "omega_neutrino": total - carried}
        layout.notes.append(f"took the {share:.2%} of Omega0 that the particles lack as neutrinos")


def read_mp_gadget(layout: Layout, header: Attributes) -> None:
    values = layout.values
    if fluid := positive(header.get("OmegaFld")):
        if values["omega_lambda"]:
            problem = "has both OmegaLambda and OmegaFld, which MP-Gadget itself refuses"
            layout.doubts |= dict.fromkeys(("omega_lambda", "w0"), problem)
        values |= {"omega_lambda": fluid}
        values |= {"w0": scalar(header.get("W0_Fld")), "wa": scalar(header.get("WA_Fld"))}
        if values["w0"] is None:
            layout.doubts["w0"] = "has OmegaFld without W0_Fld"
    _separate_neutrinos(layout, header)
    radiation = scalar(header.get("OmegaUR")) or 0
    if (temperature := positive(header.get("CMBTemperature"))) and (hubble := values["hubble"]):
        are_massive = values.get("omega_neutrino") or layout.neutrinos
        massless = 0 if are_massive else _MASSLESS_NEUTRINOS
        radiation += photon_density(temperature, hubble) * (1 + massless)
    values["omega_radiation"] = radiation
    values["expansion_rate"] = _recorded_expansion_rate(layout, header)


def _read_parameter_file(layout: Layout, text: str, total_matter: float) -> None:
    """FastPM keeps its parameters in the header, as a Lua table with one entry on each line."""
    values, listed = layout.values, assignments(text, r"[ \t]*=[ \t]*")
    values |= {"w0": listed.get("w0"), "wa": listed.get("wa")}
    temperature = listed.get("T_cmb", 0)
    if temperature > 0 and (dark_energy := values["omega_lambda"]) is not None:
        values["omega_radiation"] = 1 - total_matter - dark_energy - listed.get("Omega_k", 0)
    masses = re.search(r"\bm_ncdm\s*=\s*\{([^}]*)\}", text)
    if masses and listed.get("ncdm_matterlike") == 0 and temperature > 0 and listed.get("N_nu"):
        layout.neutrino_masses = tuple(map(number_in, masses[1].replace(",", " ").split()))
        heating = math.pow(listed.get("N_eff", 3.046) / listed["N_nu"], 1 / 4)
        values["neutrino_temperature"] = temperature * _NEUTRINO_COOLING * heating


def read_fastpm(layout: Layout, header: Attributes) -> None:
    if (fraction := positive(header.get("ParticleFraction")) or 1) < 1:
        problem = f"it holds a random {fraction:.3g} of the particles"
        raise unreadable(layout.path, f"{problem}; write a snapshot with particle_fraction = 1")
    values = layout.values
    # OmegaM includes massive neutrinos, and Omega_cdm and Omega0 do not.
    carried = positive(header.get("Omega_cdm", header.get("Omega0")))
    total = positive(header.get("OmegaM")) or carried
    if carried and total:
        values |= {"omega_matter": carried, "omega_neutrino": max(total - carried, 0)}
        layout.neutrinos = []
    if "ParamFile" in header and total:
        _read_parameter_file(layout, header["ParamFile"].tobytes().decode("latin-1"), total)
    recorded = positive(header.get("HubbleE"))
    values["expansion_rate"] = recorded or _recorded_expansion_rate(layout, header)
