"""Scores the default method over boxes, epochs and meshes, as a table and as a picture.

The boxes are the test boxes in the folder that $HALOFLY_REFERENCE_DATA names. If $ROCKSTAR
names a ready binary, its own run on a shifted box is scored too, as the ceiling.
"""

import argparse
import os
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import h5py
import halofly
import numpy as np
from halofly import _core
from halofly.inputs import ASSIGNMENTS
from halofly.scoring.haloes import Haloes, from_catalogue
from halofly.scoring.matching import SCATTER_CUT, bias_and_scatter, is_off_by_a_tenth, match
from halofly.scoring.references import read_reference
from halofly.training.rockstar import label_snapshot
from matplotlib.figure import Figure
from numpy.typing import NDArray
from property_offsets import print_property_offsets

OUTPUTS = {
    "deep1": ("z7", "z3", "z1", "z0"),
    "fine3": ("z1", "a090", "a095", "z0"),
    "large1": ("z0",),
    "outside/abacus": ("z0",),
    "wide1": ("z1", "z0"),
}
LEAST_SIZE = 25
# An output with fewer haloes is listed, but is too noisy to count as the worst row.
ENOUGH_HALOES = 200


@dataclass(frozen=True)
class Input:
    """What the host code passes."""

    label: str
    resolution: float  # Cells per particle spacing.
    assignment: Literal["ngp", "cic", "tsc", "pcs"] = "cic"
    has_particles: bool = False
    centres: Literal["network", "peaks"] = "network"
    least_size: int | None = LEAST_SIZE  # None takes the limit that the catalogue records.
    divide: Literal["disturbed", "all", "none"] = "disturbed"


INPUTS = (
    Input("Particles", 2, has_particles=True),
    Input("Particles, mesh 0.5", 0.5, has_particles=True),
    Input("Particles, mesh 4", 4, has_particles=True),
    Input("Particles, all divided", 2, has_particles=True, divide="all"),
    Input("Particles, none divided", 2, has_particles=True, divide="none"),
    Input("Particles, no network", 2, has_particles=True, centres="peaks"),
    Input("CIC 4", 4),
    Input("CIC 2", 2),
    Input("CIC 2, from 200", 2, least_size=200),
    Input("CIC 2, no network", 2, centres="peaks"),
    Input("TSC 2", 2, "tsc"),
    Input("TSC 2, from 200", 2, "tsc", least_size=200),
    Input("NGP 2", 2, "ngp"),
    Input("PCS 2", 2, "pcs"),
    Input("CIC 1", 1, least_size=None),
    Input("CIC 0.5", 0.5, least_size=None),
)
CEILING = Input("Rockstar itself", 0)
# Of the box's side. It is no simple fraction, so that no face falls where one was.
SHIFT = 0.3717


@dataclass(frozen=True)
class Scores:
    least_size: float
    is_found: NDArray[Any]  # For each reference halo.
    is_real: NDArray[Any]  # For each of ours.
    errors: NDArray[Any]  # Of the masses, in dex.

    @property
    def count(self) -> int:
        return len(self.is_found)

    @property
    def completeness(self) -> float:
        return float(self.is_found.mean()) if self.count else np.nan

    @property
    def purity(self) -> float:
        return float(self.is_real.mean()) if len(self.is_real) else np.nan

    @property
    def bias(self) -> float:
        return bias_and_scatter(self.errors)[0] if len(self.errors) else np.nan

    @property
    def scatter(self) -> float:
        return bias_and_scatter(self.errors)[1] if len(self.errors) else np.nan

    @property
    def tail(self) -> float:
        return float(is_off_by_a_tenth(self.errors).mean()) if len(self.errors) else np.nan

    @property
    def count_ratio(self) -> float:
        return len(self.is_real) / self.count if self.count else np.nan


def pooled(parts: Sequence[Scores]) -> Scores:
    """As if all the haloes were those of one box."""
    columns = zip(*((one.is_found, one.is_real, one.errors) for one in parts), strict=True)
    return Scores(parts[0].least_size, *map(np.concatenate, columns))


def find(snapshot: halofly.Snapshot, given: Input, model: str | None) -> halofly.Catalogue:
    box, (own,) = snapshot.simulation, snapshot.particles
    cells = _core.deposit(
        halofly.Particles(own.position / box.box_size, mass=own.mass),
        round(given.resolution * box.box_size / box.spacing),
        1 + ASSIGNMENTS.index(given.assignment),
    )
    mesh = halofly.Mesh(cells, assignment=given.assignment)
    with halofly.Finder(
        box, model=model, centres=given.centres, divide=given.divide, precision="float32"
    ) as finder:
        return finder.step(snapshot.scale_factor, mesh, own if given.has_particles else ())


def score(catalogue: halofly.Catalogue, labels: Path, least_size: float | None) -> Scores:
    found, reference = from_catalogue(catalogue), read_reference(labels)
    with h5py.File(labels) as file:
        to_particles = 1e10 / file.attrs["ParticleMass"]
    least = least_size or round(catalogue.header["CompleteMass"] / catalogue.header["ParticleMass"])
    return _scores(found, catalogue["GroupMass"] * to_particles, reference, least)


def _scores(found: Haloes, size: NDArray[Any], reference: Haloes, least: float) -> Scores:
    partner = match(found, reference)
    wanted, listed = reference.size >= least, np.flatnonzero(size >= least - 0.5)
    pairs = (partner >= 0) & (reference.size >= max(least, SCATTER_CUT))
    errors = np.log10(size[partner[pairs]] / reference.size[pairs])
    return Scores(least, partner[wanted] >= 0, np.isin(listed, partner), errors)


def rockstar_again(binary: Path, labels: Path) -> Haloes:
    snapshot = labels.with_name(labels.name.replace("rockstar", "snapshot"))
    with tempfile.TemporaryDirectory() as folder:
        label_snapshot(binary, snapshot, again := Path(folder, labels.name), SHIFT)
        return read_reference(again)


def outputs(data: Path) -> Iterator[tuple[str, halofly.Snapshot, Path]]:
    for box, tags in OUTPUTS.items():
        for tag in tags:
            snapshot = halofly.read_snapshot(data / box / f"snapshot_{tag}.hdf5")
            redshift = round(1 / snapshot.scale_factor - 1, 2) + 0.0
            label = f"{Path(box).name}, {snapshot.simulation.spacing:.2f} Mpc/h, z = {redshift:.2g}"
            yield label, snapshot, data / box / f"rockstar_{tag}.hdf5"


Map = dict[str, dict[Input, Scores]]


def print_table(results: Map) -> None:
    rows = [row for row in results.values() if row[INPUTS[0]].count >= ENOUGH_HALOES]
    print(
        "| Input | From | Completeness | Purity | Count ratio | Mass bias, dex | "
        "Mass scatter, dex | Off by a tenth |"
    )
    print("|---" * 8 + "|")
    for given in rows[0]:
        column = [row[given] for row in rows]
        ranges = [
            f"{np.nanmin(values):{form}} to {np.nanmax(values):{form}}"
            for name, form in (("completeness", ".3f"), ("purity", ".3f"), ("count_ratio", ".2f"),
                               ("bias", "+.3f"), ("scatter", ".3f"), ("tail", ".3f"))
            for values in [[getattr(one, name) for one in column]]
        ]  # fmt: skip
        print(f"| {given.label} | {column[0].least_size} | {' | '.join(ranges)} |")


def draw(results: Map, path: Path) -> None:
    figure = Figure((12.5, 15), layout="constrained")
    panels = (("completeness", "RdYlBu", 0.8, 1), ("purity", "RdYlBu", 0.8, 1),
              ("scatter", "RdYlBu_r", 0, 0.06), ("tail", "RdYlBu_r", 0, 0.3))  # fmt: skip
    names = [f"{label} ({row[INPUTS[0]].count})" for label, row in results.items()]
    inputs = [given.label for given in next(iter(results.values()))]
    titles = {"scatter": "Mass scatter, dex", "tail": "Share of masses off by a tenth"}
    for axes, (name, colours, low, high) in zip(
        figure.subplots(len(panels), sharex=True), panels, strict=True
    ):
        values = np.array(
            [[getattr(one, name) for one in row.values()] for row in results.values()]
        )
        axes.imshow(values, colours, vmin=low, vmax=high, aspect="auto", alpha=0.6)
        for (row, column), value in np.ndenumerate(values):
            written = "" if np.isnan(value) else f"{value:.3f}"
            axes.text(column, row, written, ha="center", va="center", fontsize=8)
        axes.set_yticks(range(len(names)), names)
        axes.set_xticks(range(len(inputs)), inputs, rotation=35, ha="right")
        axes.set_title(titles.get(name, name.capitalize()))
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model")
    parser.add_argument("--picture", type=Path, default=Path("docs/pictures/accuracy-map.png"))
    arguments = parser.parse_args()
    if not (data := os.environ.get("HALOFLY_REFERENCE_DATA")):
        parser.error("set HALOFLY_REFERENCE_DATA to the folder of the test boxes")
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    results: Map = {}
    measured = {}
    for label, snapshot, labels in outputs(Path(data)):
        catalogues = {given: find(snapshot, given, arguments.model) for given in INPUTS}
        results[label] = {
            given: score(catalogue, labels, given.least_size)
            for given, catalogue in catalogues.items()
        }
        if binary := os.environ.get("ROCKSTAR"):
            again = rockstar_again(Path(binary), labels)
            results[label][CEILING] = _scores(again, again.size, read_reference(labels), LEAST_SIZE)
        measured[label] = catalogues[INPUTS[0]], labels
    print_table(results)
    draw(results, arguments.picture)
    print_property_offsets(measured)


if __name__ == "__main__":
    main()
