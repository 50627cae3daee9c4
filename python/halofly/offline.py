"""Runs the finder on snapshots, as a host would on its steps."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from halofly.catalogue import Catalogue
from halofly.finder import Finder
from halofly.io.snapshot import read_scale_factor, read_snapshot
from halofly.ranks import Comm

# Offline, what the user names is analysed, whatever cadence a settings file gives the host.
EVERY_INPUT: dict[str, Any] = {"every": 1, "scale_factors": "", "resume": False}


def find_each(
    paths: Sequence[str | os.PathLike[str]], comm: Comm = None, **settings: Any
) -> Iterator[Catalogue]:
    """The catalogues of one simulation's snapshots, in order of time and linked by tracks.

    Collective. Settings are as for `Finder`.
    """
    with ExitStack() as stack:
        finder = None
        for path in sorted(paths, key=lambda path: read_scale_factor(path, comm)):
            snapshot = read_snapshot(path, comm)
            finder = finder or stack.enter_context(
                Finder(snapshot.simulation, comm, **EVERY_INPUT | settings)
            )
            yield finder.step(
                snapshot.scale_factor, particles=snapshot.particles, number=snapshot.number
            )


def find(path: str | os.PathLike[str], comm: Comm = None, **settings: Any) -> Catalogue:
    """The catalogue of one snapshot. Collective; settings are as for `Finder`."""
    (catalogue,) = find_each([path], comm, **settings)
    return catalogue
