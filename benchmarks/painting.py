"""Prints the tables of docs/methods/painting.md."""

import argparse
import contextlib
import functools
import math
import re
import subprocess
import tempfile
import time
import timeit
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import halofly
from cases import SNAPSHOT
from halofly.io.snapshots.units import Given
from halofly.methods.painting.fit_file import OBSERVABLES
from halofly.methods.painting.scores import FieldComparison
from halofly.methods.painting.targets import Truth
from halofly.scoring.spectra import Spectra, spectra

HYDRO = SNAPSHOT.with_name("hydro2_z1.hdf5")
EXAMPLE = SNAPSHOT.parents[1] / "build" / "example" / "pm_simulation"
PAINTED = ("stellar", "ksz", "tsz", "xray")
RECIPES = Path(__file__).with_name("recipes")
COARSE = (HYDRO.with_name("hydro2_coarse_ics.hdf5"), HYDRO.with_name("hydro2_coarse_z1.hdf5"))
REDSHIFTS, STEPS = ("1", "0.5", "0"), (5, 10, 40)
Gravity = Literal["nbody", "pm"]


def compared(
    snapshot: Path, hydro: Path, fits: Sequence[Path | str], gravity: Gravity, step: float = 1
) -> FieldComparison:
    painted = halofly.paint(snapshot, paint_model=fits, gravity=gravity, pm_step=step)
    return FieldComparison(painted, hydro, Given())


@contextlib.contextmanager
def pm_run(ics: Path, end: float, steps: int) -> Iterator[tuple[Path, float]]:
    """Its last snapshot, and its step."""
    with tempfile.TemporaryDirectory() as folder:
        (settings := Path(folder, "settings")).write_text("ScaleFactors 9")
        options = ["--ics", ics, "--steps", steps, "--end", end, "--output", folder]
        command = [EXAMPLE, *options, "--settings", settings]
        subprocess.run(list(map(str, command)), capture_output=True, check=True)
        start = halofly.read_snapshot(ics).scale_factor
        yield Path(folder, "snapshot_000.hdf5"), (end - start) / steps


def transfer_of(field: Spectra) -> str:
    resolved = field.transfer[field.is_resolved]
    return f"{resolved.min():.2f} to {resolved.max():.2f}"


def print_rows(label: str, snapshot: Path, hydro: Path, redshift: str, step: float = 1) -> None:
    """Cross-correlations of ours, the output layer and the dark matter, and our transfer."""
    kind = "" if snapshot == hydro else "_pm"
    ours = compared(snapshot, hydro, PAINTED, "pm" if kind else "nbody", step)
    outputs = [RECIPES / f"{name}{kind}_output_z{redshift}.ldl" for name in PAINTED]
    alone, given = compared(snapshot, hydro, outputs, "nbody"), Truth(snapshot, Given())
    for name, (field, painted) in zip(PAINTED, ours.of_painted.items(), strict=True):
        matter = given.dark.density * (given.dark_velocity if name == "ksz" else 1)
        control = ours.spectra(matter.numpy(), ours.true[field])
        shells = painted.is_resolved
        means = (
            one.correlation[shells].mean() for one in (painted, alone.of_painted[field], control)
        )
        transfer = transfer_of(painted)
        print(
            f"| `{name}` | {label} | {' | '.join(f'{mean:.3f}' for mean in means)} | {transfer} |"
        )


def accuracy(ics: Path, snapshots: Sequence[Path]) -> None:
    for hydro in snapshots:
        time = halofly.read_snapshot(hydro).scale_factor
        redshift = min(REDSHIFTS, key=lambda one: abs(1 / (1 + float(one)) - time))
        print_rows(f"z = {redshift}, its own dark matter", hydro, hydro, redshift)
        for steps in STEPS:
            with pm_run(ics, time, steps) as (snapshot, step):
                print_rows(f"z = {redshift}, {steps} PM steps", snapshot, hydro, redshift, step)


def against_coarse_run(ics: Path, coarse: Path, fine: Path, fits: Path) -> dict[str, list[Spectra]]:
    """Each field against the fine run's: the coarse run's, and then those that are painted."""
    low = Truth(coarse, Given())
    high, paths = (
        Truth(fine, Given(), low.grid.side),
        [fits / f"{name}_coarse_z1.ldl" for name in PAINTED],
    )
    found = {}
    for name in PAINTED:
        ours, true = (one.field(OBSERVABLES[name]).numpy() for one in (low, high))
        found[name] = [spectra(ours, true, low.grid.box_size)]
    for steps in STEPS:
        with pm_run(ics, low.snapshot.scale_factor, steps) as (snapshot, step):
            painted = compared(snapshot, fine, paths, "pm", step).of_painted
        for name in PAINTED:
            found[name].append(painted[OBSERVABLES[name].field])
    return found


def print_coarse_rows(found: dict[str, list[Spectra]]) -> None:
    for name, row in found.items():
        cells = (
            f"{one.correlation[one.is_resolved].mean():.4f}, {transfer_of(one)}" for one in row
        )
        print(f"| `{name}` | {' | '.join(cells)} |")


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
    parser.add_argument("--ics", type=Path, default=HYDRO.with_name("hydro2_ics.hdf5"))
    parser.add_argument("--hydro", type=Path, nargs="+", default=[HYDRO], help="its snapshots")
    parser.add_argument(
        "--coarse", type=Path, nargs=2, default=COARSE, metavar=("ICS", "SNAPSHOT"),
        help="of the same box at half the resolution, at the time of the first snapshot, z = 1",
    )  # fmt: skip
    parser.add_argument("--coarse-fits", type=Path, default=RECIPES, help="their folder")
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    if not (arguments := parser.parse_args()).speed:
        ics, coarse = arguments.coarse
        print_coarse_rows(
            against_coarse_run(ics, coarse, arguments.hydro[0], arguments.coarse_fits)
        )
        return accuracy(arguments.ics, arguments.hydro)
    print("Force, stars, their ratio, that with mesh gravity, ns per N log2 N")
    for side in (64, 128, 192):
        speed(side)


if __name__ == "__main__":
    main()
