"""Follows a real Gadget-4 run at every PM step, and prints the manual's figures on following.

A run that the work folder already holds is scored as it is.
"""

import argparse
import warnings
from pathlib import Path

import gadget4_run
import h5py
import halofly
import numpy as np
from cases import SNAPSHOT
from halofly import _core
from halofly.inputs import STARS
from halofly.methods.substructure.scores import SubstructureComparison
from halofly.methods.substructure.subhaloes import read_subhaloes, subhaloes_of
from halofly.periodic import nearest_image, wrap
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist, squareform

LEAST_SATELLITE, LEAST_COUNTED = 32, 100
INNER_RADII = 0.3
SETTINGS = "Follow yes\nMemberIds yes\nWriteEvery {}\n"


def bound_share(catalogue: halofly.Catalogue, row: int, snapshot: halofly.Snapshot) -> float:
    """Of a subhalo's members, by a direct sum over their pairs with Plummer's softening."""
    (own,), header = snapshot.particles, catalogue.header
    ids = np.split(catalogue["SubhaloMemberID"], np.cumsum(catalogue["SubhaloLen"]))[row]
    members = np.isin(np.asarray(own.id), ids)
    offset = nearest_image(own.position[members] - catalogue["SubhaloPos"][row], header["BoxSize"])
    speed = np.asarray(own.velocity)[members] + 100 * header["ExpansionRate"] * offset
    inverse = squareform(1 / np.hypot(pdist(offset), header["Softening"]))
    depth = _core.GRAVITY * header["ParticleMass"] * inverse.sum(1) / header["Time"]
    return float(np.mean(((speed - speed.mean(0)) ** 2).sum(1) / 2 < depth))


def print_mass_offset(both: SubstructureComparison, name: str, wanted: np.ndarray) -> None:
    matched, ours, theirs = wanted & both.is_recovered, both.found.mass, both.reference.mass
    assert ours is not None and theirs is not None
    offsets = np.log10(ours[both.partner[matched]] / theirs[matched])
    percentiles = np.percentile(offsets, [16, 50, 84]).round(3) if matched.any() else None
    print(f"We match {matched.sum()} of {wanted.sum()} {name}; dex at 16, 50, 84%: {percentiles}")


def compare_galaxies(ours: halofly.Catalogue, path: Path) -> None:
    true = read_subhaloes(path, "galaxies")
    both = SubstructureComparison(subhaloes_of(ours, "galaxies"), true, "galaxies")
    print_mass_offset(both, "galaxies", resolved := true.at_least(both.cuts[0]))
    print_mass_offset(both, "satellite galaxies", resolved & true.is_satellite)


def compare_with_subfind(ours: halofly.Catalogue, path: Path, snapshot: halofly.Snapshot) -> None:
    found, true = subhaloes_of(ours, "subhaloes"), read_subhaloes(path, "subhaloes")
    both = SubstructureComparison(found, true, "subhaloes")
    scores = both.scores()
    for cut in both.cuts:
        print(
            f"Of Subfind's {scores[f'reference_{cut}']} satellites of {cut} particles or more, we "
            f"find {scores[f'completeness_{cut}']:.3f}."
        )
    print_mass_offset(both, "satellites", true.is_satellite & true.at_least(LEAST_SATELLITE))
    # In a crowded core, the two masses may differ by more than a match allows.
    wanted = true.is_satellite & true.at_least(LEAST_SATELLITE)
    gaps, _ = cKDTree(found.position, boxsize=found.box_size).query(true.position[wanted])
    print(
        f"We have a subhalo in the place of {np.mean(gaps < true.radius[wanted]):.3f} of the first."
    )
    inner = [
        one.is_satellite & one.at_least(LEAST_SATELLITE) & (one.host_distance < INNER_RADII)
        for one in (found, true)
    ]
    shares = [
        bound_share(ours, int(row), snapshot)
        for row in np.flatnonzero(inner[0] & ~both.is_confirmed)
    ]
    print(f"Inside {INNER_RADII} R200 we have {inner[0].sum()}, and Subfind has {inner[1].sum()}.")
    print(f"The bound shares of those that it lacks: {np.sort(shares).round(2).tolist()}")


def compare_with_hbt(ours: halofly.Catalogue, theirs: np.ndarray, seconds: float) -> None:
    large = theirs[theirs["Nbound"] >= LEAST_COUNTED]
    is_large, box_size = ours["SubhaloLen"] >= LEAST_COUNTED, ours.header["BoxSize"]
    print(
        f"Subhaloes of {LEAST_COUNTED} particles or more: we have {is_large.sum()}, and HBT-HERONS "
        f"has {len(large)}. It took {seconds:.1f} s."
    )
    # Its hosts are FoF groups and ours are spheres, so our spheres define the satellites of both.
    points = cKDTree(wrap(large["ComovingMostBoundPosition"], box_size), boxsize=box_size)
    held = points.query_ball_point(ours["GroupPos"], ours["Group_R_Mean200"], return_length=True)
    satellites = np.sum(is_large & (ours["SubhaloParent"] >= 0))
    print(f"Of those, {satellites} and {np.maximum(held - 1, 0).sum()} are satellites.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("work", type=Path, help="the folder in which Gadget-4 runs")
    add("--gadget", type=Path, help="a ready Gadget-4 with the hook and FOF, and without SUBFIND")
    add("--subfind", type=Path, help="a ready Gadget-4 with SUBFIND")
    add("--hbt", type=Path, help="a ready HBT-HERONS")
    add("--like", type=Path, default=SNAPSHOT, help="a snapshot whose parameters the run takes")
    add("--seed", type=int, default=8303)
    add("--write-every", type=int, default=1, help="tree artefacts are counted on what is written")
    arguments = parser.parse_args()
    run = arguments.work
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    if not (run / "out").exists():
        if not arguments.gadget:
            parser.error(f"{run} holds no run; give --gadget")
        settings = SETTINGS.format(arguments.write_every)
        gadget4_run.simulate(arguments.gadget, run, arguments.like, arguments.seed, settings)
    own, whole = gadget4_run.hook_seconds(run)
    print(f"halofly took {own:.1f} s of the run's {whole:.0f} s, or {100 * own / whole:.2f}%.")
    print(halofly.evaluate(run / "out/halofly").summary)
    last = halofly.load(run / "out/halofly")
    with h5py.File(str(last.path)) as file:
        state = sum(
            one.nbytes for name in file if name.startswith("Resume") for one in file[name].values()
        )
    print(f"The stored state has {state / last['SubhaloLen'].sum():.1f} bytes a bound particle.")
    if arguments.subfind:
        theirs = gadget4_run.subfind(arguments.subfind, run)
        if last["SubhaloLenType"][:, STARS].any():
            compare_galaxies(last, theirs)
        else:
            compare_with_subfind(
                last, theirs, halofly.read_snapshot(gadget4_run.last_snapshot(run))
            )
    if arguments.hbt:
        compare_with_hbt(last, *gadget4_run.hbt_herons(arguments.hbt, run))


if __name__ == "__main__":
    main()
