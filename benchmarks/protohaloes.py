"""Prints this method's tables in docs/methods/lattice.md."""

import warnings
from pathlib import Path

import halofly
from cases import SNAPSHOT
from halofly.methods.protohaloes.scores import Prediction
from halofly.scoring.matter import Matter
from halofly.scoring.patches import Patches
from halofly.scoring.references import read_reference
from step_cost import print_step_cost
from table_rows import row

ICS = SNAPSHOT.with_name("fine3_ics.hdf5")
RECIPES = Path(__file__).with_name("recipes")


def print_costs() -> None:
    print_step_cost("protohaloes", ICS)


def main() -> None:
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    box = halofly.read_snapshot(SNAPSHOT)
    true = read_reference(SNAPSHOT.with_name("fine3_z0_rockstar.hdf5"))
    patches = Patches(box, true, Matter(box))
    for label, model in (("halofly", None), ("the recipe", RECIPES / "protohaloes.pt")):
        found = halofly.find(ICS, method="protohaloes", model=model, site_mask=True)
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
