"""A model's card, made from its metadata."""

import os
from pathlib import Path

from halofly.methods.registry import finding_method
from halofly.nn.model_file import read_metadata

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
    network, scores = finding_method(metadata["method"]).card_sections(said)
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
