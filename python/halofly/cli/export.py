"""Write a run's catalogues as merger trees or in another format, or its light cone as a table."""

import argparse
import dataclasses
from pathlib import Path

from halofly.cli.cone_flags import add_selection_flags, given_selection
from halofly.cli.output import add_output_flags, say
from halofly.errors import HaloflyError
from halofly.io.cone_exports import CONE_FORMATS, export_lightcone
from halofly.io.cone_reader import Selection
from halofly.io.renewal import Request, export_folder
from halofly.io.stamps import FORMATS

EXAMPLES = """\
  halofly export haloes --format trees --format csv
  halofly export /archive/galaxies --format trees --table Subhalo -o exported
  halofly export haloes --format fits --format parquet --redshifts 0.2 0.5
"""


def add_format_flag(parser: argparse.ArgumentParser, for_export: bool) -> None:
    of_cone = ", or the light cone as FITS or Parquet" * for_export
    parser.add_argument(
        "--format",
        action="append",
        choices=("hdf5", *FORMATS, *(CONE_FORMATS if for_export else ())),
        required=for_export,
        help="beside the HDF5 catalogue, write lists as Rockstar's, AHF's files, CSV, or trees "
        f"as consistent-trees' or as Gadget-4's{of_cone}; may be repeated",
    )
    parser.add_argument(
        "--phantoms",
        action="store_true",
        help="in the trees, add a node for each catalogue in which a halo was missed, as "
        "consistent-trees' own reader needs",
    )


def given_request(arguments: argparse.Namespace) -> Request:
    formats = {*(arguments.format or ())} - {"hdf5", *CONE_FORMATS}
    return Request(formats, arguments.phantoms, arguments.overwrite)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output_dir", metavar="DIR", help="the run's output folder")
    add_format_flag(parser, for_export=True)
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
    add_selection_flags(parser, observer=None)
    add_output_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    request = dataclasses.replace(
        given_request(arguments), table=arguments.table, orphans=arguments.orphans
    )
    folder, selection = Path(arguments.output_dir), given_selection(arguments)
    of_cone = CONE_FORMATS.keys() & arguments.format
    if selection != Selection() and not of_cone:
        raise HaloflyError(
            "--redshifts, --min-mass and --observer choose rows of a light cone; give --format "
            "fits or --format parquet"
        )
    if request.formats or not of_cone:
        export_folder(folder, request, arguments.output)
    if of_cone:
        target = arguments.output or folder
        for path in export_lightcone(folder, of_cone, selection, target, arguments.overwrite):
            say(f"wrote {path}")
