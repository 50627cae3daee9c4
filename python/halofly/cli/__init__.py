"""The command line."""

import argparse
import sys
import traceback
import warnings
from collections.abc import Sequence

from halofly import __version__
from halofly.cli import (
    card,
    check,
    config,
    evaluate,
    export,
    find,
    match,
    mock,
    paint,
    plot,
    region,
    replay,
    train,
)
from halofly.cli.output import complain, set_up_printing
from halofly.errors import HaloflyError
from halofly.methods.registry import examples_of
from halofly.ranks import abort_all

INTERRUPTED = 130
COMMANDS = (
    check, find, paint, export, evaluate, plot, match, region, train, mock, card, replay, config,
)  # fmt: skip


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="halofly", allow_abbrev=False, description="Finds haloes in cosmological simulations."
    )
    parser.add_argument("--version", action="version", version=f"halofly {__version__}")
    parser.set_defaults(quiet=False)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for command in COMMANDS:
        name = command.__name__.rpartition(".")[2]
        examples = getattr(command, "EXAMPLES", "") + examples_of(name)
        subparser = commands.add_parser(
            name,
            help=command.__doc__,
            description=command.__doc__,
            epilog=f"examples:\n{examples}" if examples else None,
            allow_abbrev=False,  # Or a new flag could break a script.
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    set_up_printing(arguments.quiet)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: complain("warning", message)
        try:
            arguments.run(arguments)
            return 0
        except HaloflyError as error:
            complain("error", error)
            return 1
        except KeyboardInterrupt:
            complain("interrupted", "finished files are whole, and no others are left")
            status = INTERRUPTED
        except (OSError, MemoryError) as error:
            print(f"halofly: error: {error or 'out of memory'}", file=sys.stderr)
            status = 1
        except Exception:
            traceback.print_exc()
            print(
                "halofly: this is a fault; please report it with `halofly config`", file=sys.stderr
            )
            status = 1
    abort_all(status)
    return status
