"""Find haloes, galaxies or subhaloes in snapshots, and track them. Works alike under mpirun."""

import argparse
from dataclasses import fields
from typing import Any

from tqdm import tqdm

from halofly.cli.export import add_format_flag, given_request
from halofly.cli.output import add_output_flags, announce
from halofly.cli.setting_flags import add_setting_flags, given_settings
from halofly.errors import HaloflyError
from halofly.io.snapshots.units import GIVEN_NAMES, LENGTH_UNITS, Given, flag
from halofly.offline import analyse_each
from halofly.ranks import launched_rank, launched_world

EXAMPLES = """\
  halofly find output/snapshot_012.hdf5 -o haloes
  mpirun -n 8 halofly find output/snapdir_* -o haloes --format rockstar
"""


def masses(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def add_snapshot_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("values that the snapshot lacks or has wrong")
    special: dict[str, dict[str, Any]] = {
        "length_unit": {"choices": LENGTH_UNITS, "metavar": "UNIT"},
        "neutrino_masses": {"type": masses, "metavar": "X,X"},
        "neutrino_type": {"type": int, "metavar": "N"},
    }
    # --softening is a setting's flag, and only the commands that have the setting need its value.
    for option in (option for option in fields(Given) if option.name != "softening"):
        how = special.get(option.name, {"type": float, "metavar": "X"})
        group.add_argument(flag(option.name), help=option.metadata["help"], **how)


def given_values(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name, None) for name in GIVEN_NAMES}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "snapshots",
        nargs="+",
        metavar="SNAPSHOT",
        help="a file, stem or folder from Gadget, Arepo, GIZMO, SWIFT, Tipsy or bigfile, or a mesh",
    )
    parser.add_argument(
        "-o", "--output-dir", required=True, metavar="DIR", help="folder for the catalogues"
    )
    add_format_flag(parser, for_export=False)
    add_output_flags(parser)
    add_snapshot_flags(parser)
    add_setting_flags(parser, "find")


def run(arguments: argparse.Namespace) -> None:
    comm, request = launched_world(), given_request(arguments)
    options = given_settings(arguments) | given_values(arguments)
    if "ahf" in request.formats:
        if arguments.mesh_only:
            raise HaloflyError("--format ahf lists members, which --mesh-only does not find")
        options["member_ids"] = True
    catalogues = analyse_each(
        arguments.snapshots, comm, request, arguments.settings, options, adds_trees=True
    )
    count = len(arguments.snapshots)
    hidden = arguments.quiet or count == 1 or launched_rank() > 0
    for catalogue in tqdm(
        catalogues, total=count, unit="snapshot", leave=False, disable=hidden or None
    ):
        announce(catalogue)
