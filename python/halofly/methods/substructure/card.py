"""What a model's card says of the network, and of its scores."""

from halofly.methods.method import Recorded


def sections(said: Recorded) -> tuple[str, str]:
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
