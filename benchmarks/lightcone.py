"""Times what a light cone adds to a step, for cones of several sizes. Run it on an idle machine."""

import math
import tempfile
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import halofly
import numpy as np
from cases import SNAPSHOT
from halofly.io.cone_shells import stored_shells
from runs import new_parser, print_machine
from table_rows import cells, header

# Each cone's redshift, and the volume of a step's shell over that of the box.
CONES = ((0.1, 1), (1, 1), (5, 1), (1, 0.1), (1, 10), (1, 100))
# Of a shell, in sides of the box.
THICKNESS = 0.1


def cone_at(box: halofly.Simulation, redshift: float, boxes: float, steps: int) -> tuple[Any, ...]:
    """The steps' times, the beam's settings, and the copies of the box that its whole sky has."""
    grid = np.geomspace(0.1, 1, 2000)
    distances = box.cosmology.comoving_distance(grid)
    middle = max(float(box.cosmology.comoving_distance(1 / (1 + redshift))), 2 * box.box_size)
    wanted = middle + THICKNESS * box.box_size * (steps / 2 - np.arange(steps + 2))
    times = np.interp(-wanted, -distances, grid)
    copies = 4 * math.pi * (middle / box.box_size) ** 2
    angle = math.degrees(math.acos(1 - 2 * boxes / (THICKNESS * copies)))
    beam = {"lightcone_direction": (1, 0.37, 0.21), "lightcone_angle": angle}
    return times, beam | {"lightcone_redshifts": 1 / times[[-1, 0]] - 1}, copies


def main() -> None:
    arguments = new_parser(__doc__).parse_args()
    print_machine()
    # One snapshot stands for all times, so its speeds do not fit them.
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    path = arguments.data / "large1/snapshot_z0.hdf5" if arguments.data else SNAPSHOT
    snapshot, steps = halofly.read_snapshot(path), arguments.steps or 5
    box = snapshot.simulation
    header("z", "Copies in the sky", "Rows a step", "Haloes", "Cone, ms", "Share of a step")
    for redshift, boxes in CONES:
        times, beam, copies = cone_at(box, redshift, boxes, steps)
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            quiet = {"write_every": 1000, "audit_every": 0, "threads": 1}
            finder = stack.enter_context(halofly.Finder(box, output_dir=folder, **beam | quiet))
            timed = []
            for scale_factor in times:
                start = time.perf_counter()
                found = finder.step(scale_factor, particles=snapshot.particles)
                timed.append((finder.timings["light cone"], time.perf_counter() - start))
            cone, whole = np.median(timed[2:], axis=0)
            rows = halofly.load_lightcone(folder, columns=()).total_rows
            rows //= len(stored_shells(Path(folder)))
        figures = (f"{copies:,.0f}", f"{rows:,}", f"{found.total_rows:,}", f"{1e3 * cone:.1f}")
        cells(f"{redshift:g}", *figures, f"{cone / (whole - cone):.1%}")


if __name__ == "__main__":
    main()
