"""The flags that choose a part of a light cone."""

import argparse
import math

from halofly.io.cone_reader import Selection


def add_selection_flags(parser: argparse.ArgumentParser, observer: int | None) -> None:
    add = parser.add_argument_group("a part of the light cone").add_argument
    add("--redshifts", type=float, nargs=2, metavar="Z", help="the least and the most")
    add("--min-mass", type=float, metavar="M", help="in 1e10 Msun/h")
    default = "all" if observer is None else observer
    add("--observer", type=int, default=observer, metavar="N", help=f"by default {default}")


def given_selection(arguments: argparse.Namespace) -> Selection:
    masses = None if arguments.min_mass is None else (arguments.min_mass, math.inf)
    return Selection.of(arguments.redshifts, masses, None, arguments.observer)
