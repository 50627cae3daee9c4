"""An output folder's files as series in time, from their headers alone."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from halofly.errors import HaloflyError, HaloflyWarning
from halofly.io.headers import Header, is_same_series, is_same_time, time_of


@dataclass(frozen=True)
class Stored:
    """A catalogue, or a file of painted fields."""

    path: Path
    header: Header

    @property
    def number(self) -> int:
        return int(self.header["Number"])

    @property
    def time(self) -> float:
        return time_of(self.header)


def listed(names: Sequence[object], most: int = 8) -> str:
    """For a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def readable(paths: Sequence[Path], read_header: Callable[[Path], Header]) -> list[Stored]:
    """Those of the files that are ours and sound, with a warning of each of the others."""
    stored = []
    for path in paths:
        try:
            stored.append(Stored(path, read_header(path)))
        except HaloflyError as error:
            warnings.warn(f"{error}; it is left out", HaloflyWarning, stacklevel=1)
    return stored


def split_into_series(stored: Sequence[Stored]) -> list[list[Stored]]:
    """Lists in order of time, each of one simulation and method, with no time or number twice.

    Of two files that cannot share a list, the one that is given first is in the earlier list.
    """
    all_series: list[list[Stored]] = []
    for one in stored:
        for series in all_series:
            if is_same_series(one.header, series[0].header) and not any(
                is_same_time(one.time, other.time) or one.number == other.number for other in series
            ):
                series.append(one)
                break
        else:
            all_series.append([one])
    return [sorted(series, key=lambda one: one.time) for series in all_series]


def describe_clash(series: Sequence[Stored], other: Stored) -> str:
    """Why `other` is not in `series`."""
    own = min(series, key=lambda one: (one.number != other.number, abs(one.time - other.time)))
    methods = own.header.get("Method"), other.header.get("Method")
    if methods[0] != methods[1]:
        reason = "are of the methods {} and {}".format(*methods)
    elif not is_same_series(own.header, other.header):
        reason = "are of different simulations"
    else:
        reason = "have the same time or number"
    return f"{own.path} and {other.path} {reason}"
