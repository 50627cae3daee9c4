"""A small box with cold clumps, in memory and as a snapshot, for tests of tracks and folders."""

import h5py
import halofly
import numpy as np
from halofly.cli import main

SIDE, COUNT = 16.0, 32**3
SIMULATION = halofly.Simulation(SIDE, COUNT, 0.3, 0.7, 0.7)
IDS = np.arange(1, COUNT + 1)


def positions(*clumps):
    """Isothermal clumps of (centre, count) first, and then a lattice. None scatters a clump."""
    parts = []
    for seed, (centre, count) in enumerate(clumps):
        random = np.random.default_rng(seed)
        radius = 0.45 * np.cbrt(count / (800 / 3 * np.pi))
        offset = random.normal(size=(count, 3))
        offset *= (radius * random.random(count) / np.linalg.norm(offset, axis=1))[:, None]
        parts.append(random.uniform(0, SIDE, (count, 3)) if centre is None else offset + centre)
    lattice = (np.indices((32, 32, 32)).reshape(3, -1).T + 0.5) / 2
    return np.concatenate([*parts, np.random.default_rng(9).permutation(lattice)])[:COUNT] % SIDE


def story(step):
    """A merger at step 2, a halo that is missed at step 1, and two that swap ranks at step 3."""
    return positions(
        ((4 + 0.1 * step, 4, 4), 1500),
        ((4 + 0.1 * step, 4 + (1.6, 1.4, 0.1, 0)[step], 4), 500),
        (None if step == 1 else (15.95 + 0.05 * step, 10, 10), 300),
        ((10, 3, 12), 140),
        ((10, 12, 3), 100),
        ((10, 12, 3) if step == 3 else None, 100),
    )


def write_snapshot(path, scale_factor, position, side=SIDE):
    with h5py.File(path, "w") as file:
        file["PartType1/Coordinates"] = position * side / SIDE
        file["PartType1/Velocities"] = 0 * position
        file["PartType1/ParticleIDs"] = IDS
        file.create_group("Header").attrs.update(
            NumPart_ThisFile=[0, COUNT],
            NumPart_Total=[0, COUNT],
            MassTable=[0, SIMULATION.particle_mass * (side / SIDE) ** 3],
            Time=scale_factor,
            BoxSize=side,
            Omega0=0.3,
            OmegaLambda=0.7,
            HubbleParam=0.7,
        )
    return path


def write_story(folder, names=("snap_000", "snap_001", "snap_002", "snap_003")):
    return [
        write_snapshot(folder / f"{name}.hdf5", 0.85 + 0.05 * step, story(step))
        for step, name in enumerate(names)
    ]


def call(*words):
    return main([str(word) for word in words])


def find(snapshots, folder, *flags):
    assert call("find", *snapshots, "-o", folder, "-q", *flags) == 0
    return folder


def tree_rows(folder):
    """The tree file's columns by name."""
    names, *lines = (folder / "tree_0_0_0.dat").read_text().splitlines()
    rows = np.loadtxt([line for line in lines if line[0] != "#"][1:], ndmin=2)
    names = [name.removesuffix(f"({place})") for place, name in enumerate(names[1:].split())]
    return dict(zip(names, rows.T, strict=True))
