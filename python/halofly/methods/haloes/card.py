"""What a model's card says of the network, and of its scores."""

from halofly.inputs import ASSIGNMENTS
from halofly.methods.method import Recorded

_SCORES = "Haloes | Completeness | Purity | Mass bias, dex | Mass scatter, dex"


def _scores_by_mesh(said: Recorded) -> str:
    rows = "\n".join(
        f"| {name.upper()} | {cells} | {limit} | "
        f"{' | '.join(said(f'held_out_{name}_{cells}').split())} |"
        for name in ASSIGNMENTS
        for cells, limit in zip(
            said("limit_resolutions").split(), said(f"limits_{name}").split(), strict=True
        )
    )
    return f"""\
From the mesh alone, on the held-out parts, which also set the thresholds and the limits. Each row
counts the haloes from its limit, in particles, and the mass errors are of those with 60 or more.
On a coarse mesh, each halo is tried at several places and counted each time.

| Assignment | Cells per spacing | Limit | {_SCORES} |
|---|---|---|---|---|---|---|---|
{rows}"""


def _scores_of_format_1(said: Recorded) -> str:
    keys = ("haloes", "completeness_25", "purity_25", "mass_bias_dex", "mass_scatter_dex")
    rows = "\n".join(
        f"| {cells} | {' | '.join(said(f'held_out_{cells}_{key}') for key in keys)} |"
        for cells in (1, 2, 3)
    )
    return f"""\
From the mesh alone, on the held-out parts, which also set the thresholds. Completeness and purity
count haloes of 25 particles or more, and the mass errors those of 60 or more.

| Cells per spacing | {_SCORES} |
|---|---|---|---|---|---|
{rows}"""


def _scores_of_pairs(said: Recorded) -> str:
    rows = "\n".join(
        f"| {least} | {' | '.join(said(f'held_out_pm_{least}').split())} |"
        for least in (25, 60, 200)
    )
    return f"""

Under mesh gravity, on the held-out parts of the pairs, against the haloes of the full runs:

| From | {_SCORES.replace("Haloes", "Haloes | Count ratio")} |
|---|---|---|---|---|---|---|
{rows}"""


def sections(said: Recorded) -> tuple[str, str]:
    network = f"""\
A sparse 3D U-Net with the layers `{said("layers")}` and a reach of {said("reach")} cells. Its
inputs are {said("inputs")}."""
    if int(said("format")) >= 3:
        network += f"""

Two small dense heads weigh its proposals. That for full gravity learned from {said("head_data")}.
That for mesh gravity learned from {said("pm_head_data")}."""
    scores = (_scores_of_format_1 if said("format") == "1" else _scores_by_mesh)(said)
    has_pairs = said("held_out_pm_25") != said("")
    return network, scores + _scores_of_pairs(said) * has_pairs
