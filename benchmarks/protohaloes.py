"""Prints this method's tables in docs/methods/lattice.md."""

import argparse
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import halofly
import numpy as np
from halofly.methods.protohaloes.control import collapsed_sites
from halofly.methods.protohaloes.labels import by_ellipsoidal_collapse
from halofly.methods.protohaloes.scores import MANY, Prediction, count_ratios, dice, halo_spectra
from halofly.scoring.comparison import Comparison
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.matter import Matter
from halofly.scoring.patches import Patches, at_the_start
from halofly.scoring.references import read_reference
from labelled_boxes import ICS, labelled_outputs
from step_cost import print_step_cost
from table_rows import header, row

RECIPES = Path(__file__).with_name("recipes")
KEYS = (
    "dice", "control_dice", "ellipsoids_dice", "least_count_ratio_of_many",
    "most_count_ratio_of_many", "halo_power_ratio", "completeness_60",
)  # fmt: skip
COLLAPSE_MODEL = RECIPES / "protohaloes_of_collapse.pt"
# In cells: the least halo of the masks of Berger & Stein (2019), and that of their catalogues.
LEAST_MASKED, LEAST_LISTED = 27, 100


def print_costs() -> None:
    print_step_cost("protohaloes", ICS)


def print_details(both: Prediction, scores: dict[str, float]) -> None:
    for key, value in scores.items():
        row(key, value)
    for cut in (25, 60, 100, 200, 500, 1500):
        counts = (one.at_least(cut).sum() for one in (both.now.found, both.now.reference))
        print(f"from {cut}:", *counts)
    for one in (both.now.found, both.now.reference):
        print("largest:", *np.sort(one.size)[:-6:-1].round())
    row("the largest over their true masses", *both.largest_ratios())


class Collapse(NamedTuple):
    """One box against ellipsoidal collapse, with haloes where they started."""

    both: Comparison
    scores: dict[str, float]


def against_collapse(ics: Path, model: Path = COLLAPSE_MODEL, device: str = "cpu") -> Collapse:
    found = halofly.find(ics, method="protohaloes", model=model, device=device, site_mask=True)
    patches = by_ellipsoidal_collapse(halofly.read_snapshot(ics), found["SiteDelta"], 1)
    ours = at_the_start(from_catalogue(found), found["GroupInitialPos"])
    both, true = Comparison(ours, patches.as_spheres()), patches.mask(LEAST_MASKED)
    chance = found["SiteProbability"].astype("f8")
    # The paper's sum runs over the mask and over its complement, with the chances unrounded.
    overlap = np.where(true, chance, 1 - chance).mean()
    scores = {
        "collapsed share": true.mean(),
        "listed haloes": both.reference.at_least(LEAST_LISTED).sum(),
        "paper's dice": 2 * overlap / (1 + (chance**2 + (1 - chance) ** 2).mean()),
        "dice": dice(chance > 0.5, true),
        "spherical dice": dice(collapsed_sites(found["SiteDelta"]), true),
    }
    return Collapse(both, scores)


def papers_results(boxes: Sequence[Collapse]) -> dict[str, float]:
    """Of the boxes together, as the paper has them. They must be of one size."""
    pairs = [box.both for box in boxes]
    spectra = [halo_spectra(both, LEAST_LISTED) for both in pairs]
    power = sum(one.first for one in spectra) / sum(one.second for one in spectra)
    ranges = {
        "counts": count_ratios(pairs, MANY, LEAST_MASKED),
        "listed counts": count_ratios(pairs, MANY, LEAST_LISTED),
        "power": np.asarray(power)[spectra[0].is_resolved],
    }
    return {
        **{key: float(np.mean([box.scores[key] for box in boxes])) for key in boxes[0].scores},
        **{f"least {name}": values.min() for name, values in ranges.items()},
        **{f"most {name}": values.max() for name, values in ranges.items()},
    }


def print_collapse(boxes: Sequence[Collapse]) -> None:
    header("Score", "All boxes", "Least of one box", "Most of one box")
    singles = [papers_results([box]) for box in boxes]
    for key, value in papers_results(boxes).items():
        row(key, value, *(end(one[key] for one in singles) for end in (min, max)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", help=f"such as {RECIPES / 'protohaloes.pt'}")
    parser.add_argument("--details", action="store_true", help="print every score")
    parser.add_argument(
        "--also", type=Path, nargs=3, metavar=("ICS", "SNAPSHOT", "ROCKSTAR"), help="a further box"
    )
    parser.add_argument(
        "--collapse", type=Path, nargs="+", metavar="ICS",
        help="instead score these boxes against ellipsoidal collapse",
    )  # fmt: skip
    parser.add_argument("--device", default="cpu", help="with --collapse")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    if arguments.collapse:
        model = arguments.model or COLLAPSE_MODEL
        print_collapse(
            [against_collapse(ics, model, arguments.device) for ics in arguments.collapse]
        )
        return
    outputs = list(labelled_outputs())
    if arguments.also:
        outputs.append(("A further box", arguments.also[0], arguments.also[1], arguments.also[2]))
    print(*KEYS, sep=", ")
    for label, ics, snapshot, rockstar in outputs:
        box, true = halofly.read_snapshot(snapshot), read_reference(rockstar)
        found = halofly.find(
            ics,
            method="protohaloes",
            model=arguments.model,
            predict_at=box.scale_factor,
            site_mask=True,
        )
        both = Prediction(found, true, Patches(box, true, Matter(box)))
        scores = both.scores()
        row(label, *(scores.get(key, math.nan) for key in KEYS))
        if arguments.details:
            print_details(both, scores)


if __name__ == "__main__":
    main()
