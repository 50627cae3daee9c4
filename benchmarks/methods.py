"""Prints the time and memory that each method takes on one core. $ROCKSTAR names its binary."""

import ctypes
import functools
import time
import timeit
import warnings
from pathlib import Path

import halofly
from cases import SNAPSHOT, host_order, resident_bytes
from halofly.settings import METHODS
from rockstar import peer_seconds

# Subfind is not run, so its time is an estimate. The factor is from one measurement on the test
# box at z = 0, on one core, in which Gadget-4's Subfind took 11 s and Rockstar 0.63 s.
SUBFIND_OVER_ROCKSTAR = 17
REPEATS = 6


def cost(box: halofly.Snapshot, peer_box: halofly.Snapshot, method: str) -> None:
    """The peer is timed between the steps, since a machine's speed drifts."""
    with halofly.Finder(box.simulation, method=method, audit_every=0) as finder:
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        before, steps, peers = resident_bytes("VmRSS"), [], []
        for step in range(REPEATS):
            start = time.perf_counter()
            finder.step(box.scale_factor * (1 + 1e-4 * step), particles=box.particles)
            steps.append((time.perf_counter() - start, finder.timings))
            peers.append(peer_seconds(peer_box, 1))
        peak = resident_bytes("VmHWM") - before
        estimate = finder.estimate_memory(0, sum(map(len, box.particles)))
    (seconds, stages), (peer, peer_time) = min(steps, key=lambda step: step[0]), min(peers)
    ratio = peer_time / seconds
    speed = f", {ratio:.1f} x {peer}, an estimated {SUBFIND_OVER_ROCKSTAR * ratio:.0f} x Subfind"
    laps = ", ".join(f"{stage} {1e3 * value:.0f}" for stage, value in stages.items())
    print(f"{method}: {1e3 * seconds:.0f} ms{speed * (method != 'galaxies')}")
    print(f"    {peak / 1e6:.0f} MB of an estimated {estimate / 1e6:.0f}; {laps}")


def main() -> None:
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    print(f"Subfind is not run, but estimated at {SUBFIND_OVER_ROCKSTAR} x Rockstar's time.")
    fine = host_order(halofly.read_snapshot(SNAPSHOT))
    ics = halofly.read_snapshot(SNAPSHOT.with_name("fine3_ics.hdf5"))
    hydro = halofly.read_snapshot(SNAPSHOT.with_name("hydro2_z1.hdf5"))
    for method in METHODS:
        cost({"protohaloes": ics, "galaxies": hydro}.get(method, fine), fine, method)
    finder = halofly.Finder(hydro.simulation)
    paint = functools.partial(finder.paint, hydro.scale_factor, hydro.particles)
    print(f"painting stars on hydro2: {1e3 * min(timeit.repeat(paint, number=1)):.0f} ms")


if __name__ == "__main__":
    main()
