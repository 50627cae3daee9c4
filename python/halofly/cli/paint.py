"""Paint stars or gas on to a snapshot's dark matter. Works alike under mpirun."""

import argparse
import functools
from pathlib import Path

from halofly.cli.find import add_snapshot_flags, given_values
from halofly.cli.output import add_output_flags, announce
from halofly.cli.setting_flags import add_setting_flags, given_settings
from halofly.io.atomic import written_whole
from halofly.io.fields_file import load_fields
from halofly.methods.registry import field_method
from halofly.offline import paint_each
from halofly.ranks import from_first_rank, launched_world


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("snapshots", nargs="+", metavar="SNAPSHOT")
    parser.add_argument(
        "-o",
        "--output-dir",
        required=True,
        metavar="DIR",
        help="folder for the fields and pictures",
    )
    add_output_flags(parser)
    add_snapshot_flags(parser)
    add_setting_flags(parser, "paint", short_for="paint-")


def _draw(path: Path) -> None:
    figure = field_method().draw(load_fields(path, projections_only=True))
    with written_whole(path.with_suffix(".png")) as partial:
        figure.savefig(partial, format="png", dpi=120)


def run(arguments: argparse.Namespace) -> None:
    comm, options = launched_world(), given_settings(arguments) | given_values(arguments)
    for fields in paint_each(
        arguments.snapshots,
        comm,
        overwrite=arguments.overwrite,
        settings_file=arguments.settings,
        **options,
    ):
        assert fields.path
        from_first_rank(comm, functools.partial(_draw, fields.path))
        announce(fields)
