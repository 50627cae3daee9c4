"""The command line."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from halofly import __version__
from halofly.cli import config, find, replay, train, trees
from halofly.errors import HaloflyError
from halofly.ranks import launched_rank


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="halofly", description="Finds haloes in cosmological simulations."
    )
    parser.add_argument("--version", action="version", version=f"halofly {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for command in (find, trees, train, replay, config):
        summary = command.__doc__
        name = command.__name__.rpartition(".")[2]
        subparser = commands.add_parser(name, help=summary, description=summary)
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def _complain(kind: str, message: object) -> None:
    # All ranks fail together, so one speaks for them.
    if launched_rank() == 0:
        print(f"halofly: {kind}: {message}", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            arguments.run(arguments)
        except (HaloflyError, OSError) as error:
            _complain("error", error)
            return 1
    return 0
