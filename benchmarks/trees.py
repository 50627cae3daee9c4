"""Times load_trees, and both exports of trees, on a followed run of a million nodes.

The run is made by drifting a box's particles a little at each step, unless the folder has one.
"""

import argparse
import math
import multiprocessing
import re
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import halofly
import numpy as np
from halofly.io.renewal import Request, export_folder
from halofly.periodic import wrap

COLUMNS = ["SubhaloMass", "SubhaloVmax", "SubhaloPos"]
# In Mpc/h for each km/s, over the whole run. Haloes are no longer bound after much more.
DRIFT = 1e-4


def make_run(snapshot: Path, folder: Path, nodes: int) -> None:
    box = halofly.read_snapshot(snapshot)
    (own,), side = box.particles, box.simulation.box_size
    with halofly.Finder(box.simulation, follow=True, keep_state=1, output_dir=folder) as finder:
        made, step = 0, 0
        while made < nodes:
            position = wrap(own.position + DRIFT * made / nodes * np.asarray(own.velocity), side)
            particles = halofly.Particles(position, own.velocity, own.mass, own.id)
            found = finder.step(box.scale_factor * math.exp(1e-5 * step), particles=particles)
            made, step = made + found.header["Nsubhalos_Total"], step + 1


def load(folder: Path) -> str:
    trees = halofly.load_trees(folder, columns=COLUMNS)
    return f"load_trees, {len(trees['Time']):,} nodes in {len(trees.catalogues)} catalogues"


def load_one_tree(folder: Path) -> str:
    track = halofly.load(folder)["SubhaloTrackID"][0]
    halofly.load_trees(folder, columns=COLUMNS, tracks=[track], with_progenitors=True)
    return "load_trees, one tree"


def export(form: str, folder: Path) -> str:
    export_folder(folder, Request([form], overwrite=True))
    return f"export --format {form}"


def measured(work: Callable[[Path], str], folder: Path) -> str:
    start = time.perf_counter()
    title, seconds = work(folder), time.perf_counter() - start
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return f"| {title} | {seconds:.1f} | {int(peak) / 1e3:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snapshot", type=Path, help="of dark matter, with IDs and velocities")
    parser.add_argument("folder", type=Path, help="for the run")
    parser.add_argument("--nodes", type=int, default=10**6)
    given = parser.parse_args()
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    if not given.folder.exists():
        make_run(given.snapshot, given.folder, given.nodes)
    print("| Work | Seconds | Peak MB |\n|---|---|---|")
    for work in (load, load_one_tree, partial(export, "gadget4-trees"), partial(export, "trees")):
        with multiprocessing.get_context("spawn").Pool(1) as process:
            print(process.apply(measured, (work, given.folder)))


if __name__ == "__main__":
    main()
