"""Prints the tables of docs/methods/lattice.md."""

import warnings
from pathlib import Path

import halofly
import numpy as np
from cases import SNAPSHOT
from halofly.methods.protohaloes.scores import Prediction
from halofly.scoring.classical import fof_haloes
from halofly.scoring.matter import Matter
from halofly.scoring.patches import Patches
from halofly.scoring.references import read_reference
from halofly.workflows.evaluate import evaluate

RECIPES = Path(__file__).with_name("recipes")


def row(label: str, *values: float) -> None:
    print(f"| {label} | {' | '.join(f'{value:.3f}' for value in values)} |")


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

    for label, model in (("halofly", None), ("the recipe", RECIPES / "protohaloes.pt")):
        ics = SNAPSHOT.with_name("fine3_ics.hdf5")
        found = halofly.find(ics, method="protohaloes", model=model, site_mask=True)
        both = Prediction(found, true, patches)
        print(f"\nprotohaloes, {label}")
        for key, value in both.scores().items():
            row(key, value)
        for cut in (25, 60, 100, 200, 500, 1500):
            print(f"from {cut}: {both.now.found.at_least(cut).sum()}, {true.at_least(cut).sum()}")
        print(f"largest: {both.now.found.size.max():.0f}, {true.size.max()}")
        spectra, shells = both.halo_spectra(60), [0, 1, 2, 4, 9]
        row("k", *spectra.k[shells])
        row("cross-correlation, 60+", *spectra.correlation[shells])


if __name__ == "__main__":
    main()
