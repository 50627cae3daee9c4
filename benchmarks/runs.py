"""Runs cases in this release and in the baseline, whose Python $HALOFLY_BASELINE names."""

import argparse
import dataclasses
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cases import ROWS, Case, Figures
from table_rows import beside
from timed_boxes import Box

# The stages that find haloes in the mesh. Any other, whatever its name, counts as measuring.
MESH_STAGES = (
    "checks",
    "mesh",
    "deposit",
    "exchange",
    "network",
    "voxel FoF",
    "pyramid",
    "propose",
    "weigh",
    "exclude",
    # Those of an earlier release.
    "basins",
    "large haloes",
)
PYTHONS = [sys.executable, *filter(None, [os.environ.get("HALOFLY_BASELINE")])]


@dataclasses.dataclass(frozen=True)
class Step:
    """The figures of each rank."""

    ranks: list[Figures]

    @property
    def skipped(self) -> str:
        return str(self.ranks[0].get("skipped", ""))

    def most(self, name: str) -> float:
        return float(max(rank.get(name, 0) for rank in self.ranks))

    def mean(self, name: str) -> float:
        return float(sum(rank[name] for rank in self.ranks) / len(self.ranks))

    @property
    def seconds(self) -> float:
        return self.most("seconds")

    @property
    def measuring(self) -> float:
        stages = self.ranks[0]["stages"]
        return float(sum(stages[name] for name in stages if name not in MESH_STAGES))


class Worker:
    """A process of cases.py, or one for each rank."""

    def __init__(self, python: str, ranks: int, launcher: Sequence[str] = ()) -> None:
        if ranks > 1 and not launcher:
            launcher = ["mpirun", "--bind-to", "none", "-n", str(ranks)]
        # With mpi4py, an error on one rank ends them all.
        program = ["-m", "mpi4py"] * (ranks > 1) + ["-m", "cases"]
        self.process = subprocess.Popen(
            [*launcher, os.path.abspath(python), "-W", "ignore", *program],
            cwd=Path(__file__).parent,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def start(self, case: Case) -> None:
        print(json.dumps(dataclasses.asdict(case)), file=self.process.stdin, flush=True)

    def finish(self) -> Step:
        if not (self.process.stdout and (line := self.process.stdout.readline())):
            raise SystemExit(f"this ended early, for the reason above: {self.process.args!r}")
        return Step(json.loads(line))

    def step(self, case: Case) -> Step:
        self.start(case)
        return self.finish()


def fastest(cases: Sequence[Case], steps: int) -> list[list[Step]]:
    """For each case and release, the fastest step after the first, with the peak of them all.

    Each has its own processes, so that its peak memory is its own. They take turns step by step,
    since a shared machine has slow spells.
    """
    runs = [(case, python) for case in cases for python in PYTHONS]
    made: list[list[Step]] = [[] for _ in runs]
    with ExitStack() as stack:
        teams = [[Worker(python, case.ranks) for _ in range(case.at_once)] for case, python in runs]
        for worker in (worker for team in teams for worker in team):
            stack.enter_context(worker.process)
        for _ in range(1 + steps):
            for (case, _python), team, own in zip(runs, teams, made, strict=True):
                for worker in team:
                    worker.start(case)
                own.append(Step([rank for worker in team for rank in worker.finish().ranks]))
    best = []
    for own in made:
        step, peak = min(own[1:], key=lambda step: step.seconds), own[-1].most("peak_bytes")
        best.append(Step([rank | {"peak_bytes": peak} for rank in step.ranks]))
    return [best[first : first + len(PYTHONS)] for first in range(0, len(best), len(PYTHONS))]


def cell(steps: Sequence[Step], figure: Callable[[Step], float], style: str = ",.0f") -> str:
    return beside([None if step.skipped else figure(step) for step in steps], style)


def gain(steps: Sequence[Step], figure: Callable[[Step], float]) -> str:
    """The baseline's figure over ours."""
    if len(steps) < 2 or any(step.skipped for step in steps) or not figure(steps[0]):
        return ""
    return f"{figure(steps[1]) / figure(steps[0]):.2f}"


def new_parser(description: str | None, extra_rows: Sequence[str] = ()) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("HALOFLY_REFERENCE_DATA") or None,
        help="the folder that holds large1; by default $HALOFLY_REFERENCE_DATA",
    )
    parser.add_argument("--rows", nargs="+", choices=[*ROWS, *extra_rows], help="only these")
    parser.add_argument("--steps", type=int, help="how many are timed, after the first")
    return parser


def real_box(arguments: argparse.Namespace) -> str:
    if arguments.data:
        return "large1"
    print("Without --data, 8 copies of the test box take the place of large1.")
    return "fine3x8"


@contextmanager
def opened_box(name: str, arguments: argparse.Namespace) -> Iterator[Box]:
    with tempfile.TemporaryDirectory() as scratch:
        yield Box(name, arguments.data, Path(scratch))


def print_machine() -> None:
    about = Path("/proc/cpuinfo").read_text() + "model name: ?"
    print("CPU:", re.findall(r"model name\s*: (.*)", about)[0] + ", AVX-512" * ("avx512f" in about))
    if len(PYTHONS) > 1:
        print("The baseline's figures are in brackets. A gain is the baseline's figure over ours.")
