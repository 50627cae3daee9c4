"""Find the haloes in snapshots. Works alike under mpirun."""

import argparse

from halofly.catalogue import Catalogue
from halofly.cli.setting_flags import HOST_ONLY, add_setting_flags, given_settings
from halofly.io.trees import write_trees
from halofly.offline import find_each
from halofly.ranks import launched_rank, launched_world


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("snapshots", nargs="+", metavar="SNAPSHOT")
    parser.add_argument(
        "-o", "--output-dir", required=True, metavar="DIR", help="folder for the catalogues"
    )
    add_setting_flags(parser, leave_out=HOST_ONLY)


def announce(catalogue: Catalogue) -> None:
    if launched_rank() == 0:
        place = f" in {catalogue.path}" if catalogue.path else ""
        print(
            f"{catalogue.total_rows} haloes at a = {catalogue.header['Time']:.4g}{place}",
            flush=True,
        )


def run(arguments: argparse.Namespace) -> None:
    catalogues = find_each(
        arguments.snapshots,
        comm=launched_world(),
        settings_file=arguments.settings,
        **given_settings(arguments),
    )
    for catalogue in catalogues:
        announce(catalogue)
    if len(arguments.snapshots) > 1 and launched_rank() == 0:
        print(f"trees in {write_trees(arguments.output_dir)}")
