"""Score a catalogue or painted fields against a reference, or a run's trees, and write a report."""

import argparse
from pathlib import Path

from halofly.cli.find import add_snapshot_flags, given_values
from halofly.cli.output import add_output_flags, say
from halofly.settings import METHODS

EXAMPLES = """\
  halofly evaluate haloes rockstar/halos_0.0.bin -o report
  halofly evaluate haloes fof -o report --snapshot output/snapshot_012.hdf5
  halofly evaluate haloes -o report
"""


def add_particle_mass_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--particle-mass",
        type=float,
        metavar="X",
        help="in 1e10 Msun/h, for Gadget's and Arepo's catalogues if no other input gives it",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "catalogue", metavar="CATALOGUE", help="a catalogue, painted fields or an output folder"
    )
    parser.add_argument(
        "reference",
        nargs="?",
        metavar="REFERENCE",
        help="a catalogue of Rockstar, Gadget-4, Arepo or halofly; or 'fof', to find haloes in "
        "the snapshot by particle FoF and spherical overdensity; for fields, a hydrodynamical "
        "snapshot. Without one, the artefacts in the merger trees of an output folder are counted",
    )
    parser.add_argument(
        "-o",
        "--output-dir",
        required=True,
        metavar="DIR",
        help="folder for scores.json and report.html",
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        help="what to score; by default what the catalogue was made for",
    )
    parser.add_argument(
        "--snapshot",
        help="adds what needs particles, such as membership, profiles, pictures of misses and a "
        "control with no network; for predicted haloes, give the evolved one",
    )
    add_particle_mass_flag(parser)
    add_output_flags(parser)
    add_snapshot_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    # scipy loads slowly.
    from halofly.workflows.evaluate import REPORT_FILE, SCORES_FILE, evaluate

    scores = evaluate(
        arguments.catalogue,
        arguments.reference,
        arguments.output_dir,
        method=arguments.method,
        snapshot=arguments.snapshot,
        particle_mass=arguments.particle_mass,
        overwrite=arguments.overwrite,
        **given_values(arguments),
    )
    say(scores.summary)
    say(f"wrote {Path(arguments.output_dir, REPORT_FILE)} and {SCORES_FILE}")
