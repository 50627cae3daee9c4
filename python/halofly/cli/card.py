"""Print a model's card: its training data, range of validity, scores and known failures."""

import argparse

from halofly.methods.registry import field_method
from halofly.nn.model_file import shipped_model
from halofly.settings import DEFAULT_METHOD, METHODS
from halofly.workflows.card import model_card


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        nargs="?",
        default=DEFAULT_METHOD,
        help="a model or fit, or a method for its shipped one",
    )


def run(arguments: argparse.Namespace) -> None:
    model = arguments.model
    card = field_method().fit_card(model)
    print(card or model_card(shipped_model(model) if model in METHODS else model), end="")
