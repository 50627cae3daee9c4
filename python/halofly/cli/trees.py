"""Join a run's catalogues into merger trees, which ytree reads."""

import argparse

from halofly.io.trees import write_trees


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the run's output folder")


def run(arguments: argparse.Namespace) -> None:
    print(f"trees in {write_trees(arguments.folder)}")
