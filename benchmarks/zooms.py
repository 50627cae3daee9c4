"""Prints the table of docs/simulation/zooms.md: what a small region of a large box costs."""

import argparse
import dataclasses
import warnings

import halofly
import numpy as np
from cases import SNAPSHOT
from step_cost import step_cost
from timed_boxes import host_order

# The box's side over the fine region's, and the heavy particles along it.
WIDENING, HEAVY_SIDE = 10, 30


def embedded(box: halofly.Snapshot) -> halofly.Snapshot:
    """The box as the fine region of a far larger one, which is filled with heavy particles."""
    (own,) = box.particles
    side = WIDENING * box.simulation.box_size
    heavy = (np.indices((HEAVY_SIDE,) * 3).reshape(3, -1).T + 0.5) * side / HEAVY_SIDE
    heavy = heavy[heavy.max(1) > box.simulation.box_size]
    mass = len(own) * own.mass * (WIDENING / HEAVY_SIDE) ** 3
    ids = 10 * len(own) + np.arange(len(heavy))
    particles = [own, halofly.Particles(heavy, 0 * heavy, mass, ids, 2)]
    simulation = dataclasses.replace(box.simulation, box_size=side)
    return dataclasses.replace(box, simulation=simulation, particles=particles)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help="to time beside the default one")
    others = [{"method": name} for name in parser.parse_args().methods]
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    uniform = host_order(halofly.read_snapshot(SNAPSHOT))
    print("| Settings | Uniform, ms | Zoom, ms | Uniform, MB | Zoom, MB |\n" + "|---" * 5 + "|")
    for settings in ({}, {"follow": True}, *others):
        step_cost(uniform, **settings)  # LibTorch takes some memory on first use.
        costs = [step_cost(box, **settings) for box in (uniform, embedded(uniform))]
        seconds, peaks = [one.seconds for one in costs], [one.peak for one in costs]
        cells = [f"{1e3 * one:.0f}" for one in seconds] + [f"{one / 1e6:.0f}" for one in peaks]
        print(f"| {settings} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
