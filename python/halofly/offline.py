"""Runs the finder on snapshots, as a host would on its steps."""

import dataclasses
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.fields import Fields
from halofly.finder import Finder
from halofly.inputs import Simulation
from halofly.io.atomic import refuse_existing
from halofly.io.catalogue_file import catalogue_path
from halofly.io.destination import Destination
from halofly.io.fields_file import fields_path
from halofly.io.renewal import Request, update_folder
from halofly.io.snapshot import TYPE_NAMES, add_fields, open_layout, read_share
from halofly.io.snapshots.layout import Layout
from halofly.io.snapshots.pieces import number_of
from halofly.io.snapshots.units import GIVEN_NAMES, Given, settle_values
from halofly.io.stamps import exports_in
from halofly.keywords import OneSnapshotKeywords, PathLike, SeriesKeywords, Unpack
from halofly.method_info import METHOD_INFO, MethodInfo
from halofly.ranks import Comm, from_first_rank, rank_and_size
from halofly.settings import settings_in

# Offline, what the user names is analysed, whatever cadence a settings file gives the host.
EVERY_INPUT: dict[str, Any] = {
    "every": 1,
    "scale_factors": "",
    "write_every": 1,
    "write_scale_factors": "",
    "resume": False,
}


def _in_order_of_time(layouts: list[Layout], given: Given) -> tuple[list[Layout], list[float]]:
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
    return [layout for _, layout in described], [values["scale_factor"] for values, _ in described]


def _own_numbers(layouts: list[Layout]) -> list[int] | None:
    """Those in the snapshots' names, if each has a different one."""
    own = [number for layout in layouts if (number := number_of(layout.path)) is not None]
    return own if len(set(own)) == len(layouts) else None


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


def _header_of(simulation: Simulation) -> dict[str, Any]:
    return {
        "BoxSize": simulation.box_size,
        "Omega0": simulation.omega_matter,
        "OmegaLambda": simulation.omega_lambda,
        "HubbleParam": simulation.hubble,
        "DarkEnergyW0": simulation.w0,
        "DarkEnergyWa": simulation.wa,
        "ParticleCount": simulation.particle_count,
    }


def _take_place(
    stack: ExitStack,
    folder: Path,
    header: Mapping[str, Any],
    own: list[int] | None,
    times: list[float],
    overwrite: bool,
) -> tuple[list[int], int]:
    """The results' numbers, and that of the catalogue which the first follows."""
    destination = Destination(folder, header, paints="Method" not in header)
    stack.callback(destination.release)
    numbers = destination.numbers(own, times, overwrite)
    return numbers, destination.previous(times[0], numbers)


def analyse_each(
    paths: Sequence[PathLike],
    comm: Comm,
    request: Request,
    settings_file: PathLike | None,
    keywords: Mapping[str, Any],
    *,
    paints: bool = False,
    adds_trees: bool = False,
) -> Iterator[Any]:
    """`find_each` or `paint_each`, with exports. Rank 0 alone looks after the folder."""
    options = dict(keywords)
    given = Given(**{name: options.pop(name) for name in GIVEN_NAMES if name in options})
    layouts = []
    for path in paths:
        layouts.append(layout := open_layout(path, comm))
        # Several pieces of one snapshot, as a shell's wildcard gives them, are that snapshot.
        if any(layout.runs and other.runs == layout.runs for other in layouts[:-1]):
            layouts.pop()
    layouts, times = _in_order_of_time(layouts, given)
    own = _own_numbers(layouts)
    from_file = from_first_rank(comm, lambda: settings_in(settings_file))
    if given.softening:  # It reaches the finder with the snapshot, which a setting would overrule.
        from_file.pop("softening", None)
    settings = from_file | EVERY_INPUT | {k: v for k, v in options.items() if v is not None}
    if not paints and (method := METHOD_INFO.get(str(settings.get("method", "")).lower())):
        _refuse_without_tracers(layouts, method)
    folder = Path(settings["output_dir"]) if settings.get("output_dir") else None
    if folder and own and not request.overwrite:
        path_of = fields_path if paints else catalogue_path
        from_first_rank(comm, lambda: refuse_existing([path_of(folder, one) for one in own]))
    if folder and request.overwrite and not (paints or options.get("mesh_only")):
        # AHF's files can be renewed only from member lists.
        formats = from_first_rank(comm, lambda: {one.format for one in exports_in(folder)})
        if "ahf" in formats and options.get("member_ids") is None:
            settings["member_ids"] = True

    numbers = own or list(range(len(layouts)))
    with ExitStack() as stack:

        def start(simulation: Simulation) -> Finder:
            finder = stack.enter_context(Finder(simulation, comm, **settings))
            if folder:
                header = _header_of(simulation)
                header |= {} if paints else {"Method": finder.get_setting("Method")}
                numbers[:], previous = from_first_rank(
                    comm, lambda: _take_place(stack, folder, header, own, times, request.overwrite)
                )
                if not paints and finder.get_setting("Resume") == "no":
                    finder._continue_from(previous if options.get("resume") is None else -1)
            return finder

        finder = None
        for place, layout in enumerate(layouts):
            box = read_share(layout, given, comm)
            logging.getLogger("halofly.read").info(box.description)
            finder = finder or start(box.simulation)
            if finder.named_fields and not paints:
                add_fields(box, layout, finder.named_fields, comm)
            frame: dict[str, Any] = {"number": numbers[place], "expansion_rate": box.expansion_rate}
            result = (
                finder.paint(box.scale_factor, box.particles, **frame)
                if paints
                else finder.step(box.scale_factor, box.mesh, box.particles, **frame)
            )
            del box
            if paints and result.path and request.overwrite and rank_and_size(comm)[0] == 0:
                with suppress(OSError):
                    result.path.with_suffix(".png").unlink()  # It shows the replaced fields.
            yield result
    if folder and layouts and not paints:
        if adds_trees and len(layouts) > 1:
            request = dataclasses.replace(request, formats={*request.formats, "trees"})
        from_first_rank(comm, lambda: update_folder(folder, numbers, request))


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
    return analyse_each(paths, comm, Request(overwrite=overwrite), settings_file, options)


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
    return analyse_each(
        paths, comm, Request(overwrite=overwrite), settings_file, options, paints=True
    )


def paint(path: PathLike, comm: Comm = None, **options: Unpack[OneSnapshotKeywords]) -> Fields:
    """The fields of one snapshot. Collective; options are as for `paint_each`."""
    (fields,) = paint_each([path], comm, **options)
    return fields
