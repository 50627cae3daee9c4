"""Write synthetic clusters of galaxies with known members, to train or test on."""

import argparse

from halofly.cli.output import add_output_flags, say
from halofly.errors import HaloflyError
from halofly.io.atomic import refuse_existing
from halofly.methods.registry import mock_boxes

EXAMPLES = """\
  halofly mock 101 -o mock
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "seeds",
        nargs="+",
        type=int,
        metavar="SEED",
        help="one box of three clusters for each; the shipped model learned from 1 to 20",
    )
    parser.add_argument("-o", "--output-dir", required=True, metavar="DIR")
    add_output_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    if min(arguments.seeds) < 0:
        raise HaloflyError(f"a seed is {min(arguments.seeds)}; give seeds of 0 or more")
    boxes = mock_boxes()
    if not arguments.overwrite:
        refuse_existing(
            [p for seed in arguments.seeds for p in boxes.mock_paths(arguments.output_dir, seed)]
        )
    for seed in arguments.seeds:
        snapshot, catalogue = boxes.write_mock_clusters(arguments.output_dir, seed)
        say(f"wrote {snapshot} and {catalogue.name}")
