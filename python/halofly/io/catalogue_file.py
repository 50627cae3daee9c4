"""Reads the catalogues that the core writes."""

import os
from pathlib import Path

import h5py
import numpy as np

from halofly import _core
from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status


def catalogue_path(folder: str | os.PathLike[str], number: int) -> Path:
    return Path(folder, f"groups_{number:03d}", f"fof_subhalo_tab_{number:03d}.0.hdf5")


def catalogue_files(folder: str | os.PathLike[str]) -> list[Path]:
    """In the order of their numbers."""
    files = Path(folder).glob("groups_[0-9]*/fof_subhalo_tab_[0-9]*.0.hdf5")
    return sorted(files, key=lambda path: (len(path.name), path.name))


def _resolve(path: Path) -> Path:
    if not path.is_dir():
        return path
    files = catalogue_files(path) or sorted(path.glob("fof_subhalo_tab_*.0.hdf5"))
    if not files:
        raise HaloflyError(f"{path} holds no catalogue; name the output folder", Status.FILE)
    return files[-1]


def load(path: str | os.PathLike[str]) -> Catalogue:
    """Read a catalogue file, or the last one in an output folder."""
    path = _resolve(Path(path))
    try:
        with h5py.File(path) as file:
            if "Halofly" not in file:
                raise HaloflyError(f"{path} was not written by halofly", Status.FILE)
            attributes = {**file["Header"].attrs, **file["Halofly"].attrs}
            header = {name: np.asarray(value).item() for name, value in attributes.items()}
            if header["FormatVersion"] > _core.CATALOGUE_FORMAT:
                raise HaloflyError(
                    f"{path} has format {header['FormatVersion']}, but this release reads up to "
                    f"{_core.CATALOGUE_FORMAT}; upgrade halofly",
                    Status.FILE,
                )
            columns, units = {}, {}
            # Empty tables have no datasets, so the file lists its columns.
            for line in header.pop("Columns").splitlines():
                table, name, kind, width, unit = line.split(" ", 4)
                units[name] = unit
                empty = np.zeros((0, int(width)) if width != "1" else 0, kind)
                columns[name] = file[table][name][:] if len(file[table]) else empty
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise HaloflyError(f"cannot read the catalogue {path}: {error}", Status.FILE) from error
    return Catalogue(columns, units, header, 0, header["Ngroups_Total"], path=path)
