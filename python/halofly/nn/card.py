"""A model's card, made from its metadata."""

import os
from collections.abc import Callable
from pathlib import Path

from halofly.nn.model_file import read_metadata

Said = Callable[[str], str]


def _of_haloes(said: Said) -> tuple[str, str]:
    keys = ("haloes", "completeness_25", "purity_25", "mass_bias_dex", "mass_scatter_dex")
    rows = "\n".join(
        f"| {cells} | {' | '.join(said(f'held_out_{cells}_{key}') for key in keys)} |"
        for cells in (1, 2, 3)
    )
    network = f"""\
A sparse 3D U-Net with the layers `{said("layers")}` and a reach of {said("reach")} cells. Its
inputs are {said("inputs")}."""
    scores = f"""\
From the mesh alone, on the held-out parts, which also set the thresholds. Completeness and purity
count haloes of 25 particles or more, and the mass errors those of 60 or more.

| Cells per spacing | Haloes | Completeness | Purity | Mass bias, dex | Mass scatter, dex |
|---|---|---|---|---|---|
{rows}"""
    return network, scores


def _of_substructure(said: Said) -> tuple[str, str]:
    sees = (
        "It sees each cell's mass and gives a mask, as in Esposito et al. (2024)."
        if said("grouping") == "mask"
        else "It sees the mass, shape and coldness in and around each cell, and marks centres."
    )
    keys = ("objects", "satellites", "completeness", "satellite_completeness", "purity")
    network = f"""\
A sparse 3D U-Net of four levels, with {said("resolution")} finest cells per particle spacing.
{sees}"""
    scores = f"""\
For objects of {said("least_scored")} members or more in the held-out parts, which also set the
thresholds.

| Objects | Satellites | Completeness | Of satellites | Purity |
|---|---|---|---|---|
| {" | ".join(said(f"held_out_{key}") for key in keys)} |"""
    return network, scores


def _of_lattice(said: Said) -> tuple[str, str]:
    sees = (
        "It sees displacements and velocities and gives a mask, as in Maiti et al. (2026)."
        if said("grouping") == "mask"
        else "It sees how near each particle's lattice neighbours now are, and how alike they "
        "move. It marks the members of haloes, and of their cores."
    )
    keys = ("haloes", "completeness", "purity", "mask_accuracy", "membership_accuracy")
    scores = f"""\
For haloes of 25 particles or more from the held-out sites, which also set the thresholds.

| Haloes | Completeness | Purity | Accuracy of the mask | Of the members |
|---|---|---|---|---|
| {" | ".join(said(f"held_out_{key}") for key in keys)} |"""
    return f"A dense 3D U-Net of two levels, with a reach of {said('reach')} sites.\n{sees}", scores


def _of_protohaloes(said: Said) -> tuple[str, str]:
    sees = (
        "It sees the linear field and gives a mask, as in Berger & Stein (2019)."
        if said("recipe") == "True"
        else "It sees the linear field, smoothed on five scales, its tidal shear on three, and "
        "the radius of spherical collapse. It gives a mask, and each site's depth in its "
        "halo's patch."
    )
    keys = ("haloes", "count_ratio", "completeness", "dice")
    scores = f"""\
For haloes of 60 particles or more from the held-out sites, which also set the thresholds.

| Haloes | Count over the reference's | Patches found | Dice score of the mask |
|---|---|---|---|
| {" | ".join(said(f"held_out_{key}") for key in keys)} |"""
    return f"A dense 3D U-Net of two levels, with a reach of {said('reach')} sites.\n{sees}", scores


_SECTIONS = {
    "haloes": _of_haloes,
    "galaxies": _of_substructure,
    "subhaloes": _of_substructure,
    "lattice": _of_lattice,
    "protohaloes": _of_protohaloes,
}
_RANGES = {
    "resolution": "Cells per particle spacing",
    "spacing": "Particle spacing, Mpc/h",
    "redshift": "Redshift",
    "contrast": "Spread of the linear field on the lattice",
}


def model_card(path: str | os.PathLike[str]) -> str:
    """In Markdown."""
    metadata = read_metadata(path)

    def said(key: str) -> str:
        return metadata.get(key, "not recorded").replace("<", "&lt;")

    def span(name: str) -> str:
        return " to ".join(f"{float(metadata[f'{end}_{name}']):.3g}" for end in ("least", "most"))

    ranges = "\n".join(
        f"| {label} | {span(name)} |"
        for name, label in _RANGES.items()
        if f"most_{name}" in metadata
    )
    network, scores = _SECTIONS[metadata["method"]](said)
    return f"""\
# Model card: {said("method")}

Checksum `{Path(path).read_bytes()[-8:].decode()}`, model format {said("format")}.

{network}

## Training data

{said("training_data")}.

It learned for {said("steps")} steps from seed {said("seed")}.
A share of {said("held_out")} of each box was held out.

## Range of validity

| | Trained on |
|---|---|
{ranges}
| Particles in an object | up to {float(metadata["most_size"]):.0f} |

## Scores

{scores}

## Known failures

{said("known_failures")}
"""
