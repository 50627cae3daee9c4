"""Print a model's card: its training data, range of validity, scores and known failures."""

import argparse

from halofly.methods.painting.fit_file import OBSERVABLES, SUFFIX, fit_card, read_fit, shipped_fits
from halofly.nn.card import model_card
from halofly.nn.model_file import shipped_model
from halofly.settings import METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", nargs="?", default="haloes", help="a model or fit, or a method for its shipped one"
    )


def run(arguments: argparse.Namespace) -> None:
    model = arguments.model
    if model in OBSERVABLES or model.endswith(SUFFIX):
        paths = shipped_fits(model) if model in OBSERVABLES else [model]
        print(fit_card([read_fit(path) for path in paths]), end="")
    else:
        print(model_card(shipped_model(model) if model in METHODS else model), end="")
