"""Scores PM runs' haloes against Rockstar's in the TreePM runs of the same initial conditions.

The boxes are test boxes in the folder that $HALOFLY_REFERENCE_DATA names. Each row is one run, and
one way of finding its haloes.
"""

import argparse
import dataclasses
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import halofly
import numpy as np
from halofly.methods.haloes.crops import MeshKind
from halofly.methods.haloes.head_examples import LEAST_PM_MATCH, mesh_of
from halofly.methods.haloes.head_training import concentration_of
from halofly.methods.haloes.pairs import pm_matches
from halofly.scoring.classical import fof_haloes
from halofly.scoring.haloes import Haloes, from_catalogue
from halofly.scoring.matching import bias_and_scatter, match
from halofly.scoring.references import read_reference
from numpy.typing import NDArray
from table_rows import cells, header

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "scripts"))
from training_boxes.pm_runs import CODES, PmRun  # noqa: E402

EXAMPLE = ROOT / "build/example/pm_simulation"
WAYS = ("Particles", "Mesh alone", "FoF")
LEAST_SIZE, LEAST_MATCHED, ENOUGH_HALOES = 25, 60, 100
# The large scales are the modes of up to this many waves across the box.
MOST_WAVES = 4
COLUMNS = {
    "count": ("Count from 25", ".3f"),
    "worst count": ("Worst count", ".3f"),
    "bias": ("Mass bias, dex", "+.3f"),
    "scatter": ("Scatter, dex", ".3f"),
    "completeness": ("Completeness", ".3f"),
    "purity": ("Purity", ".3f"),
    "halo bias": ("Halo bias", ".3f"),
    "halo bias in redshift space": ("In redshift space", ".3f"),
    "velocity": ("Velocity, km/s", ".0f"),
    "vmax bias": ("Vmax, dex", "+.3f"),
    "vmax scatter": ("Its scatter", ".3f"),
    "concentration bias": ("Concentration, dex", "+.3f"),
}


def modes(position: NDArray[Any], box_size: float) -> NDArray[Any]:
    """Of the density contrast, on the large scales."""
    steps = np.arange(-MOST_WAVES, MOST_WAVES + 1)
    x, y, z = np.exp(2j * np.pi / box_size * position.T[:, :, None] * steps)
    waves = np.linalg.norm(np.meshgrid(steps, steps, steps), axis=0)
    whole = np.stack([(x[:, [n]] * y).T @ z for n in range(len(steps))])
    return np.asarray(whole[(waves > 0) & (waves <= MOST_WAVES)] / len(position))


def clustering(haloes: Haloes, matter: NDArray[Any], flow: float) -> tuple[float, float]:
    """The cross power with the matter: in real space, and in redshift space along each axis."""
    kept = haloes.where(haloes.size >= LEAST_SIZE - 0.5)

    def cross(shift: NDArray[Any] | float) -> float:
        return float(np.vdot(matter, modes(kept.position + shift, kept.box_size)).real)

    if kept.velocity is None:
        return cross(0), np.nan
    return cross(0), float(np.mean([cross(kept.velocity * axis / flow) for axis in np.eye(3)]))


def find(snapshot: halofly.Snapshot, way: str, resolution: float = 2, **settings: Any) -> Any:
    box, (own,) = snapshot.simulation, snapshot.particles
    if way == "FoF":
        groups = fof_haloes(snapshot)
        rows, velocity = np.asarray(groups.membership) + 1, np.asarray(own.velocity)
        sums = np.column_stack([np.bincount(rows, along)[1:] for along in velocity.T])
        return dataclasses.replace(groups, velocity=sums / groups.size[:, None]), None
    mesh = mesh_of(box, own, MeshKind(resolution, 2), np.zeros(3))
    with halofly.Finder(box, gravity="pm", **settings) as finder:
        found = finder.step(snapshot.scale_factor, mesh, own if way == "Particles" else ())
    return from_catalogue(found), found["GroupConcentration"]


def figures(
    found: Haloes, concentration: NDArray[Any] | None, truth: Haloes, full: halofly.Snapshot
) -> dict[str, float]:
    box, time = full.simulation, full.scale_factor
    matches = pm_matches(found, truth, box.spacing)
    cuts = range(LEAST_SIZE, int(max(LEAST_SIZE, np.sort(truth.size)[-ENOUGH_HALOES:][0])) + 1)
    counts = [np.sum(found.size >= cut - 0.5) / np.sum(truth.size >= cut) for cut in cuts]
    matter = modes(full.particles[0].position[::7], box.box_size)
    flow = 100 * time * float(box.cosmology.expansion_rate(time))
    ratios = np.divide(clustering(found, matter, flow), clustering(truth, matter, flow))
    result = dict.fromkeys(COLUMNS, np.nan) | {
        "count": counts[0],
        "worst count": max(counts, key=lambda ratio: abs(ratio - 1)),
        "completeness": matches.completeness(LEAST_MATCHED),
        "purity": matches.purity(LEAST_MATCHED - 0.5),
        "halo bias": ratios[0],
        "halo bias in redshift space": ratios[1],
    }
    result["bias"], result["scatter"] = matches.mass_errors(LEAST_MATCHED)
    reach = np.maximum(truth.radius, LEAST_PM_MATCH * box.spacing)
    partner = match(found, dataclasses.replace(truth, radius=reach))
    true = truth.where(is_paired := (partner >= 0) & (truth.size >= LEAST_MATCHED))
    rows = partner[is_paired]
    if found.velocity is not None and true.velocity is not None:
        result["velocity"] = bias_and_scatter((found.velocity[rows] - true.velocity).ravel())[1]
    if found.vmax is not None and true.vmax is not None and concentration is not None:
        errors = np.log10(found.vmax[rows] / true.vmax)
        result["vmax bias"], result["vmax scatter"] = bias_and_scatter(errors)
        circular = np.sqrt(
            halofly.inputs.GRAVITY * true.size * true.particle_mass / true.radius / time
        )
        wanted = concentration_of(true.vmax / circular)
        result["concentration bias"] = np.median(np.log10(concentration[rows] / wanted))
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for the PM runs, which are kept")
    parser.add_argument("--boxes", nargs="+", default=["fine3", "wide1"])
    parser.add_argument("--ics", type=Path, help="those of a box whose folder lacks them")
    parser.add_argument("--codes", nargs="+", choices=CODES, default=CODES[:1])
    parser.add_argument("--steps", nargs="+", type=int, default=[10, 40])
    parser.add_argument("--resolution", type=float, default=2, help="of the forces and the mesh")
    parser.add_argument("--tag", default="z0", help="the output")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    parser.add_argument("--model")
    given = parser.parse_args()
    if not (data := os.environ.get("HALOFLY_REFERENCE_DATA")):
        parser.error("set HALOFLY_REFERENCE_DATA to the folder of the test boxes")
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    header("Box", "Code", "Steps", "Way", *(title for title, _ in COLUMNS.values()))
    for box in given.boxes:
        full = halofly.read_snapshot(Path(data, box, f"snapshot_{given.tag}.hdf5"))
        truth = read_reference(Path(data, box, f"rockstar_{given.tag}.hdf5"))
        ics = own if (own := Path(data, box, "snapshot_ics.hdf5")).exists() else given.ics
        if not ics:
            parser.error(f"there is no {own}; name the box's initial conditions with --ics")
        for code, steps in ((code, steps) for code in given.codes for steps in given.steps):
            run = PmRun(code, ics, steps, given.resolution, [full.scale_factor])
            snapshot = halofly.read_snapshot(run.snapshots(given.work, EXAMPLE)[0])
            for way in given.ways:
                haloes, concentration = find(snapshot, way, given.resolution, model=given.model)
                found = figures(haloes, concentration, truth, full)
                texts = (
                    "" if np.isnan(found[name]) else format(found[name], form)
                    for name, (_, form) in COLUMNS.items()
                )
                cells(box, code, steps, way, *texts)


if __name__ == "__main__":
    main()
