"""Times a step on one core, beside the baseline and the peers. Run it on an idle machine.

$ROCKSTAR names Rockstar's binary, $HFOF a folder that holds the built package hfof, and
$HALOFLY_BASELINE the Python of an environment that has an earlier release.
"""

import os

from cases import HALO_COUNT, ROWS
from command_line import command_seconds
from hfof_peer import hfof_seconds
from rockstar import peer_seconds
from runs import (
    PYTHONS,
    Step,
    cell,
    fastest,
    gain,
    new_parser,
    opened_box,
    print_machine,
    real_box,
)
from table_rows import beside, cells, header
from timed_boxes import Box

OTHER_ROWS = ("rockstar", "hfof", "command")
SMALL_BOX_ROWS = (
    "mesh",
    "velocities",
    "both",
    "particles",
    "basic",
    "followed",
    "random",
    *OTHER_ROWS,
)
# On a large box the others would take minutes, so they run only if --rows names them.
LARGE_BOX_ROWS = ("mesh", "both", "particles", "basic", "rockstar", "hfof")
LARGEST_SMALL_BOX = 128**3


def print_stages(timed: dict[str, list[Step]]) -> None:
    steps = [step for releases in timed.values() for step in releases if not step.skipped]
    names = dict.fromkeys(name for step in steps for name in step.ranks[0]["stages"])
    header("Stage, ms", *(ROWS[row].label for row in timed))
    for name in names:
        times = (
            [None if one.skipped else 1e3 * one.ranks[0]["stages"].get(name, 0) for one in releases]
            for releases in timed.values()
        )
        cells(name, *(beside(values, ".1f") for values in times))


def print_box(box: Box, rows: list[str] | None, steps: int | None) -> None:
    is_small = box.count <= LARGEST_SMALL_BOX
    rows = rows or list(SMALL_BOX_ROWS if is_small else LARGE_BOX_ROWS)
    cases = {row: box.stored(ROWS[row]) for row in rows if row in ROWS}
    timed: dict[str, list[Step]] = {}
    # All rows take turns, if they fit in memory together.
    for group in [list(cases)] if is_small else [[row] for row in cases]:
        best = fastest([cases[row] for row in group], steps or (4 if is_small else 2))
        timed |= dict(zip(group, best, strict=True))
    snapshot, repeats = box.snapshot(), 2 if is_small else 1
    others, peer, peer_time = {}, "Rockstar", 0.0
    # The stand-in lists all pairs of friends, which a large box has too many of.
    if "rockstar" in rows and (is_small or os.environ.get("ROCKSTAR")):
        peer, peer_time = peer_seconds(snapshot, repeats)
        others[peer] = [peer_time]
    if "hfof" in rows:
        others |= {name: [time] for name, time in hfof_seconds(snapshot, repeats).items()}
    if "command" in rows:
        others["A whole `halofly find`"] = command_seconds(snapshot, PYTHONS, repeats)

    def speed_up(seconds: list[float | None]) -> str:
        return beside([time and peer_time / time for time in seconds], ".1f") if peer_time else ""

    header(
        f"`{box.name}`, {box.count:,} particles", "ms", "Gain", f"Speed-up over {peer}",
        'From "measure" on, ms', "Gain", "Peak MB", "Estimated MB", "Haloes",
    )  # fmt: skip
    for row, releases in timed.items():
        if releases[0].skipped:
            cells(ROWS[row].label, f"skipped: {releases[0].skipped}", *[""] * 7)
            continue
        cells(
            ROWS[row].label,
            cell(releases, lambda step: 1e3 * step.seconds),
            gain(releases, lambda step: step.seconds),
            speed_up([None if step.skipped else step.seconds for step in releases]),
            cell(releases, lambda step: 1e3 * step.measuring),
            gain(releases, lambda step: step.measuring),
            cell(releases, lambda step: step.most("peak_bytes") / 1e6),
            cell(releases, lambda step: step.most("estimated_bytes") / 1e6),
            cell(releases, lambda step: step.most(HALO_COUNT)),
        )
    for name, seconds in others.items():
        cells(name, beside([1e3 * time for time in seconds]), "", speed_up([*seconds]), *[""] * 5)
    if {"random", "both"} <= set(timed):
        pairs = zip(timed["random"], timed["both"], strict=True)
        cost = beside([random.seconds / ordered.seconds for random, ordered in pairs], ".2f")
        print(f"\nRandom order takes {cost} times the time.")
    if ran := {row: releases for row, releases in timed.items() if not releases[0].skipped}:
        print_stages(ran)


def main() -> None:
    parser = new_parser(__doc__, OTHER_ROWS)
    parser.add_argument("--boxes", nargs="+", help="such as fine3, large1, large1x8 or nfw1e6")
    arguments = parser.parse_args()
    print_machine()
    names = arguments.boxes or (
        ["fine3x8", "large1", "large1x8"] if arguments.data else ["fine3", real_box(arguments)]
    )
    for name in names:
        with opened_box(name, arguments) as box:
            print_box(box, arguments.rows, arguments.steps)


if __name__ == "__main__":
    main()
