"""Sorts the host haloes whose masses are off by a tenth into kinds, and draws some of them.

It also describes the haloes at the earliest output that Rockstar lacks. The boxes are those in
$HALOFLY_REFERENCE_DATA. If $ROCKSTAR names a ready binary, that is run again on a shifted box.
"""

import argparse
import os
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import haloes_map
import halofly
import numpy as np
from direct_sum import bound_share
from halofly.periodic import nearest_image, wrap
from halofly.scoring.comparison import Comparison
from halofly.scoring.haloes import OVERDENSITY, from_catalogue
from halofly.scoring.matching import SCATTER_CUT, is_off_by_a_tenth, match
from halofly.scoring.references import read_reference
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray
from scipy.spatial import cKDTree

KINDS = ("another centre", "a clump at the edge", "a neighbour's matter", "more unbound")
# In R200: centres farther apart are on different components, and particles are drawn this far.
APART, REACH = 0.15, 2.5


@dataclass(frozen=True)
class Case:
    """Lengths are in the reference's R200, about its centre."""

    kind: str
    size: int
    ratio: float
    our_centre: NDArray[Any]
    position: NDArray[Any]
    velocity: NDArray[Any]


def mass_of_all(position: NDArray[Any], size: float) -> int:
    """In particles, at 200 times the mean density, where `size` of them have a radius of 1."""
    radii = np.sort(np.linalg.norm(position, axis=1))
    counts = np.arange(1, len(radii) + 1)
    return int(counts[counts > size * radii**3].max(initial=1))


def cases(snapshot: halofly.Snapshot, both: Comparison) -> Iterator[Case]:
    """If the mass of all matter about the two centres explains half of an error, the centre is its
    cause. Otherwise the two finders count different particles."""
    (particles,), side = snapshot.particles, snapshot.simulation.box_size
    tree, ours, true = (
        cKDTree(wrap(particles.position, side), boxsize=side),
        both.found,
        both.reference,
    )
    for found, row in zip(both.found_rows, both.reference_rows, strict=True):
        size, ratio = true.size[row], ours.size[found] / true.size[row]
        if size < SCATTER_CUT or not is_off_by_a_tenth(np.log10(ratio)):
            continue
        near = tree.query_ball_point(true.position[row], REACH * true.radius[row])
        position, centre = (
            nearest_image(one - true.position[row], side) / true.radius[row]
            for one in (particles.position[near], ours.position[found])
        )
        moved = mass_of_all(position - centre, size) / mass_of_all(position, size)
        if np.log(moved) / np.log(ratio) > 0.5:
            kind = KINDS[0] if np.linalg.norm(centre) > APART else KINDS[1]
        else:
            kind = KINDS[2] if ratio > 1 else KINDS[3]
        yield Case(kind, size, ratio, centre, position, np.asarray(particles.velocity)[near])


def draw(found: list[Case], path: Path) -> None:
    """The halo of the median size of each kind, along its two longest axes."""
    figure = Figure((11, 5.4), layout="constrained")
    for (above, below), kind in zip(figure.subplots(2, len(KINDS)).T, KINDS, strict=True):
        alike = sorted((one for one in found if one.kind == kind), key=lambda one: one.size)
        case = alike[len(alike) // 2]
        axes = np.linalg.eigh(np.cov(case.position.T))[1][:, :0:-1]
        (x, y), speed = (case.position @ axes).T, case.velocity @ axes[:, 0]
        above.scatter(x, y, 4, "0.4")
        above.add_patch(Circle((0, 0), 1, fill=False, color="C3", linestyle="--"))
        above.add_patch(Circle(case.our_centre @ axes, np.cbrt(case.ratio), fill=False, color="C0"))
        title = f"{kind.capitalize()}\n{case.ratio * case.size:.0f} particles for {case.size}"
        above.set(title=title, xlim=(-REACH, REACH), ylim=(-REACH, REACH), aspect="equal")
        below.scatter(x, speed - np.median(speed), 4, "0.4")
        below.set(xlim=(-REACH, REACH), xlabel="x / R200")
    figure.axes[0].set_ylabel("y / R200")
    figure.axes[len(KINDS)].set_ylabel("velocity along x, km/s")
    figure.savefig(path, dpi=80)


def print_extra_haloes(snapshot: halofly.Snapshot, labels: Path) -> None:
    with halofly.Finder(box := snapshot.simulation) as finder:
        catalogue = finder.step(snapshot.scale_factor, particles=snapshot.particles)
    both = Comparison(from_catalogue(catalogue), read_reference(labels))
    ours, true, binary = both.found, both.reference, os.environ.get("ROCKSTAR")
    again = match(ours, haloes_map.rockstar_again(Path(binary), labels)) if binary else np.zeros(0)
    for row in np.flatnonzero(~both.is_confirmed & ours.at_least(haloes_map.LEAST_SIZE)):
        bound = bound_share(snapshot, catalogue.membership[0] == row)
        offsets = nearest_image(true.position - ours.position[row], box.box_size)
        radii = np.linalg.norm(offsets, axis=1) / ours.radius[row]
        print(
            f"{ours.size[row]:.0f} particles, {bound:.2f} bound by themselves; the reference's "
            f"nearest has {true.size[radii.argmin()]} at {radii.min():.2f} R{OVERDENSITY:.0f}"
            + ("; Rockstar finds it on the shifted box" if row in again else "")
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, default=Path("docs/pictures/merger-tail.png"))
    picture = parser.parse_args().picture
    if not (data := os.environ.get("HALOFLY_REFERENCE_DATA")):
        parser.error("set HALOFLY_REFERENCE_DATA to the folder of the test boxes")
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    outputs = list(haloes_map.outputs(Path(data)))
    print("| Divide | Pairs |", " | ".join(KINDS), "|")
    for divide in ("none", "disturbed", "all"):
        found: list[Case] = []
        pairs = 0
        for _, snapshot, labels in outputs:
            with halofly.Finder(snapshot.simulation, divide=divide) as finder:
                catalogue = finder.step(snapshot.scale_factor, particles=snapshot.particles)
            both = Comparison(from_catalogue(catalogue), read_reference(labels))
            pairs += both.reference.at_least(SCATTER_CUT)[both.reference_rows].sum()
            found.extend(cases(snapshot, both))
        counts = Counter(one.kind for one in found)
        print(f"| {divide} | {pairs} |", " | ".join(str(counts[kind]) for kind in KINDS), "|")
        if divide == "none":
            draw(found, picture)
    print_extra_haloes(*min(outputs, key=lambda one: one[1].scale_factor)[1:])


if __name__ == "__main__":
    main()
