"""Writes python/halofly/keywords.py from the core's table of settings.

Run it after you add a setting and build. With --check it only says whether the file is current.
"""

import argparse
import dataclasses
import json
import sys
from pathlib import Path

from halofly.io.snapshots.units import LENGTH_UNITS, Given
from halofly.settings import Setting, all_settings

TARGET = Path(__file__).parents[1] / "python" / "halofly" / "keywords.py"
NUMBERS = {"integer": "int", "real": "float", "reals": "float | Sequence[float] | str"}
TEMPLATE = '''\
"""The types of the keywords that public functions take. None stands for a keyword's default.

scripts/write_keywords.py writes this file from the core's table of settings.
"""

import os
import sys
from collections.abc import Sequence
from typing import Literal, TypedDict

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:  # PyTorch brings this package.
    from typing_extensions import Unpack as Unpack

PathLike = str | os.PathLike[str]


class SettingKeywords(TypedDict, total=False):
    """The settings. The key OutputDir of a settings file is the keyword output_dir."""

{settings}


class SnapshotKeywords(TypedDict, total=False):
    """What a snapshot lacks or has wrong."""

{values}


class SeriesKeywords(SettingKeywords, SnapshotKeywords, total=False):
    """Of `find_each` and `paint_each`."""


class OneSnapshotKeywords(SeriesKeywords, total=False):
    """Of `find` and `paint`."""

    overwrite: bool
    settings_file: PathLike | None


class ReplayKeywords(SettingKeywords, total=False):
    """Of `replay`."""

    settings_file: PathLike | None
'''


def literal(choices: list[str]) -> str:
    """A choice of numbers may be given with or without quotes."""
    numbers = [int(choice) for choice in choices if choice.isdigit()]
    return "Literal" + json.dumps([*numbers, *choices])


def type_of(setting: Setting) -> str:
    if setting.kind == "switch":
        return "bool"
    # The methods are the registry's, and adding one must not outdate this file.
    if setting.kind == "choice" and setting.key != "Method":
        return literal(setting.choices)
    one = NUMBERS.get(setting.kind, "PathLike" if setting.is_path else "str")
    return f"{one} | Sequence[{one}]" if setting.is_list else one


def keywords_module() -> str:
    settings = {name: type_of(setting) for name, setting in all_settings().items()}
    values = {
        field.name: "Sequence[float]" if "Sequence" in str(field.type) else "float"
        for field in dataclasses.fields(Given)
    }
    values["length_unit"] = literal(list(LENGTH_UNITS))
    values["neutrino_masses"] = "Sequence[float]"

    def lines(types: dict[str, str]) -> str:
        return "\n".join(f"    {name}: {kind} | None" for name, kind in types.items())

    return TEMPLATE.format(settings=lines(settings), values=lines(values))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    if not parser.parse_args().check:
        TARGET.write_text(keywords_module())
    elif TARGET.read_text() != keywords_module():
        sys.exit(f"{TARGET} is out of date; run scripts/write_keywords.py")


if __name__ == "__main__":
    main()
