"""Print a model's card: its training data, range of validity, scores and known failures."""

import argparse

from halofly.networks.card import model_card
from halofly.networks.model_file import DEFAULT_MODEL


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", nargs="?", default=DEFAULT_MODEL, help="by default, the shipped one"
    )


def run(arguments: argparse.Namespace) -> None:
    print(model_card(arguments.model), end="")
