"""Reads the catalogues that the core writes."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np

from halofly import _core
from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, HaloflyWarning, Status
from halofly.io.catalogue_pieces import DAMAGE, StoredColumns, piece_path
from halofly.io.headers import Header, may_follow
from halofly.io.unlocked import open_to_read


def catalogue_path(folder: str | os.PathLike[str], number: int) -> Path:
    return Path(_core.catalogue_path(folder, number))


def in_order_of_time(files: Iterable[Path]) -> list[Path]:
    """A file whose time cannot be read stays after the one that has the number before it."""
    times, time = {}, 0.0
    for path in sorted(files, key=lambda path: (len(path.name), path.name)):
        with suppress(*DAMAGE), open_to_read(path) as file:
            ours = file["Halofly"].attrs if "Halofly" in file else {}
            time = float(ours.get("InputTime", file["Header"].attrs["Time"]))
        times[path] = time
    return sorted(times, key=times.__getitem__)


def catalogue_files(folder: str | os.PathLike[str]) -> list[Path]:
    """In order of time."""
    return in_order_of_time(Path(folder).glob("groups_[0-9]*/fof_subhalo_tab_[0-9]*.0.hdf5"))


def _resolve(path: Path) -> Path:
    if not path.is_dir():
        return path
    files = catalogue_files(path) or in_order_of_time(path.glob("fof_subhalo_tab_*.0.hdf5"))
    if not files:
        raise HaloflyError(f"{path} holds no catalogue; name the output folder", Status.FILE)
    return files[-1]


@contextmanager
def opened(
    path: Path, kind: str, version: str, newest: int
) -> Iterator[tuple[h5py.File, dict[str, Any]]]:
    """One of the core's files, with its header. `version` names the attribute of its format."""
    try:
        with open_to_read(path) as file:
            if "Halofly" not in file:
                raise HaloflyError(f"{path} was not written by halofly", Status.FILE)
            if version not in file["Halofly"].attrs:
                raise HaloflyError(f"{path} is halofly's, but holds no {kind}", Status.FILE)
            attributes = {**file["Header"].attrs, **file["Halofly"].attrs}
            header = {name: np.asarray(value).item() for name, value in attributes.items()}
            if header[version] > newest:
                raise HaloflyError(
                    f"{path} has format {header[version]}, but this release reads up to {newest}; "
                    "upgrade halofly",
                    Status.FILE,
                )
            yield file, header
    except DAMAGE as error:
        raise HaloflyError(f"cannot read the {kind} {path}: {error}", Status.FILE) from error


def read_header(path: Path) -> dict[str, Any]:
    with opened(path, "catalogue", "FormatVersion", _core.CATALOGUE_FORMAT) as (_, header):
        return header


def open_catalogue(path: Path, header: Header) -> Catalogue:
    """Given any of its files, and that one's header. Each column is read when it is first used."""
    columns, joined = StoredColumns(path, header), dict(header)
    del joined["Columns"]
    # The joined catalogue reads as one file would.
    if joined.pop("ThisFile", None) is not None:
        path = piece_path(path, 0)
        joined |= {n: joined[n.replace("ThisFile", "Total")] for n in joined if "_ThisFile" in n}
    rows = joined["Ngroups_Total"]
    return Catalogue(cast(dict[str, Any], columns), columns.units, joined, 0, rows, path=path)


def in_memory(catalogue: Catalogue, names: Iterable[str]) -> Catalogue:
    """A copy with only those of these columns that it has. The original keeps none of them."""
    stored: object = catalogue.columns
    names = [name for name in names if name in catalogue]
    is_stored = isinstance(stored, StoredColumns)
    columns = (
        cast(StoredColumns, stored).read(names) if is_stored else {n: catalogue[n] for n in names}
    )
    return dataclasses.replace(catalogue, columns=columns)


def read_catalogue(path: Path) -> Catalogue:
    with opened(path, "catalogue", "FormatVersion", _core.CATALOGUE_FORMAT) as (_, header):
        catalogue = open_catalogue(path, header)
    return in_memory(catalogue, catalogue)


def _warn_of_stale_links(path: Path, header: Header) -> None:
    if header.get("PreviousTime", 0) == 0 or not path.parent.name.startswith("groups_"):
        return
    previous = catalogue_path(path.parent.parent, header["PreviousNumber"])
    with suppress(HaloflyError):  # Links into a catalogue that is gone mislead nobody.
        if not may_follow(header, read_header(previous)):
            warnings.warn(
                f"{previous} was replaced after {path} was made, so the progenitors, links and "
                "track IDs of the latter are stale; halofly export links them afresh",
                HaloflyWarning,
                stacklevel=3,
            )


def load(path: str | os.PathLike[str]) -> Catalogue:
    """Read a catalogue file, or the latest one in an output folder."""
    path = _resolve(Path(path))
    catalogue = read_catalogue(path)
    _warn_of_stale_links(path, catalogue.header)
    return catalogue
