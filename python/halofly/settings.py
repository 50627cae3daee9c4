"""The core's settings as Python arguments: the key OutputDir is the argument output_dir."""

import difflib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from halofly import _core
from halofly.errors import HaloflyError, Status


@dataclass(frozen=True)
class Setting:
    """One row of the core's table of settings.

    Attributes
    ----------
    key
        Its name in a settings file.
    kind
        "integer", "real", "reals", "switch", "choice" or "text".
    default
        As a settings file would give it.
    help
        Whole sentences, in Markdown.
    choices
        The values that a choice may take.
    least, most
        The range of a number.
    uses
        "find" and "paint" are the commands that have a flag for it; "host" means that none has.
    is_path, is_list
        Whether the text names a file or folder, and whether it may list several with commas.
    """

    key: str
    kind: str
    default: str
    help: str
    choices: list[str]
    least: float
    most: float
    uses: list[str]
    is_path: bool
    is_list: bool

    @property
    def argument(self) -> str:
        """Its name as a Python keyword."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", self.key).lower()

    @property
    def summary(self) -> str:
        """The first sentence of `help`."""
        return re.split(r"(?<=\.) ", self.help, maxsplit=1)[0]


def all_settings() -> dict[str, Setting]:
    """By argument name."""
    settings = (Setting(**spec) for spec in _core.setting_specs())
    return {setting.argument: setting for setting in settings}


METHODS = tuple(all_settings()["method"].choices)
DEFAULT_METHOD = all_settings()["method"].default


def _line(setting: Setting, value: Any) -> str:
    if setting.kind == "reals" and not isinstance(value, str):
        value = " ".join(repr(float(item)) for item in np.ravel(value))
    if setting.is_list and isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    text = str(value)
    quote = "'" if '"' in text else '"'
    if quote in text or "\n" in text:
        raise HaloflyError(
            f"{setting.argument} is {text!r}; leave out line breaks and one kind of quote",
            Status.SETTINGS,
        )
    return f"{setting.key} {quote}{text}{quote}\n"


def as_key_values(arguments: Mapping[str, Any]) -> bytes:
    """The text of a settings file. Arguments that are None keep their defaults."""
    known = all_settings()
    for name in arguments.keys() - known.keys():
        nearest = difflib.get_close_matches(name, known, 1, 0)[0]
        raise HaloflyError(f"unknown setting {name!r}; did you mean {nearest!r}?", Status.SETTINGS)
    lines = (_line(known[name], value) for name, value in arguments.items() if value is not None)
    return os.fsencode("".join(lines))


def arguments_from(key_values: str | bytes) -> dict[str, str]:
    """The inverse of `as_key_values`, for text that the core wrote."""
    values = _core.parse_settings(os.fsencode(key_values))
    known = all_settings().items()
    return {name: os.fsdecode(values[one.key]) for name, one in known if one.key in values}


def settings_in(path: str | os.PathLike[str] | None) -> dict[str, Any]:
    """A settings file as arguments, with the defaults of those that it leaves out.

    The values are text, which every keyword takes in place of its own type.
    """
    return {} if path is None else arguments_from(_core.read_settings(os.fsencode(path)))
