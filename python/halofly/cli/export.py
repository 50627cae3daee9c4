"""Write a run's catalogues as merger trees, or in another finder's format."""

import argparse
import dataclasses
from pathlib import Path

from halofly.cli.output import add_output_flags
from halofly.io.renewal import Request, export_folder
from halofly.io.stamps import FORMATS

EXAMPLES = """\
  halofly export haloes --format trees --format csv
  halofly export /archive/galaxies --format trees --table Subhalo -o exported
"""


def add_format_flag(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument(
        "--format",
        action="append",
        choices=("hdf5", *FORMATS),
        required=required,
        help="beside the HDF5 catalogue, write lists as Rockstar's, AHF's files, CSV, or trees "
        "as consistent-trees' or as Gadget-4's; may be repeated",
    )
    parser.add_argument(
        "--phantoms",
        action="store_true",
        help="in the trees, add a node for each catalogue in which a halo was missed, as "
        "consistent-trees' own reader needs",
    )


def given_request(arguments: argparse.Namespace) -> Request:
    formats = {*(arguments.format or ())} - {"hdf5"}
    return Request(formats, arguments.phantoms, arguments.overwrite)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output_dir", metavar="DIR", help="the run's output folder")
    add_format_flag(parser, required=True)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="the folder to write to; by default DIR"
    )
    parser.add_argument(
        "--table",
        choices=("Group", "Subhalo"),
        help="whose trees to write: the host haloes', or the galaxies' or subhaloes'. The default "
        "is Subhalo for a followed run, and for gadget4-trees in any run that has that table",
    )
    parser.add_argument(
        "--orphans",
        action="store_true",
        help="in the trees of a followed run, let each track go on through its orphans, as nodes "
        "with no mass",
    )
    add_output_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    request = dataclasses.replace(
        given_request(arguments), table=arguments.table, orphans=arguments.orphans
    )
    export_folder(Path(arguments.output_dir), request, arguments.output)
