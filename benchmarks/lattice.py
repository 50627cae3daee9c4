"""Prints this method's table in docs/methods/lattice.md."""

import warnings
from pathlib import Path

import halofly
import numpy as np
from cases import SNAPSHOT
from halofly.scoring.classical import fof_haloes
from halofly.scoring.matter import Matter
from halofly.scoring.patches import Patches
from halofly.scoring.references import read_reference
from halofly.workflows.evaluate import evaluate
from step_cost import print_step_cost
from table_rows import row

RECIPES = Path(__file__).with_name("recipes")


def print_costs() -> None:
    print_step_cost("lattice")


def main() -> None:
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    box = halofly.read_snapshot(SNAPSHOT)
    true = read_reference(SNAPSHOT.with_name("fine3_z0_rockstar.hdf5"))
    patches = Patches(box, true, Matter(box))
    keys = [f"{name}_{cut}" for cut in (25, 60) for name in ("completeness", "purity")]
    keys += ["mass_scatter_dex", "membership_accuracy"]
    print(f"lattice: {', '.join(keys)}, the mask's accuracy")
    for label, model in (("**halofly**", None), ("The recipe", RECIPES / "lattice.pt")):
        found = halofly.find(
            SNAPSHOT, method="lattice", model=model, member_ids=True, site_mask=True
        )
        scores = evaluate(found, true, snapshot=box)
        mask = np.mean((found["SiteProbability"] > 0.5) == patches.mask())
        row(label, *(scores[key] for key in keys), float(mask))
    scores = evaluate(fof_haloes(box), true, snapshot=box)
    row("No network: particle FoF", *(scores[key] for key in keys))


if __name__ == "__main__":
    main()
