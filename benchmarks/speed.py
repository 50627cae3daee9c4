"""Times halofly beside Rockstar, whose binary $ROCKSTAR names. Run it on an idle machine."""

import argparse
import dataclasses
import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import halofly
import numpy as np
from cases import SNAPSHOT, Case, host_order, tiled
from halofly import _core
from matplotlib.figure import Figure
from rockstar import peer_seconds
from tqdm import tqdm

Result = dict[str, Any]


def run_case(case: Case) -> Result:
    launcher = ["mpirun", "-n", str(case.ranks)] if case.ranks > 1 else []
    worker = [sys.executable, "-W", "ignore", str(Path(__file__).with_name("cases.py"))]
    command = [*launcher, *worker, json.dumps(dataclasses.asdict(case))]
    return dict(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def all_cases(largest: int) -> Iterator[Case]:
    for particles in (False, True):
        yield Case(particles=particles, precision="float32", repeats=20)
        if _core.cpu_has_bfloat16():
            yield Case(particles=particles, precision="bfloat16", repeats=20)
        for copies in range(2, largest + 1, 2):
            yield Case(copies, particles, repeats=7 if copies == 2 else 2)
        if largest > 1:
            yield Case(2, particles, threads=2)
            yield Case(2, particles, ranks=2)
    for count in (10**4, 10**5, 10**6) if largest > 1 else ():
        yield Case(particles=True, giant=count, repeats=4)


def label(result: Result) -> str:
    if result["giant"]:
        return f"one halo of {result['giant']:.0e} particles"
    words = [f"{result['mesh']}^3", "with particles" if result["particles"] else "mesh only"]
    words += [result["precision"]] * (result["precision"] != "auto")
    return ", ".join(words + [f"2 {name}" for name in ("threads", "ranks") if result[name] == 2])


def startup_seconds() -> dict[str, float]:
    halofly_command = str(Path(sys.executable).with_name("halofly"))
    seconds: dict[str, list[float]] = {"halofly --version": [], "halofly find": []}
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            for name, extras in (("--version", []), ("find", [str(SNAPSHOT), "-o", folder])):
                start = time.perf_counter()
                subprocess.run([halofly_command, name, *extras], check=True, capture_output=True)
                seconds[f"halofly {name}"].append(time.perf_counter() - start)
    return {name: min(values) for name, values in seconds.items()}


def describe(result: Result) -> str:
    if result["giant"]:
        own = sum(result["stages"][stage] for stage in ("measure", "members", "catalogue"))
        rate = f"{1e9 * own / (result['giant'] * np.log2(result['giant'])):5.1f} ns / (n log2 n)"
    else:
        rate = f"{1e9 * result['seconds'] / result['mesh'] ** 3:5.1f} ns/cell"
    ratio = f"{result['speed_ratio']:5.1f} x" if "speed_ratio" in result else ""
    stages = ", ".join(f"{name} {1e3 * value:.1f}" for name, value in result["stages"].items())
    return (
        f"{label(result):36}{1e3 * result['seconds']:8.1f} ms {ratio:8}{rate}, "
        f"{result['peak_bytes'] / 1e6:.0f} MB of {result['estimated_bytes'] / 1e6:.0f} estimated\n"
        f"{'':38}{stages}"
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
    print(f"CPU: {cpu}; bfloat16: {'yes' if _core.cpu_has_bfloat16() else 'no'}")

    snapshot = host_order(halofly.read_snapshot(SNAPSHOT))
    # A shared machine has slow spells, so everything is timed in each round and the best is kept.
    peer_times: dict[int, float] = {}
    best: dict[Case, Result] = {}
    for _ in tqdm(range(arguments.rounds), "rounds", disable=None):
        for copies, repeats in ((1, 4), (2, 1))[:largest]:
            peer, seconds = peer_seconds(tiled(snapshot, copies), repeats)
            peer_times[copies] = min(seconds, peer_times.get(copies, seconds))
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
    startup = startup_seconds()
    print("; ".join(f"{name}: {seconds:.2f} s" for name, seconds in startup.items()))

    arguments.output_dir.mkdir(parents=True, exist_ok=True)
    report = {"cpu": cpu, "peer": peer, "cases": results, "startup_seconds": startup}
    (arguments.output_dir / "speed.json").write_text(json.dumps(report, indent=1))
    compared = [result for result in results if "peer_seconds" in result]
    plot(compared, peer, arguments.output_dir / "speed.png")


if __name__ == "__main__":
    main()
