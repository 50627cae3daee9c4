"""Checks and times each method on a GPU, beside the CPU. Without one, it says so and skips."""

import argparse
import time
import warnings
from typing import Any

import halofly
import numpy as np
import torch
from cases import SNAPSHOT
from halofly.method_info import METHOD_INFO
from halofly.settings import METHODS
from scipy.spatial import cKDTree
from table_rows import cells, header
from timed_boxes import tiled

# The share of the CPU's haloes that the device must give too, within these shares of the particle
# spacing and of the mass. Its sums are in another order, so the bits differ.
LEAST_AGREEMENT, PLACE_ERROR, MASS_ERROR = 0.99, 0.05, 0.02


def fastest_step(
    snapshot: halofly.Snapshot, **settings: Any
) -> tuple[halofly.Catalogue, float, float]:
    """With the seconds of the whole step, and of the network."""
    times = []
    with halofly.Finder(
        snapshot.simulation, audit_every=0, precision="float32", **settings
    ) as finder:
        for _ in range(3):
            start = time.perf_counter()
            found = finder.step(snapshot.scale_factor, particles=snapshot.particles)
            times.append((time.perf_counter() - start, finder.timings.get("network", np.nan)))
    return found, *min(times)


def agreement(ours: halofly.Catalogue, cpus: halofly.Catalogue, spacing: float) -> float:
    side, table = ours.header["BoxSize"], "Subhalo" if cpus.has_subhaloes else "Group"
    tree = cKDTree(ours[f"{table}Pos"], boxsize=side)
    distance, row = tree.query(cpus[f"{table}Pos"])
    error = np.abs(ours[f"{table}Mass"][row] / cpus[f"{table}Mass"] - 1)
    return float(np.mean((distance < PLACE_ERROR * spacing) & (error < MASS_ERROR)))


def box_for(method: str) -> halofly.Snapshot:
    """One of the boxes that come with halofly, in which the method has something to find."""
    if method.startswith("proto"):
        return halofly.read_snapshot(SNAPSHOT.with_name("fine3_ics.hdf5"))
    needs_stars = METHOD_INFO[method].tracer_type == halofly.inputs.STARS
    return halofly.read_snapshot(SNAPSHOT.with_name("hydro2_z1.hdf5") if needs_stars else SNAPSHOT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda", help="cpu tries this script itself")
    parser.add_argument("--copies", type=int, default=2, help="of the test box, along each axis")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=METHODS)
    given = parser.parse_args()
    if given.device != "cpu" and not torch.cuda.is_available():
        print("SKIPPED: this PyTorch sees no CUDA device, so nothing was checked or timed.")
        return
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    box = tiled(halofly.read_snapshot(SNAPSHOT), given.copies)
    cases: dict[str, tuple[halofly.Snapshot, dict[str, Any]]] = {
        f"Mesh alone, {tiles} tiles a batch": (box, {"mesh_only": True, "tiles_per_batch": tiles})
        for tiles in (1, 8, 64)
    }
    cases["With particles"] = box, {}
    for method in given.methods:
        cases[f"Method {method}"] = box_for(method), {"method": method}
    header("Case", "CPU, ms", "Its network", "Device, ms", "Its network", "Agreement")
    shares = []
    for label, (snapshot, settings) in cases.items():
        settings["threads"] = given.threads
        cpus, *cpu_seconds = fastest_step(snapshot, **settings | {"tiles_per_batch": 1})
        ours, *seconds = fastest_step(snapshot, device=given.device, **settings)
        shares.append(agreement(ours, cpus, snapshot.simulation.spacing))
        cells(
            label, *(f"{1e3 * part:.0f}" for part in (*cpu_seconds, *seconds)), f"{shares[-1]:.4f}"
        )
    if min(shares) < LEAST_AGREEMENT:
        raise SystemExit(f"FAILED: an agreement is below {LEAST_AGREEMENT}")
    print("\nPASSED")


if __name__ == "__main__":
    main()
