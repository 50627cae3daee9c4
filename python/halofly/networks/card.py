"""A model's card, made from its metadata."""

import os
from pathlib import Path

from halofly.networks.model_file import DEFAULT_MODEL, read_metadata


def model_card(path: str | os.PathLike[str] = DEFAULT_MODEL) -> str:
    """In Markdown."""
    metadata = read_metadata(path)

    def said(key: str) -> str:
        return metadata.get(key, "not recorded").replace("<", "&lt;")

    def span(name: str) -> str:
        return " to ".join(f"{float(metadata[f'{end}_{name}']):.3g}" for end in ("least", "most"))

    keys = ("haloes", "completeness_25", "purity_25", "mass_bias_dex", "mass_scatter_dex")
    rows = "\n".join(
        f"| {cells} | {' | '.join(said(f'held_out_{cells}_{key}') for key in keys)} |"
        for cells in (1, 2, 3)
    )
    return f"""\
# Model card: {said("method")}

Checksum `{Path(path).read_bytes()[-8:].decode()}`, model format {said("format")}.

A sparse 3D U-Net with the layers `{said("layers")}` and a reach of {said("reach")} cells. Its
inputs are {said("inputs")}.

## Training data

{said("training_data")}.

It learned for {said("steps")} steps from seed {said("seed")}.
A share of {said("held_out")} of each box was held out.

## Range of validity

| | Trained on |
|---|---|
| Cells per particle spacing | {span("resolution")} |
| Particle spacing, Mpc/h | {span("spacing")} |
| Redshift | {span("redshift")} |
| Particles in a halo | up to {said("largest_halo")} |

## Scores

From the mesh alone, on the held-out parts, which also set the thresholds. Completeness and purity
count haloes of 25 particles or more, and the mass errors those of 60 or more.

| Cells per spacing | Haloes | Completeness | Purity | Mass bias, dex | Mass scatter, dex |
|---|---|---|---|---|---|
{rows}

## Known failures

{said("known_failures")}
"""
