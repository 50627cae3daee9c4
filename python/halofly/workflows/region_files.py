"""Reads the two ends of a run for `lagrangian_region`, with one set of flags for both."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.io.headers import time_of
from halofly.io.snapshot import Snapshot, open_layout, read_share
from halofly.io.snapshots.layout import Layout
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike
from halofly.zooms import require_cube

_IN_THE_HEADER = {"omega_matter": "Omega0", "hubble": "HubbleParam"}


def _read(layout: Layout, given: Given, catalogue: Catalogue, time: float | None) -> Snapshot:
    """What neither the file nor the user gives is the catalogue's."""
    known = {name: catalogue.header[key] for name, key in _IN_THE_HEADER.items()}
    lacking: dict[str, Any] = {
        name: value
        for name, value in (known | {"scale_factor": time}).items()
        if layout.values.get(name) is None and getattr(given, name) is None
    }
    snapshot = read_share(layout, dataclasses.replace(given, **lacking), None)
    box, side = snapshot.simulation, catalogue.header["BoxSize"]
    require_cube(box, layout.path, "a zoom's set-up")
    if not math.isclose(box.box_size, side, rel_tol=1e-3):
        raise HaloflyError(
            f"the box of {layout.path} has a side of {box.box_size:g} Mpc/h, and the catalogue's "
            f"has {side:g}; give files of one run",
            Status.DATA,
        )
    if time and not math.isclose(snapshot.scale_factor, time, rel_tol=1e-3):
        problem = (
            f"{layout.path} is at a = {snapshot.scale_factor:g}, and the catalogue at {time:g}"
        )
        raise HaloflyError(f"{problem}; give the catalogue's own snapshot", Status.DATA)
    return snapshot


def _read_as_either(
    layout: Layout, options: Sequence[Given], catalogue: Catalogue, time: float | None = None
) -> tuple[Snapshot, Given]:
    """With the first values under which the file fits the catalogue."""
    for given in options[:-1]:
        try:
            return _read(layout, given, catalogue, time), given
        except HaloflyError as error:
            if error.status != Status.DATA:
                raise
    return _read(layout, options[-1], catalogue, time), options[-1]


def read_both_ends(
    catalogue: Catalogue, ics: PathLike, snapshot: PathLike | None, given: Given
) -> tuple[Snapshot, Snapshot | None, Layout]:
    """The initial conditions, the snapshot if there is one, and the layout of the former."""
    late, options = None, [given]
    if snapshot:
        time, plain = time_of(catalogue.header), Given(neutrino_type=given.neutrino_type)
        timeless = dataclasses.replace(given, scale_factor=None, expansion_rate=None)
        # A time holds for one file alone, and says which by its value.
        is_late = math.isclose(given.scale_factor or 0, time, rel_tol=1e-3)
        flags = [plain, given if is_late else timeless]
        late, used = _read_as_either(open_layout(snapshot, None), flags, catalogue, time)
        options = [timeless if is_late else given]
        if used != plain:
            options.append(dataclasses.replace(plain, scale_factor=options[0].scale_factor))
    layout = open_layout(ics, None)
    return _read_as_either(layout, options, catalogue)[0], late, layout
