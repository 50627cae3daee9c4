"""Times halofly beside its peers. Run it on an idle machine.

$ROCKSTAR names Rockstar's binary, $HFOF a folder that holds the built package hfof, and
$HALOFLY_BASELINE the Python of an environment that has an earlier release.
"""

import argparse
import dataclasses
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import halofly
import numpy as np
from cases import SNAPSHOT, Case, host_order, tiled
from command_line import command_seconds
from hfof_peer import hfof_seconds
from matplotlib.figure import Figure
from rockstar import peer_seconds
from tqdm import tqdm

Result = dict[str, Any]


def run_case(case: Case) -> Result:
    launcher = ["mpirun", "-n", str(case.ranks)] if case.ranks > 1 else []
    worker = [case.python, "-W", "ignore", str(Path(__file__).with_name("cases.py"))]
    command = [*launcher, *worker, json.dumps(dataclasses.asdict(case))]
    return dict(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def all_cases(largest: int) -> Iterator[Case]:
    baseline = os.environ.get("HALOFLY_BASELINE")
    for copies, repeats in ((1, 15), (2, 5))[:largest]:
        for particles in (False, True):
            yield Case(copies, particles, repeats=repeats)
            if baseline:
                yield Case(copies, particles, repeats=repeats, python=baseline)
        yield Case(copies, True, repeats=repeats, resolution=1)
        yield Case(copies, True, repeats=repeats, follow=True)
    if largest == 1:
        return
    for particles in (False, True):
        yield Case(2, particles, threads=2)
        yield Case(2, particles, ranks=2)
        yield Case(largest, particles, repeats=2)
    for threads in (1, 2):
        yield Case(particles=True, giant=10**6, repeats=4, threads=threads)


def label(result: Result) -> str:
    words = [f"{64 * result['copies']}^3 particles", f"{result['mesh']}^3 mesh"]
    if result["giant"]:
        words = [f"one halo of {result['giant']:.0e} particles"]
    words += ["mesh alone"] * (not result["particles"]) + ["followed"] * result["follow"]
    words += ["baseline"] * (result["python"] != sys.executable)
    return ", ".join(words + [f"2 {name}" for name in ("threads", "ranks") if result[name] == 2])


def describe(result: Result) -> str:
    if result["giant"]:
        own = sum(result["stages"][stage] for stage in ("measure", "members", "catalogue"))
        rate = f"{1e9 * own / (result['giant'] * np.log2(result['giant'])):5.1f} ns / (n log2 n)"
    else:
        rate = f"{1e9 * result['seconds'] / result['mesh'] ** 3:5.1f} ns/cell"
    ratio = f"{result['speed_ratio']:5.1f} x" if "speed_ratio" in result else ""
    stages = ", ".join(f"{name} {1e3 * value:.1f}" for name, value in result["stages"].items())
    return (
        f"{label(result):52}{1e3 * result['seconds']:8.1f} ms {ratio:8}{rate}, "
        f"{result['peak_bytes'] / 1e6:.0f} MB of {result['estimated_bytes'] / 1e6:.0f} estimated\n"
        f"{'':4}{stages}"
    )


def plot(results: list[Result], peer: str, path: Path) -> None:
    figure = Figure((10, 1.5 + 0.35 * len(results)), layout="constrained")
    axes = figure.subplots()
    labels, left = [label(result) for result in results], np.zeros(len(results))
    for stage in max((result["stages"] for result in results), key=len):
        widths = [result["stages"].get(stage, 0) / result["peer_seconds"] for result in results]
        bars = axes.barh(labels, widths, left=left, label=stage)
        left += widths
    axes.bar_label(bars, [f" {result['speed_ratio']:.1f} x" for result in results])
    axes.set(xlabel=f"time of a step / time of {peer} on one core", xlim=(0, 1.15 * left.max()))
    axes.invert_yaxis()
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output-dir", type=Path, required=True)
    parser.add_argument("--quick", action="store_true", help="only the 128^3 mesh")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    largest = 1 if arguments.quick else 4
    cpu = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text() + "model name: ?")[0]
    print(f"CPU: {cpu}")

    snapshot = host_order(halofly.read_snapshot(SNAPSHOT))
    # A shared machine has slow spells, so everything is timed in each round and the best is kept.
    peer_times: dict[int, float] = {}
    others: dict[str, float] = {}
    best: dict[Case, Result] = {}
    for _ in tqdm(range(arguments.rounds), "rounds", disable=None):
        for copies, repeats in ((1, 4), (2, 1))[:largest]:
            box = tiled(snapshot, copies)
            peer, seconds = peer_seconds(box, repeats)
            peer_times[copies] = min(seconds, peer_times.get(copies, seconds))
            for name, seconds in (hfof_seconds(box) | command_seconds(box)).items():
                key = f"{name}, {64 * copies}^3 particles"
                others[key] = min(seconds, others.get(key, seconds))
        for case in all_cases(largest):
            result = run_case(case)
            best[case] = min(result, best.get(case, result), key=lambda one: one["seconds"])
    for copies, seconds in peer_times.items():
        print(f"{peer}, {64 * copies}^3 particles: {1e3 * seconds:.0f} ms")
    results = []
    for case, result in best.items():
        if case.copies in peer_times and not case.giant:
            result["peer_seconds"] = peer_times[case.copies]
            result["speed_ratio"] = result["peer_seconds"] / result["seconds"]
        results.append(result)
        print(describe(result), flush=True)
    for name, seconds in others.items():
        print(f"{name}: {1e3 * seconds:.0f} ms")

    arguments.output_dir.mkdir(parents=True, exist_ok=True)
    report = {"cpu": cpu, "peer": peer, "peer_seconds": peer_times, "cases": results, **others}
    (arguments.output_dir / "speed.json").write_text(json.dumps(report, indent=1))
    compared = [result for result in results if "peer_seconds" in result]
    plot(compared, peer, arguments.output_dir / "speed.png")


if __name__ == "__main__":
    main()
