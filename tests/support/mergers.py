"""What `subhaloes` makes of two haloes that fall together in an empty box."""

import halofly
import numpy as np

SIDE = 48


def simulation(spacing):
    return halofly.Simulation(SIDE * spacing, SIDE**3, 0.3, 0.7, 0.7)


def in_box(box, *haloes):
    """On the box's corner, in a background at rest. The haloes' particles come first."""
    rows = np.concatenate(haloes)
    rest = np.random.default_rng(0).uniform(0, box.box_size, (SIDE**3 - len(rows), 6))
    rows = np.concatenate([rows, rest * [1, 1, 1, 0, 0, 0]])
    position, velocity = rows[:, :3] % box.box_size, rows[:, 3:]
    return halofly.Particles(position, velocity, box.particle_mass, np.arange(SIDE**3))


def outcome(merger, spacing=0.25, **settings):
    """How many subhaloes have 100 particles, and the second's mass over the smaller's alone."""
    box = simulation(spacing)
    (larger, smaller), _ = merger.haloes(box)
    with halofly.Finder(box, method="subhaloes", **settings) as finder:
        both, alone = (
            np.sort(finder.step(time, particles=in_box(box, *haloes))["SubhaloLen"])[::-1]
            for time, haloes in ((1, (larger, smaller)), (1.00001, (smaller,)))
        )
    return int((both >= 100).sum()), np.append(both, [0, 0])[1] / alone[0]
