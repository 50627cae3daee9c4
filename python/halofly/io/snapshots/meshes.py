"""A ready density mesh, as a .npy file or as the one cubic dataset of an HDF5 file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly.io.snapshots import hdf5
from halofly.io.snapshots.layout import Hdf5Column, Layout, positive, unreadable


@dataclass(frozen=True)
class NpyPlanes:
    path: Path

    def read(self, first: int, end: int) -> NDArray[Any]:
        return np.asarray(np.load(self.path, mmap_mode="r")[first:end])


def _is_mesh(array: Any) -> bool:
    return len(array.shape) == 3 and len(set(array.shape)) == 1 and array.dtype.kind in "fiu"


def read_npy_layout(path: Path) -> Layout:
    array = np.load(path, mmap_mode="r")
    if not _is_mesh(array):
        raise unreadable(path, f"it holds {array.dtype} of shape {array.shape}, not a cubic mesh")
    return Layout(path, "NumPy mesh", {}, cells=(NpyPlanes(path), len(array)))


def read_hdf5_layout(path: Path) -> Layout:
    with h5py.File(path) as file:
        names: list[str] = []
        file.visit(names.append)
        names = [n for n in names if isinstance(file[n], h5py.Dataset) and _is_mesh(file[n])]
        if len(names) != 1:
            held = (
                f"several meshes, {', '.join(names[:6])}" if names else "no particles or cubic mesh"
            )
            raise unreadable(path, f"it holds {held}; name a snapshot, or a file with one mesh")
        hdf5.check_stored(path, file[names[0]])
        layout = hdf5.described_run(path, file)
        layout.values["particle_count"] = positive(hdf5.attributes_of(file).get("ParticleCount"))
        layout.dialect = "HDF5 mesh"
        layout.cells = (Hdf5Column(path, names[0]), len(file[names[0]]))
    return layout
