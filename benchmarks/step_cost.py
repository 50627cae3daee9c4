"""The time and memory of one step of a method, beside the time of Rockstar on the test box."""

import time
from collections.abc import Callable
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import halofly
from cases import SNAPSHOT, reset_peak, resident_bytes
from rockstar import peer_seconds
from timed_boxes import host_order

REPEATS = 6


@dataclass(frozen=True)
class StepCost:
    """Of the fastest step, with its stages, and the peak bytes above those of a new finder."""

    seconds: float
    stages: dict[str, float]
    peak: int
    estimate: int


def step_cost(
    box: halofly.Snapshot, between: Callable[[], None] = lambda: None, **settings: Any
) -> StepCost:
    with halofly.Finder(box.simulation, audit_every=0, **settings) as finder:
        before, steps = reset_peak(), []
        for step in range(REPEATS):
            start = time.perf_counter()
            finder.step(box.scale_factor * (1 + 1e-4 * step), particles=box.particles)
            steps.append((time.perf_counter() - start, finder.timings))
            between()
        peak = resident_bytes("VmHWM") - before
        estimate = finder.estimate_memory(0, sum(map(len, box.particles)))
    return StepCost(*min(steps, key=lambda step: step[0]), peak, estimate)


def print_step_cost(method: str, snapshot: Path | None = None, compared: bool = True) -> None:
    """By default on the test box. The peer is timed between the steps, since speeds drift."""
    peer_box, peers = host_order(halofly.read_snapshot(SNAPSHOT)), []
    box = halofly.read_snapshot(snapshot) if snapshot else peer_box
    cost = step_cost(box, lambda: peers.append(peer_seconds(peer_box, 1)), method=method)
    (seconds, stages, peak, estimate), (peer, peer_time) = astuple(cost), min(peers)
    ratio = peer_time / seconds
    speed = f", {ratio:.1f} x {peer}"
    laps = ", ".join(f"{stage} {1e3 * value:.0f}" for stage, value in stages.items())
    print(f"{method}: {1e3 * seconds:.0f} ms{speed * compared}")
    print(f"    {peak / 1e6:.0f} MB of an estimated {estimate / 1e6:.0f}; {laps}")
