"""Tells the formats apart by their content."""

from pathlib import Path

import h5py

from halofly.io.snapshots import bigfile, gadget_binary, hdf5, meshes, tipsy
from halofly.io.snapshots.layout import Layout, reading, unreadable
from halofly.io.snapshots.pieces import locate


def _layout_of(path: Path) -> Layout:
    if path.is_dir():
        return bigfile.read_layout(path)
    with path.open("rb") as file:
        start = file.read(32)
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            is_snapshot = hdf5.recognises(file)
        return hdf5.read_layout(path) if is_snapshot else meshes.read_hdf5_layout(path)
    if start.startswith(b"\x93NUMPY"):
        return meshes.read_npy_layout(path)
    for reader in (gadget_binary, tipsy):
        if reader.recognises(start):
            layout: Layout = reader.read_layout(path)
            return layout
    formats = "Gadget, Arepo, GIZMO, SWIFT, Tipsy, bigfile, or a mesh as .npy or HDF5"
    raise unreadable(
        path, f"it is {'in no format that we know' if start else 'empty'}; use {formats}"
    )


def read_layout(path: Path) -> Layout:
    path = locate(path)
    with reading(path):
        layout = _layout_of(path)
    if not layout.runs and not layout.cells:
        raise unreadable(path, "it holds no particles")
    return layout
