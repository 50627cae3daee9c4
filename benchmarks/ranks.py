"""Counts what the busiest rank does in a step, with particles along a curve and a mesh in slabs.

The ranks may share a few cores, since work is CPU time without the time spent waiting.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from cases import HALO_COUNT, ROWS, Case, Figures
from runs import (
    PYTHONS,
    Step,
    Worker,
    cell,
    gain,
    new_parser,
    opened_box,
    print_machine,
    real_box,
)
from table_rows import beside, cells, header
from timed_boxes import Box

IN_NAMESPACES = Path(__file__).resolve().parents[1] / "scripts" / "mpirun_in_namespaces.py"
NODES = 4
COUNTED_ROWS = ("mesh", "both", "particles", "followed")
# A file's size does not depend on the ranks, so by default only the fewest write.
WRITTEN_ROWS = ("kept", "followed-kept")
SAVED = ("collectives", "messages", "bytes", "work", "shared_bytes", "first_file_bytes")


def counted(
    cases: list[Case], ranks: int, steps: int, launcher: Sequence[str] = ()
) -> list[list[Step]]:
    """For each case and release, the last step with each rank's least times after the first step.

    The cases share their processes, and the releases do not take turns, so that 64 ranks start
    only once and fit in memory.
    """
    results: list[list[Step]] = [[] for _ in cases]
    for python in PYTHONS:
        worker = Worker(python, ranks, launcher)
        with worker.process:
            for case, releases in zip(cases, results, strict=True):
                _, *made = (worker.step(case).ranks for _ in range(1 + steps))
                least = [
                    own[-1]
                    | {key: min(one.get(key, 0) for one in own) for key in ("work", "seconds")}
                    for own in zip(*made, strict=True)
                ]
                releases.append(Step(least))
    return results


def print_counts(box: Box, arguments: argparse.Namespace) -> list[Figures]:
    header(
        f"`{box.name}`", "Ranks", "Rounds", "Messages", "MB sent", "Gain",
        "Bytes for each of its particles", "Mean work, ms", "Busiest over mean",
    )  # fmt: skip
    saved = []
    for ranks in arguments.ranks:
        rows = arguments.rows or COUNTED_ROWS + WRITTEN_ROWS * (ranks == min(arguments.ranks))
        cases, share = [box.stored(ROWS[row]) for row in rows], box.count / ranks
        for row, releases in zip(rows, counted(cases, ranks, arguments.steps or 2), strict=True):
            cells(
                ROWS[row].label,
                ranks,
                cell(releases, lambda step: step.most("collectives")),
                cell(releases, lambda step: step.most("messages")),
                cell(releases, lambda step: step.most("bytes") / 1e6, ".2f"),
                gain(releases, lambda step: step.most("bytes")),
                beside(
                    [None if one.skipped else one.most("bytes") / share for one in releases], ".1f"
                ),
                cell(releases, lambda step: 1e3 * step.mean("work")),
                cell(releases, lambda step: step.most("work") / step.mean("work"), ".2f"),
            )
            about = {"row": row, "label": ROWS[row].label, "ranks": ranks, "particles": box.count}
            saved += [
                about | {"is_baseline": bool(release)} | {name: step.most(name) for name in SAVED}
                for release, step in enumerate(releases)
                if not step.skipped
            ]
    return saved


def print_giant(box: Box, ranks: int, steps: int) -> None:
    """The mesh is coarse, so that its evenly shared work hides little of the halo's."""
    (releases,) = counted([box.stored(ROWS["coarse"])], ranks, steps)
    header(
        f"One halo of {box.count:,} particles",
        *(f"Rank {rank}" for rank in range(ranks)),
        "Busiest over mean",
    )
    for title, name, unit in (
        ("Peak MB", "peak_bytes", 1e6),
        ("Work, ms", "work", 1e-3),
        ("MB sent", "bytes", 1e6),
    ):
        each = (
            beside([step.ranks[rank][name] / unit for step in releases]) for rank in range(ranks)
        )
        cells(title, *each, beside([step.most(name) / step.mean(name) for step in releases], ".2f"))
    rounds = cell(releases, lambda step: step.most("collectives"))
    print(
        f"\nRounds: {rounds}. Haloes found: {cell(releases, lambda step: step.most(HALO_COUNT))}."
    )


def print_delays(box: Box, arguments: argparse.Namespace) -> None:
    cases = [box.stored(ROWS[row]) for row in arguments.rows or ("mesh", "both")]
    launcher = [sys.executable, str(IN_NAMESPACES), "--nodes", str(NODES), "--delay-ms"]
    timed = (counted(cases, NODES, arguments.steps or 3, [*launcher, delay]) for delay in "01")
    header(f"`{box.name}` on {NODES} nodes", "Rounds", "ms", "With 1 ms of delay", "Delays a round")
    for case, prompt, delayed in zip(cases, *timed, strict=True):
        delays = [
            None if fast.skipped else 1e3 * (slow.seconds - fast.seconds) / fast.most("collectives")
            for fast, slow in zip(prompt, delayed, strict=True)
        ]
        times = (cell(releases, lambda step: 1e3 * step.seconds) for releases in (prompt, delayed))
        rounds = cell(prompt, lambda step: step.most("collectives"))
        cells(case.label, rounds, *times, beside(delays, ".1f"))


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--box", help="such as fine3, deep1x8 or large1")
    parser.add_argument(
        "--ranks", type=int, nargs="*", default=[4, 8, 64], help="none leaves the counts out"
    )
    parser.add_argument(
        "--giant", type=float, default=1e7, help="particles in the one halo; 0 leaves it out"
    )
    parser.add_argument("--giant-ranks", type=int, default=8)
    parser.add_argument("--delay", action="store_true", help="time slow links instead; needs root")
    parser.add_argument("-o", "--output", type=Path, help="a file of the counts, for projection.py")
    arguments = parser.parse_args()
    if min([*arguments.ranks, arguments.giant_ranks]) < 2:
        parser.error("one rank sends nothing; give 2 or more")
    print_machine()
    if arguments.delay:
        with opened_box(arguments.box or "fine3", arguments) as box:
            return print_delays(box, arguments)
    if arguments.ranks:
        with opened_box(arguments.box or real_box(arguments), arguments) as box:
            saved = print_counts(box, arguments)
        if arguments.output:
            arguments.output.parent.mkdir(parents=True, exist_ok=True)
            arguments.output.write_text(json.dumps(saved, indent=1))
    if arguments.giant:
        with opened_box(f"nfw{arguments.giant:.0f}", arguments) as box:
            print_giant(box, arguments.giant_ranks, arguments.steps or 1)


if __name__ == "__main__":
    main()
