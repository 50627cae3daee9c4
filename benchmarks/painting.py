"""Prints the tables of docs/methods/painting.md."""

import argparse
import functools
import math
import re
import subprocess
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import halofly
from cases import SNAPSHOT
from halofly.io.snapshots.units import Given
from halofly.methods.painting.scores import FieldComparison

HYDRO = SNAPSHOT.with_name("hydro2_z1.hdf5")
EXAMPLE = SNAPSHOT.parents[1] / "build" / "example" / "pm_simulation"
PAINTED = ("stellar", "ksz", "tsz", "xray")
SHELLS = [0, 2, 5, 8, 11, 17, 23]


def accuracy() -> None:
    output_layers = [Path(__file__).parent / f"recipes/{name}_output.ldl" for name in PAINTED]
    ours, alone = (
        FieldComparison(halofly.paint(HYDRO, paint_model=fits), HYDRO, Given())
        for fits in (PAINTED, output_layers)
    )
    print("k:", *(f"{k:.1f}" for k in ours.of_painted["StellarMass"].k[SHELLS]))
    for name, painted in ours.of_painted.items():
        curves = {
            f"`{name}`": painted.correlation,
            "Output layer alone": alone.of_painted[name].correlation,
            "Dark matter": ours.of_control[name].correlation,
            "Transfer function": painted.transfer,
        }
        if name == "ElectronMomentum":
            density = ours.spectra(ours.matter, ours.true[name]).correlation
            curves |= {"Dark matter": density, "Its momentum": curves["Dark matter"]}
            curves["Transfer function"] = curves.pop("Transfer function")
        for label, curve in curves.items():
            cells = " | ".join(f"{value:.2f}" for value in curve[SHELLS])
            print(f"| {label} | {curve[painted.is_resolved].mean():.4f} | {cells} |")


def speed(side: int) -> None:
    """On the example's own particles, with one cell for each."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "settings").write_text("ScaleFactors 9")
        options = ["--particles", side, "--mesh", side, "--steps", 8, "--output", folder]
        command = [EXAMPLE, *options, "--settings", Path(folder, "settings")]
        said = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
        force = float(re.findall(r"([\d.]+) s per PM force", said.stdout)[0])
        box = halofly.read_snapshot(Path(folder, "snapshot_000.hdf5"))
    means = []
    for gravity in ("nbody", "pm"):
        finder, seconds = halofly.Finder(box.simulation, paint_mesh=side, gravity=gravity), []
        for _ in range(4):
            start = time.perf_counter()
            finder.paint(1, box.particles)
            seconds.append(time.perf_counter() - start)
        means.append(sum(seconds[1:]) / 3)
    per_term = 1e9 * means[0] / (side**3 * math.log2(side**3))
    print(
        f"| {side}³ | {1e3 * force:.0f} ms | {1e3 * means[0]:.0f} ms | {means[0] / force:.1f} | "
        f"{means[1] / force:.1f} | {per_term:.1f} |"
    )


def print_costs() -> None:
    hydro = halofly.read_snapshot(HYDRO)
    finder = halofly.Finder(hydro.simulation)
    paint = functools.partial(finder.paint, hydro.scale_factor, hydro.particles)
    print(f"painting stars on hydro2: {1e3 * min(timeit.repeat(paint, number=1)):.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true", help="time instead")
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    if not parser.parse_args().speed:
        return accuracy()
    print("Force, stars, their ratio, that with the correction, ns per N log2 N")
    for side in (64, 128, 192):
        speed(side)


if __name__ == "__main__":
    main()
