"""Reads the painted fields that the core writes."""

import os
from pathlib import Path
from typing import Any

import h5py

from halofly import _core
from halofly.errors import HaloflyError, Status
from halofly.fields import Fields
from halofly.io.catalogue_file import in_order_of_time, opened


def fields_path(folder: str | os.PathLike[str], number: int) -> Path:
    return Path(_core.fields_path(folder, number))


def fields_files(folder: str | os.PathLike[str]) -> list[Path]:
    """In order of time."""
    return in_order_of_time(Path(folder).glob("fields_[0-9]*.hdf5"))


def read_fields_header(path: Path) -> dict[str, Any]:
    with opened(path, "painted fields", "FieldsVersion", _core.FIELDS_FORMAT) as (_, header):
        return header


def load_fields(path: str | os.PathLike[str], projections_only: bool = False) -> Fields:
    """Read a file of painted fields, or the latest one in an output folder."""
    path = Path(path)
    if path.is_dir():
        if not (files := fields_files(path)):
            raise HaloflyError(
                f"{path} holds no painted fields; name the output folder", Status.FILE
            )
        path = files[-1]
    with opened(path, "painted fields", "FieldsVersion", _core.FIELDS_FORMAT) as (file, header):
        del header["Columns"]
        cubes = {name: one for name, one in file.items() if isinstance(one, h5py.Dataset)}
        projections = dict(file["Projections"])
        return Fields(
            {name: one[:] for name, one in cubes.items() if not projections_only},
            {name: one[:] for name, one in projections.items()},
            {name: one.attrs["Units"] for name, one in (cubes | projections).items()},
            header,
            path=path,
        )
