#!/usr/bin/env python3
"""Write a box of mergers of cored haloes and its truth, in the layouts of Gadget and Subfind."""

import argparse
from pathlib import Path
from typing import Any

import h5py
import halofly
import numpy as np
from halofly.inputs import MASS_UNIT_G, MEGAPARSEC_CM, VELOCITY_UNIT_CM_PER_S
from training_boxes.mergers import Merger

BOX = halofly.Simulation(40.0, 80**3, 0.3, 0.7, 0.7)
# A side. They stand on a grid, too far apart to touch.
MERGERS = 3
# Of the smaller halo. The network should learn the least that can be found.
LEAST_PARTICLES = 40


def write(path: Path, header: dict[str, Any], datasets: dict[str, Any]) -> None:
    common = {
        "BoxSize": BOX.box_size, "Time": 1.0, "Redshift": 0.0, "Omega0": BOX.omega_matter,
        "OmegaLambda": BOX.omega_lambda, "HubbleParam": BOX.hubble,
        "UnitLength_in_cm": MEGAPARSEC_CM, "UnitMass_in_g": MASS_UNIT_G,
        "UnitVelocity_in_cm_per_s": VELOCITY_UNIT_CM_PER_S, "Origin": "synthetic cored mergers",
    }  # fmt: skip
    with h5py.File(path, "w") as file:
        file.create_group("Header").attrs.update(common | header)
        file.update(datasets)


def of_dark_type(values: Any) -> Any:
    return np.multiply.outer(values, np.arange(6) == 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("seed", type=int)
    arguments = parser.parse_args()
    random = np.random.default_rng(arguments.seed)
    members, outskirts, centres = [], [], []
    for place in np.ndindex(MERGERS, MERGERS, MERGERS):
        merger = Merger.drawn(int(random.integers(2**32, 2**63)), LEAST_PARTICLES)
        middle = (place + random.uniform(0.4, 0.6, 3)) * BOX.box_size / MERGERS
        haloes, offsets = merger.haloes(BOX)
        centres.extend(middle + offsets)
        for halo, count in zip(haloes, (merger.count * merger.ratio, merger.count), strict=True):
            halo[:, :3] += middle
            members.append(halo[: round(count)])
            outskirts.append(halo[round(count) :])
    # A group's rows are its two subhaloes' members, and then what lies beyond their R200m.
    groups = [
        np.concatenate(members[first : first + 2] + outskirts[first : first + 2])
        for first in range(0, len(members), 2)
    ]
    field = random.uniform(0, BOX.box_size, (BOX.particle_count - sum(map(len, groups)), 6))
    rows = np.concatenate([*groups, field * [1, 1, 1, 0, 0, 0]])
    lengths, rank = np.array(list(map(len, members))), np.arange(len(members)) % 2
    radii = [
        np.linalg.norm(one[len(one) // 2, :3] - at)
        for one, at in zip(members, centres, strict=True)
    ]

    arguments.folder.mkdir(parents=True, exist_ok=True)
    counts = of_dark_type(len(rows))
    write(
        arguments.folder / f"snapshot_{arguments.seed}.hdf5",
        {
            "NumPart_ThisFile": counts,
            "NumPart_Total": counts,
            "NumFilesPerSnapshot": 1,
            "MassTable": of_dark_type(BOX.particle_mass),
        },
        {
            "PartType1/Coordinates": (rows[:, :3] % BOX.box_size).astype("f4"),
            "PartType1/Velocities": rows[:, 3:].astype("f4"),
            "PartType1/ParticleIDs": np.arange(1, 1 + len(rows), dtype="u4"),
        },
    )
    write(
        arguments.folder / f"fof_subhalo_tab_{arguments.seed}.hdf5",
        {"NumFiles": 1},
        {
            "Group/GroupPos": centres[::2],
            "Group/Group_R_Mean200": BOX.spacing * np.cbrt(lengths[::2] / (800 / 3 * np.pi)),
            "Group/GroupLenType": of_dark_type(list(map(len, groups))),
            "Group/GroupFirstSub": np.flatnonzero(rank == 0),
            "Group/GroupNsubs": np.full(len(groups), 2),
            "Subhalo/SubhaloPos": centres,
            "Subhalo/SubhaloLenType": of_dark_type(lengths),
            "Subhalo/SubhaloMassType": of_dark_type(lengths * BOX.particle_mass),
            "Subhalo/SubhaloHalfmassRadType": of_dark_type(radii),
            "Subhalo/SubhaloGroupNr": np.arange(len(members)) // 2,
            "Subhalo/SubhaloRankInGr": rank,
        },
    )


if __name__ == "__main__":
    main()
