"""The core's settings as flags: the key MinParticles is the flag --min-particles."""

import argparse
from typing import Any

from halofly.settings import all_settings

_METAVARS = {"integer": "N", "real": "X", "reals": "X,X,..."}


def add_setting_flags(parser: argparse.ArgumentParser, use: str, short_for: str = "") -> None:
    """For the settings of this `use`. Flags that begin with `short_for` may leave that out."""
    group = parser.add_argument_group("settings")
    group.add_argument(
        "--settings", metavar="FILE", help="a file of 'Key value' lines; flags override it"
    )
    for name, setting in all_settings().items():
        if use not in setting.uses:
            continue
        word = name.replace("_", "-")
        flags = dict.fromkeys([f"--{word.removeprefix(short_for)}", f"--{word}"])
        meaning = setting.summary.replace("`", "").replace("%", "%%")
        if setting.kind == "switch":
            group.add_argument(*flags, action=argparse.BooleanOptionalAction, help=meaning)
            continue
        default = f" (default: {setting.default})" if setting.default else ""
        group.add_argument(
            *flags,
            dest=name,
            choices=setting.choices or None,
            metavar=_METAVARS.get(setting.kind),
            help=meaning + default,
        )


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in all_settings()}
    return {name: value for name, value in values.items() if value is not None}
