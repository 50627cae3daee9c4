"""Keeps a folder's exports in step with its catalogues, or says which are not."""

import logging
import secrets
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from halofly.errors import HaloflyError, HaloflyWarning, Status
from halofly.io.atomic import naming_failures, refuse_existing
from halofly.io.catalogue_file import catalogue_files, read_header
from halofly.io.exports import Writer, files_of, lists_members, write_files
from halofly.io.folder import Stored, describe_clash, listed, readable, split_into_series
from halofly.io.headers import may_follow
from halofly.io.linking import BROKEN_FOLLOWING, LinkedSeries
from halofly.io.stamps import (
    FORMATS,
    TREE_FILES,
    Export,
    exports_in,
    exports_of,
    read_existing_export,
)
from halofly.io.trees import FORESTS_FILE, LOCATIONS_FILE, refuse_several_series, stored_series

_OF_WHOLE_SERIES = {"rockstar", *TREE_FILES}


@dataclass(frozen=True)
class Request:
    """What the user asks to have exported."""

    formats: Collection[str] = ()
    phantoms: bool = False
    overwrite: bool = False
    table: str | None = None
    orphans: bool = False


def _warn(message: str) -> None:
    warnings.warn(message, HaloflyWarning, stacklevel=1)


def _exports(
    series: Sequence[Stored],
    formats: Collection[str],
    phantoms: bool,
    tables: Mapping[str, str | None],
    with_orphans: Collection[str] = (),
) -> list[Export]:
    """`tables` has those that were chosen for the trees, by format. `with_orphans` has formats."""
    headers, names = [one.header for one in series], (name for name in FORMATS if name in formats)
    return [
        one
        for name in names
        for one in exports_of(headers, name, phantoms, tables.get(name), name in with_orphans)
    ]


def _is_of_other_series(export: Export, all_series: Sequence[Sequence[Stored]], place: int) -> bool:
    others = {one.number for series in all_series for one in series}
    others -= {one.number for one in all_series[place]}
    return bool(export.numbers) and set(export.numbers) <= others


def _present(folder: Path, all_series: Sequence[Sequence[Stored]], place: int) -> list[Export]:
    """Our exports in the folder, but for those of the other series."""
    return [one for one in exports_in(folder) if not _is_of_other_series(one, all_series, place)]


def _is_taken(path: Path, all_series: Sequence[Sequence[Stored]]) -> bool:
    """By a file that is no export of the first series. One look must decide, since another job
    may move the file away and write it again between two."""
    try:
        export = read_existing_export(path)
    except FileNotFoundError:
        return False
    return export is None or _is_of_other_series(export, all_series, 0)


def _stale(present: Sequence[Export], series: Sequence[Stored]) -> list[Export]:
    """An export of a deleted catalogue contradicts nothing, unless readers link it to the rest."""
    stamps = {one.name: one.stamp for one in _exports(series, FORMATS, False, {})}
    numbers = {one.number for one in series}
    return [
        one
        for one in present
        if stamps.get(one.name) != one.stamp
        and (one.format in _OF_WHOLE_SERIES or one.numbers[0] in numbers)
    ]


def _paths(folder: Path, export: Export) -> list[Path]:
    """All of the export's files that exist."""
    if export.format == "ahf":
        return sorted(folder.glob(export.name.removesuffix("parameter") + "*"))
    indices = [folder / FORESTS_FILE, folder / LOCATIONS_FILE] * (export.format == "trees")
    return [folder / export.name, *filter(Path.exists, indices)]


def _write(
    folder: Path,
    exports: Sequence[Export],
    files: dict[str, Writer],
    stale: Sequence[Export],
    series: Sequence[Stored],
) -> list[Path]:
    """Stale files get another name if they would be in the way, or hold deleted catalogues."""
    numbers, formats = {one.number for one in series}, {one.format for one in exports}
    renewed = {(one.format, number) for one in exports for number in one.numbers}
    names = {one.name for one in exports}
    leaving = [
        path
        for one in stale
        if (one.format in formats and not (one.numbers and set(one.numbers) <= numbers))
        or (one.name not in names and any((one.format, n) in renewed for n in one.numbers))
        for path in _paths(folder, one)
    ]
    mark = f"old_{secrets.token_hex(3)}_"
    moved: dict[Path, Path] = {}
    try:
        for path in leaving:
            # Another job may have moved it.
            with naming_failures(path), suppress(FileNotFoundError):
                moved[path] = path.rename(path.with_name(mark + path.name))
        paths = write_files(files, folder)
    except BaseException:
        for path, aside in moved.items():
            aside.replace(path)
        raise
    if moved:
        _warn(f"{listed(list(moved))} did not fit the catalogues; the old copies start with {mark}")
    if paths:
        more = f" and {len(paths) - 1} more" * (len(paths) > 1)
        logging.getLogger("halofly.cli").info(f"wrote {paths[0]}{more}")
    return paths


def _warn_of_stale(folder: Path, all_series: Sequence[Sequence[Stored]], target: Path) -> None:
    stale = {
        path: one.format
        for place, series in enumerate(all_series)
        for one in _stale(_present(target, all_series, place), series)
        if one.format not in _OF_WHOLE_SERIES or len(all_series) == 1
        for path in _paths(target, one)
    }
    if stale:
        flags = " ".join(f"--format {name}" for name in sorted(set(stale.values())))
        flags += f" -o {target}" * (target != folder)
        _warn(
            f"{listed(list(stale))} did not come from the catalogues that are there, and are "
            f"stale; delete them, or renew them with halofly export {folder} {flags} --overwrite"
        )


def _check_table(request: Request, catalogues: LinkedSeries) -> None:
    if (request.table or request.orphans) and TREE_FILES.keys().isdisjoint(request.formats):
        flag = (
            "--table chooses whose trees are written"
            if request.table
            else "--orphans adds to the trees"
        )
        raise HaloflyError(f"{flag}; give --format trees or gadget4-trees")
    if not request.table:
        return
    for place in range(len(catalogues)):
        try:
            (catalogue := catalogues.as_stored(place)).names_of(request.table)
        except HaloflyError as error:
            raise HaloflyError(f"{catalogue.path}: {error}") from None


def export_folder(folder: Path, request: Request, target: Path | None = None) -> None:
    """Every catalogue of the folder, in the formats asked for, into `target` or beside them."""
    all_series, target = stored_series(folder), target or folder
    if target.is_dir() and catalogue_files(target) and not target.samefile(folder):
        raise HaloflyError(
            f"{target} holds the catalogues of another run; choose another folder", Status.FILE
        )
    if _OF_WHOLE_SERIES & set(request.formats):
        refuse_several_series(all_series)
    elif len(all_series) > 1:
        _warn(f"{describe_clash(all_series[0], all_series[1][0])}, so their tracks are unrelated")
    plans = []
    for place, series in enumerate(all_series):
        _check_table(request, catalogues := LinkedSeries(series))
        tables = dict.fromkeys(TREE_FILES, request.table)
        exports = _exports(
            series, request.formats, request.phantoms, tables, list(TREE_FILES) * request.orphans
        )
        files = files_of(exports, catalogues)
        if not request.overwrite:
            refuse_existing([target / name for name in files])
        plans.append((exports, files, _stale(_present(target, all_series, place), series), series))
    with naming_failures(target):
        target.mkdir(parents=True, exist_ok=True)
    for plan in plans:
        _write(target, *plan)
    _warn_of_stale(folder, all_series, target)


def _survey(folder: Path, made: Collection[int]) -> list[list[Stored]]:
    """The series with the catalogues just made comes first."""
    stored = readable(catalogue_files(folder), read_header)
    return split_into_series(sorted(stored, key=lambda one: one.number not in made))


def _renew(
    folder: Path, all_series: Sequence[Sequence[Stored]], made: Collection[int], request: Request
) -> None:
    series, present = all_series[0], _present(folder, all_series, 0)
    stale, catalogues = _stale(present, series), LinkedSeries(series)
    phantoms = request.phantoms or (
        "trees" not in request.formats and any(one.has_phantoms for one in present)
    )
    # Lists and trees are of the whole series, or not there at all.
    whole = _OF_WHOLE_SERIES & {*request.formats, *(one.format for one in present)}
    existing = {(one.format, number) for one in present for number in one.numbers}
    current = {one.name for one in present} - {one.name for one in stale}

    def is_wanted(export: Export) -> bool:
        is_remade = not set(export.numbers).isdisjoint(made)
        if export.name in current and not is_remade:
            return False
        if export.format in whole or (export.format in request.formats and is_remade):
            return True
        return (export.format, export.numbers[0]) in existing and (
            export.format != "ahf" or lists_members(catalogues.numbered(export.numbers[0]))
        )

    tables = {one.format: one.table for one in present if one.table}
    if tables and not all(catalogues.numbered(one.number).has_subhaloes for one in series):
        tables = {}
    is_followed = all(catalogues.numbered(one.number).is_followed for one in series)
    with_orphans = [one.format for one in present if one.has_orphans and is_followed]
    exports = [
        one for one in _exports(series, FORMATS, phantoms, tables, with_orphans) if is_wanted(one)
    ]
    if not request.overwrite:
        paths = (folder / one.name for one in exports)
        refuse_existing([path for path in paths if _is_taken(path, all_series)])
    _write(folder, exports, files_of(exports, catalogues), stale, series)


def update_folder(folder: Path, made: Collection[int], request: Request) -> None:
    """After the catalogues with the numbers `made` were written: exports them as requested, renews
    the exports that they have outdated, and warns of whatever is still not consistent.

    Jobs that share the folder take no lock. Each looks again after it has written, and goes on
    until the catalogues are those that it exported, so the last to write has seen them all.
    """
    seen: list[list[Stored]] = []
    while (all_series := _survey(folder, made)) != seen and all_series:
        _renew(folder, all_series, made, request)
        seen = all_series
    if not all_series:
        return
    _warn_of_stale(folder, all_series, folder)
    series = all_series[0]
    if len(all_series) > 1:
        clash = describe_clash(series, all_series[1][0])
        _warn(f"{clash}, so they are not linked; give each series its own folder")
    unlinked = [
        later.path
        for earlier, later in pairwise(series)
        if not may_follow(later.header, earlier.header)
        and later.header["PreviousTime"] <= earlier.time * (1 + 1e-6)
    ]
    if unlinked:
        is_followed = any("Norphans_Total" in one.header for one in series)
        _warn(
            f"the links and track IDs stored in {listed(unlinked)} do not follow the catalogue "
            f"before; halofly export links them afresh{BROKEN_FOLLOWING * is_followed}"
        )
