"""Write a run's catalogues as merger trees, or in another finder's format."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from halofly.catalogue import Catalogue
from halofly.cli.output import add_output_flags, say
from halofly.io.exports import FORMATS, planned_files, write_files
from halofly.io.trees import linked_catalogues
from halofly.offline import refuse_existing


def add_format_flag(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument(
        "--format",
        action="append",
        choices=("hdf5", *FORMATS),
        required=required,
        help="beside the HDF5 catalogue, write lists as Rockstar's, AHF's files, CSV, or trees "
        "for ytree; may be repeated",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output_dir", metavar="DIR", help="the run's output folder")
    add_format_flag(parser, required=True)
    add_output_flags(parser)


def export(
    catalogues: Sequence[Catalogue], formats: Sequence[str], arguments: argparse.Namespace
) -> None:
    files = planned_files(catalogues, [name for name in formats if name != "hdf5"])
    if not arguments.overwrite:
        refuse_existing([Path(arguments.output_dir, name) for name in files])
    paths = write_files(files, arguments.output_dir)
    if paths:
        say(f"wrote {paths[0]}" + f" and {len(paths) - 1} more" * (len(paths) > 1))


def run(arguments: argparse.Namespace) -> None:
    export(linked_catalogues(arguments.output_dir), arguments.format, arguments)
