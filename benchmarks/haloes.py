"""Prints the test box's tables in docs/methods/haloes.md. Some need $HALOFLY_REFERENCE_DATA."""

import argparse
import dataclasses
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import halofly
import numpy as np
from cases import SNAPSHOT
from halofly.scoring.classical import fof_haloes
from halofly.scoring.haloes import Haloes, from_catalogue
from halofly.scoring.matching import scores
from halofly.scoring.references import read_reference
from halofly.workflows.evaluate import evaluate
from step_cost import print_step_cost

ROCKSTAR = SNAPSHOT.with_name("fine3_z0_rockstar.hdf5")
COLUMNS = ("completeness_25", "purity_25", "completeness_60", "purity_60")


def row(label: str, found: Haloes, reference: Haloes) -> None:
    result = scores(found, reference)
    shares = " | ".join(f"{result[key]:.3f}" for key in COLUMNS)
    errors = f"{result['mass_bias_dex']:+.3f} | {result['mass_scatter_dex']:.3f}"
    print(f"| {label} | {shares} | {errors} |", flush=True)


def find(snapshot: halofly.Snapshot, **settings: Any) -> halofly.Catalogue:
    settings = {"precision": "float32"} | settings
    finder = halofly.Finder(snapshot.simulation, **settings)
    return finder.step(snapshot.scale_factor, particles=snapshot.particles)


def both_ways(label: str, snapshot: halofly.Snapshot, reference: Haloes, **settings: Any) -> None:
    for mode, mesh_only in (("mesh only", True), ("with particles", False)):
        found = from_catalogue(find(snapshot, mesh_only=mesh_only, **settings))
        row(f"{label}, {mode}", found, reference)


def dark_matter_alone(snapshot: halofly.Snapshot) -> halofly.Snapshot:
    """It stands in for all the matter."""
    (dark,) = (array for array in snapshot.particles if array.type == 1)
    return dataclasses.replace(
        snapshot, particles=[halofly.Particles(dark.position, dark.velocity)]
    )


def other_boxes(data: Path, model: str | None) -> None:
    hydro = halofly.read_snapshot(data / "hydro1/snapshot_z0.hdf5")
    subfind = read_reference(
        data / "hydro1/fof_subhalo_tab_z0.hdf5", hydro.simulation.particle_mass
    )
    both_ways(
        "`hydro1` against Subfind, dark matter", dark_matter_alone(hydro), subfind, model=model
    )
    both_ways("`hydro1` against Subfind, all matter", hydro, subfind, model=model)


def progenitors(data: Path, model: str | None) -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from support.progenitors import share_of_right_progenitors

    paths = [data / f"fine3/snapshot_{tag}.hdf5" for tag in ("a090", "a095", "z0")]
    steps = list(halofly.find_each(paths, member_ids=True, model=model))
    print(f"main progenitors as from full member lists: {share_of_right_progenitors(steps):.3f}")


def print_costs() -> None:
    print_step_cost("haloes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model")
    model = parser.parse_args().model
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    snapshot, rockstar = halofly.read_snapshot(SNAPSHOT), read_reference(ROCKSTAR)
    both_ways("**Default**", snapshot, rockstar, model=model)
    both_ways("No network: density peaks", snapshot, rockstar, centres="peaks")
    row("No network: particle FoF", fof_haloes(snapshot), rockstar)
    if data := os.environ.get("HALOFLY_REFERENCE_DATA"):
        other_boxes(Path(data), model)
        progenitors(Path(data), model)

    measured = find(snapshot, member_ids=True, model=model)
    for name, value in evaluate(measured, ROCKSTAR, snapshot=snapshot).items():
        if name.startswith(("membership", "velocity", "vmax", "centre")):
            print(f"{name}: {value:.3f}")
    sizes = from_catalogue(measured).size
    cuts = np.arange(25, np.sort(rockstar.size)[-50] + 1)
    ratios = (sizes[:, None] >= cuts - 0.5).sum(0) / (rockstar.size[:, None] >= cuts).sum(0)
    print(f"cumulative mass function over Rockstar's: {ratios.min():.3f} to {ratios.max():.3f}")


if __name__ == "__main__":
    main()
