"""From what a user names to a catalogue's file, and which finder wrote it."""

import os
from pathlib import Path

import h5py

from halofly.catalogue import Catalogue
from halofly.io.catalogue_file import catalogue_files, load
from halofly.io.fields_file import fields_files
from halofly.io.snapshots.layout import DAMAGE, unreadable
from halofly.io.snapshots.pieces import locate
from halofly.io.unlocked import open_to_read

ROCKSTAR_MAGIC = 0xFADEDACEC0C0D0D0.to_bytes(8, "little")


def locate_catalogue(path: Path) -> Path:
    """One file of the catalogue. An output folder of halofly stands for its last."""
    if not path.is_dir():
        return locate(path, "catalogue")
    first_chunks = sorted(path.glob("halos_*.0.ascii")) or sorted(path.glob("halos_*.0.bin"))
    options = (
        catalogue_files(path)[-1:] or first_chunks or sorted(path.glob("fof_subhalo_tab_*.0.hdf5"))
    )
    if len(options) != 1:
        raise unreadable(path, "the folder holds no catalogue, or several; name one")
    return options[0]


def _has_group(path: Path, name: str) -> bool:
    try:
        if not h5py.is_hdf5(path):
            return False
        with open_to_read(path) as file:
            return name in file
    except DAMAGE as error:
        raise unreadable(path, f"{error}; check that the catalogue is whole") from error


def load_if_ours(path: str | os.PathLike[str]) -> Catalogue | None:
    path = locate_catalogue(Path(path))
    return load(path) if _has_group(path, "Halofly") else None


def holds_fields(source: object) -> bool:
    """Whether it names painted fields, or a folder with some and no catalogue of ours."""
    if not isinstance(source, str | os.PathLike):
        return False
    if (path := Path(source)).is_dir():
        return bool(fields_files(path)) and not catalogue_files(path)
    return path.is_file() and _has_group(path, "Projections")


def is_rockstars(path: Path) -> bool:
    """In binary, as text, or repacked as HDF5."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise unreadable(path, str(error)) from error
    return start == ROCKSTAR_MAGIC or start.lower().startswith(b"#id ") or _has_group(path, "Halos")
