"""Runs the finder on snapshots, as a host would on its steps."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.fields import Fields
from halofly.finder import Finder
from halofly.io.catalogue_file import catalogue_path
from halofly.io.fields_file import fields_path
from halofly.io.snapshot import TYPE_NAMES, open_layout, read_share
from halofly.io.snapshots.layout import Layout
from halofly.io.snapshots.pieces import number_of
from halofly.io.snapshots.units import GIVEN_NAMES, Given, settle_values
from halofly.keywords import OneSnapshotKeywords, PathLike, SeriesKeywords, Unpack
from halofly.method_info import METHOD_INFO, MethodInfo
from halofly.ranks import Comm, from_first_rank
from halofly.settings import settings_in

# Offline, what the user names is analysed, whatever cadence a settings file gives the host.
EVERY_INPUT: dict[str, Any] = {"every": 1, "scale_factors": "", "resume": False}


def _in_order_of_time(layouts: list[Layout], given: Given) -> list[Layout]:
    described = [(settle_values(layout, given), layout) for layout in layouts]
    described.sort(key=lambda pair: pair[0]["scale_factor"])
    for (values, earlier), (next_values, later) in pairwise(described):
        both = f"{earlier.path} and {later.path}"
        for name in ("box_size", "omega_matter", "hubble", "particle_count"):
            if not math.isclose(values[name], next_values[name], rel_tol=1e-3):
                problem = f"{both} differ in {name}, so they are not of one simulation"
                raise HaloflyError(f"{problem}; give each its own output folder", Status.DATA)
        if math.isclose(values["scale_factor"], next_values["scale_factor"], rel_tol=2e-7):
            raise HaloflyError(f"{both} are at the same time; name only one", Status.DATA)
    return [layout for _, layout in described]


def _numbers(layouts: list[Layout]) -> list[int]:
    """The snapshots' own if each has a different one."""
    own = [number for layout in layouts if (number := number_of(layout.path)) is not None]
    return own if len(set(own)) == len(layouts) else list(range(len(layouts)))


def _refuse_without_tracers(layouts: list[Layout], method: MethodInfo) -> None:
    """Only if no snapshot has any, since the early ones of a series may well have no stars yet."""
    kind = method.tracer_type
    if kind < 0 or not layouts or any(layout.count(kind) for layout in layouts):
        return
    others = (
        f"--method {other.name}, or "
        for other in METHOD_INFO.values()
        if other.finds_subhaloes == method.finds_subhaloes and other.tracer_type < 0
    )
    raise HaloflyError(
        f"{layouts[-1].path} has no {TYPE_NAMES[kind]} (particles of type {kind}), so there are no "
        f"{method.name} to find; use {''.join(others)}a snapshot with {TYPE_NAMES[kind]}",
        Status.DATA,
    )


def refuse_existing(paths: Sequence[Path]) -> None:
    for path in paths:
        if path.exists():
            message = f"{path} exists; pass --overwrite to replace it, or choose another folder"
            raise HaloflyError(message, Status.FILE)


def _analyse_each(
    paths: Sequence[PathLike],
    comm: Comm,
    overwrite: bool,
    settings_file: PathLike | None,
    keywords: Mapping[str, Any],
    paints: bool,
) -> Iterator[Any]:
    options = dict(keywords)
    given = Given(**{name: options.pop(name) for name in GIVEN_NAMES if name in options})
    layouts = []
    for path in paths:
        layouts.append(layout := open_layout(path, comm))
        # Several pieces of one snapshot, as a shell's wildcard gives them, are that snapshot.
        if any(layout.runs and other.runs == layout.runs for other in layouts[:-1]):
            layouts.pop()
    layouts = _in_order_of_time(layouts, given)
    numbers = _numbers(layouts)
    from_file = from_first_rank(comm, lambda: settings_in(settings_file))
    settings = from_file | EVERY_INPUT | {k: v for k, v in options.items() if v is not None}
    if not paints and (method := METHOD_INFO.get(str(settings.get("method", "")).lower())):
        _refuse_without_tracers(layouts, method)
    if settings.get("output_dir") and not overwrite:
        path_of = fields_path if paints else catalogue_path
        targets = [path_of(settings["output_dir"], number) for number in numbers]
        from_first_rank(comm, lambda: refuse_existing(targets))
    with ExitStack() as stack:
        finder = None
        for layout, number in zip(layouts, numbers, strict=True):
            box = read_share(layout, given, comm)
            logging.getLogger("halofly.read").info(box.description)
            finder = finder or stack.enter_context(Finder(box.simulation, comm, **settings))
            result = (
                finder.paint(box.scale_factor, box.particles, number=number)
                if paints
                else finder.step(box.scale_factor, box.mesh, box.particles, number=number)
            )
            del box
            yield result


def find_each(
    paths: Sequence[PathLike],
    comm: Comm = None,
    *,
    overwrite: bool = False,
    settings_file: PathLike | None = None,
    **options: Unpack[SeriesKeywords],
) -> Iterator[Catalogue]:
    """The catalogues of one simulation's snapshots, in order of time and linked by tracks.

    Collective. Options are the settings of `Finder`, and the values that `read_snapshot` takes.
    """
    return _analyse_each(paths, comm, overwrite, settings_file, options, paints=False)


def find(path: PathLike, comm: Comm = None, **options: Unpack[OneSnapshotKeywords]) -> Catalogue:
    """The catalogue of one snapshot. Collective; options are as for `find_each`."""
    (catalogue,) = find_each([path], comm, **options)
    return catalogue


def paint_each(
    paths: Sequence[PathLike],
    comm: Comm = None,
    *,
    overwrite: bool = False,
    settings_file: PathLike | None = None,
    **options: Unpack[SeriesKeywords],
) -> Iterator[Fields]:
    """The fields of paint_model on each snapshot's dark matter. Otherwise as `find_each`."""
    return _analyse_each(paths, comm, overwrite, settings_file, options, paints=True)


def paint(path: PathLike, comm: Comm = None, **options: Unpack[OneSnapshotKeywords]) -> Fields:
    """The fields of one snapshot. Collective; options are as for `paint_each`."""
    (fields,) = paint_each([path], comm, **options)
    return fields
