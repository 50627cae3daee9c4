"""Times a step on boxes of growing size, and on two cores. $MPI_ROCKSTAR names that peer."""

import argparse
import os
from contextlib import ExitStack
from dataclasses import replace

from cases import ROWS
from rockstar import mpi_rockstar_seconds
from runs import cell, fastest, new_parser, opened_box, print_machine, real_box
from table_rows import beside, cells, header
from timed_boxes import Box


def print_sizes(boxes: list[Box], arguments: argparse.Namespace) -> None:
    titles = (f"`{box.name}`, ns a particle" for box in boxes)
    header("Input", "Cells per spacing", *titles, "Most over least")
    for row in (ROWS[name] for name in arguments.rows or ("mesh", "both")):
        for resolution in arguments.resolutions or [row.resolution]:
            cases = [box.stored(replace(row, resolution=resolution)) for box in boxes]
            rates = [
                [None if step.skipped else 1e9 * step.seconds / box.count for step in releases]
                for box, releases in zip(boxes, fastest(cases, arguments.steps or 3), strict=True)
            ]
            spreads = [
                max(one) / min(one) if all(one) else None for one in zip(*rates, strict=True)
            ]
            cells(row.label, f"{resolution:g}", *map(beside, rates), beside(spreads, ".2f"))


def print_two_cores(box: Box, arguments: argparse.Namespace) -> None:
    """Two runs at once share nothing but the machine, so they show the most that it can give."""
    header(
        f"`{box.name}`",
        "One core, ms",
        "2 threads over one",
        "2 ranks over one",
        "Control: 2 runs at once",
    )
    for one in (box.stored(ROWS[name]) for name in arguments.rows or ("mesh", "both")):
        cases = [replace(one, threads=2), replace(one, ranks=2), replace(one, at_once=2)]
        alone, *others = fastest([one, *cases], arguments.steps or 5)
        speed_ups = (
            [
                None if step.skipped else case.at_once * lone.seconds / step.seconds
                for lone, step in zip(alone, releases, strict=True)
            ]
            for case, releases in zip(cases, others, strict=True)
        )
        time = cell(alone, lambda step: 1e3 * step.seconds)
        cells(one.label, time, *(beside(values, ".2f") for values in speed_ups))
    if binary := os.environ.get("MPI_ROCKSTAR"):
        single, double = (mpi_rockstar_seconds(binary, box.snapshot(), ranks) for ranks in (1, 2))
        cells("MPI-Rockstar", beside([1e3 * single]), "", f"{single / double:.2f}", "")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "--sizes",
        nargs="*",
        default=["fine3", "fine3x8", "fine3x64"],
        help="the boxes whose times a particle are compared; none leaves that table out",
    )
    parser.add_argument("--resolutions", type=float, nargs="+", help="cells per particle spacing")
    parser.add_argument("--two-cores", nargs="*", help="the boxes for that table, or none")
    arguments = parser.parse_args()
    print_machine()
    with ExitStack() as stack:
        if boxes := [stack.enter_context(opened_box(name, arguments)) for name in arguments.sizes]:
            print_sizes(boxes, arguments)
    for name in [real_box(arguments)] if arguments.two_cores is None else arguments.two_cores:
        with opened_box(name, arguments) as box:
            print_two_cores(box, arguments)


if __name__ == "__main__":
    main()
