"""Pair the haloes of two runs of the same initial conditions, by their dark matter."""

import argparse
import dataclasses
from pathlib import Path

from halofly.cli.output import add_output_flags, say
from halofly.io.atomic import refuse_existing, write_whole
from halofly.ranks import launched_rank
from halofly.workflows.twins import match_runs

EXAMPLES = """\
  halofly match hydro/halofly dark/halofly -o pairs.csv
  halofly match swift/halofly dark/halofly --id-factors 2 1 --table Subhalo -o pairs.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("first", metavar="FIRST", help="a catalogue with MemberIds, or a folder, for its last")
    add("second", metavar="SECOND", help="that of the other run")
    add("--table", choices=("Group", "Subhalo"), default="Group", help="(default: Group)")
    add(
        "--id-factors",
        type=int,
        nargs=2,
        default=(1, 1),
        metavar="N",
        help="by which each run has multiplied its IDs; 2 where SWIFT has made the gas",
    )
    add("-o", "--output", required=True, metavar="FILE", type=Path, help="the CSV file to write")
    add_output_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    if launched_rank() > 0:
        return
    if not arguments.overwrite:
        refuse_existing([arguments.output])
    twins = match_runs(arguments.first, arguments.second, arguments.table, arguments.id_factors)
    columns = dataclasses.asdict(twins)
    lines = ("{},{},{},{:.4f},{:.4f}".format(*row) for row in zip(*columns.values(), strict=True))
    write_whole(arguments.output, "\n".join([",".join(columns), *lines, ""]))
    say(f"{len(twins.first)} pairs in {arguments.output}")
