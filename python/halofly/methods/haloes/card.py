"""What a model's card says of the network, and of its scores."""

from halofly.methods.method import Recorded


def sections(said: Recorded) -> tuple[str, str]:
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
