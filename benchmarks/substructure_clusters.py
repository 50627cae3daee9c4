"""Prints the tables of real clusters in docs/methods/substructure.md."""

import argparse
import re
import subprocess
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import halofly
import numpy as np
from direct_sum import bound_share
from halofly.methods.substructure.scores import SubstructureComparison
from halofly.methods.substructure.subhaloes import read_subhaloes, subhaloes_of
from step_cost import step_cost
from substructure import Box, table


def subfind_seconds(gadget: Path, parameters: Path, snapshot: Path) -> float:
    """As Gadget-4 logs it, so without its reading, its FoF and its writing."""
    with tempfile.TemporaryDirectory() as folder:
        changes = {"OutputDir": ".", "SnapshotFileBase": "snapshot", "OutputListOn": 0}
        text = parameters.read_text()
        for key, value in changes.items():
            text = re.sub(rf"(?m)^{key}\s.*", f"{key} {value}", text)
        Path(folder, "param.txt").write_text(text)
        Path(folder, "snapshot_000.hdf5").symlink_to(snapshot.resolve())
        command = [str(gadget.resolve()), "param.txt", "3", "0"]
        log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    return float(re.findall(r"Finished with SUBFIND\.\s+\(total time=(\S+)", log)[0])


def print_extra_subhaloes(boxes: Sequence[Box]) -> None:
    """Those of 32 particles or more that Subfind lacks."""
    shares = []
    for snapshot, true in boxes:
        with halofly.Finder(snapshot.simulation, method="subhaloes") as finder:
            found = finder.step(snapshot.scale_factor, particles=snapshot.particles)
        both = SubstructureComparison(subhaloes_of(found, "subhaloes"), true, "subhaloes")
        for row in np.flatnonzero(~both.is_confirmed & both.found.at_least(32)):
            shares.append(bound_share(snapshot, found.subhalo_membership[0] == row))
    least, tenth, median = np.percentile(shares or [np.nan], [0, 10, 50])
    print(
        f"{len(shares)} are not Subfind's. Bound: {median:.2f} of the median one's "
        f"members, {tenth:.2f} at the 10th percentile, {least:.2f} at the least"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for method in ("subhaloes", "galaxies"):
        parser.add_argument(
            f"--{method}", nargs=2, type=Path, action="append", default=[],
            metavar=("SNAPSHOT", "SUBFIND"), help="a cluster to score; may be repeated",
        )  # fmt: skip
    parser.add_argument(
        "--gadget", nargs=2, type=Path, metavar=("BINARY", "PARAMETERS"),
        help="time Subfind on the last snapshot of --subhaloes",
    )  # fmt: skip
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    for method in ("subhaloes", "galaxies"):
        boxes = [
            (halofly.read_snapshot(snapshot), read_subhaloes(reference, method))
            for snapshot, reference in getattr(arguments, method)
        ]
        if boxes:
            table("Clusters", method, boxes, by_distance=True)
        if boxes and method == "subhaloes" and all(len(one.particles) == 1 for one, _ in boxes):
            print_extra_subhaloes(boxes)
    if arguments.gadget:
        (gadget, parameters), snapshot = arguments.gadget, arguments.subhaloes[-1][0]
        theirs = subfind_seconds(gadget, parameters, snapshot)
        ours = step_cost(halofly.read_snapshot(snapshot), method="subhaloes").seconds
        print(f"Subfind: {theirs:.1f} s; halofly: {ours:.3f} s; {theirs / ours:.0f} times")


if __name__ == "__main__":
    main()
