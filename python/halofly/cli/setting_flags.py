"""The core's settings as flags: the key MinParticles is the flag --min-particles."""

import argparse
from collections.abc import Collection
from typing import Any

from halofly.settings import all_settings

HOST_ONLY = {"output_dir", "verbose", "every", "scale_factors", "resume"}
_METAVARS = {"integer": "N", "real": "X", "reals": "X,X,..."}


def add_setting_flags(parser: argparse.ArgumentParser, leave_out: Collection[str]) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument(
        "--settings", metavar="FILE", help="a file of 'Key value' lines; flags override it"
    )
    for name, setting in all_settings().items():
        if name in leave_out:
            continue
        flag = "--" + name.replace("_", "-")
        if setting.kind == "switch":
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=setting.help)
            continue
        default = f" (default: {setting.default})" if setting.default else ""
        group.add_argument(
            flag,
            choices=setting.choices or None,
            metavar=_METAVARS.get(setting.kind),
            help=setting.help + default,
        )


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in all_settings()}
    return {name: value for name, value in values.items() if value is not None}
