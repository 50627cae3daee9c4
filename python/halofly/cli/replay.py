"""Run a step again from the input that a host code saved with DumpAt. Works alike under mpirun."""

import argparse

from halofly.cli.output import announce
from halofly.cli.setting_flags import add_setting_flags, given_settings
from halofly.dumps import replay
from halofly.ranks import launched_world


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dump", metavar="DUMP")
    parser.add_argument("-o", "--output-dir", metavar="DIR", help="folder for the catalogue")
    add_setting_flags(parser, "find")


def run(arguments: argparse.Namespace) -> None:
    settings = given_settings(arguments)
    announce(replay(arguments.dump, launched_world(), settings_file=arguments.settings, **settings))
