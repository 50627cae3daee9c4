"""Vmax, shape, concentration and spin against Rockstar's, as listed and by its own definitions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import halofly
import numpy as np
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.matching import bias_and_scatter, match
from halofly.scoring.references import read_reference
from numpy.typing import NDArray

# Smaller haloes have too few particles for a shape or a concentration.
LEAST_SIZE = 200
GRAVITY = 43.0187  # Mpc (km/s)^2 / 1e10 Msun


def concentration_from_vmax(catalogue: halofly.Catalogue) -> NDArray[Any]:
    """That of the NFW profile with the same Vmax, mass and radius (Klypin et al. 2011)."""
    physical_radius = catalogue.header["Time"] * catalogue["Group_R_Mean200"]
    excess = catalogue["GroupVmax"] ** 2 * physical_radius / (GRAVITY * catalogue["GroupMass"])
    grid = np.geomspace(2.1626, 1000, 1000)
    return np.interp(excess, 0.2162 * grid / (np.log1p(grid) - grid / (1 + grid)), grid)


def spin_at_virial_radius(catalogue: halofly.Catalogue) -> NDArray[Any]:
    """Rockstar divides the angular momentum of the whole halo by the virial mass and radius."""
    mass = catalogue["GroupMass"] / np.maximum(catalogue["Group_M_TopHat200"], 1e-30)
    radius = catalogue["Group_R_Mean200"] / np.maximum(catalogue["Group_R_TopHat200"], 1e-30)
    return np.asarray(catalogue["GroupSpin"] * mass**1.5 * radius**0.5)


def offsets(catalogue: halofly.Catalogue, labels: Path) -> dict[str, tuple[float, float]]:
    """The bias and the scatter of each property, in dex. Empty if the labels have none."""
    with h5py.File(labels) as file:
        if "Halos/Spin" not in file:
            return {}
        is_host = file["Halos/Parent"][:] < 0
        true = {name: column[:][is_host] for name, column in file["Halos"].items()}
    partner = match(from_catalogue(catalogue), read_reference(labels))
    pairs = (partner >= 0) & (true["Len"] >= LEAST_SIZE)
    concentration = true["R200b"] / np.where(pairs, true["RsKlypin"], 1)
    compared = {
        "Vmax": (catalogue["GroupVmax"], true["Vmax"]),
        "c/a": (catalogue["GroupAxisRatios"][:, 1], true["CToA"]),
        "Concentration": (catalogue["GroupConcentration"], concentration),
        "Concentration from Vmax": (concentration_from_vmax(catalogue), concentration),
        "Spin": (catalogue["GroupSpin"], true["Spin"]),
        "Spin as Rockstar's": (spin_at_virial_radius(catalogue), true["Spin"]),
    }
    return {
        name: bias_and_scatter(np.log10(ours[partner[pairs]] / theirs[pairs]))
        for name, (ours, theirs) in compared.items()
        if pairs.sum() >= 10
    }


def print_property_offsets(measured: Mapping[str, tuple[halofly.Catalogue, Path]]) -> None:
    rows = {label: row for label, pair in measured.items() if (row := offsets(*pair))}
    names = next(iter(rows.values()))
    print(f"| Output | {' | '.join(names)} |\n{'|---' * (len(names) + 1)}|")
    for label, row in rows.items():
        cells = (f"{bias:+.3f} ± {scatter:.3f}" for bias, scatter in row.values())
        print(f"| {label} | {' | '.join(cells)} |")
