"""What the HDF5 snapshots of each code call the fields that defined columns read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly.io.snapshots.layout import Column, Hdf5Column, reading, unreadable

_DATASETS = {
    "density": ("Densities", "Density"),
    "temperature": ("Temperatures", "Temperature"),
    "electron_abundance": ("ElectronAbundance",),
    "sfr": ("StarFormationRate", "StarFormationRates"),
    "metallicity": ("GFM_Metallicity", "MetalMassFractions", "Metallicity"),
    "birth_scale_factor": ("GFM_StellarFormationTime", "BirthScaleFactors", "StellarFormationTime"),
}
# In a table of elements, the place of all metals together: GIZMO's, and that of SWIFT's GEAR.
_ALL_METALS = {"Metallicity": 0, "MetalMassFractions": -1}


def check_stored(path: Path, dataset: h5py.Dataset) -> None:
    """HDF5 reads what was never written, or is in a missing file, as zeros."""
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        if source.file_name != "." and not (path.parent / source.file_name).is_file():
            raise unreadable(path, f"its piece {source.file_name} is missing; restore it")
    unwritten = dataset.id.get_space_status() != h5py.h5d.SPACE_STATUS_ALLOCATED
    if dataset.chunks:
        chunks = np.prod(np.ceil(np.divide(dataset.shape, dataset.chunks)))
        unwritten = dataset.id.get_num_chunks() < chunks
    if unwritten and not dataset.is_virtual:
        raise unreadable(path, f"{dataset.name} was never written in full; copy the file again")


@dataclass(frozen=True)
class _Field:
    """It is checked only if it is read, since a snapshot may have a hundred."""

    stored: Hdf5Column
    count: int

    def read(self, first: int, end: int) -> NDArray[Any]:
        path, name = self.stored.path, self.stored.name
        place = _ALL_METALS.get(name.rpartition("/")[2])
        with reading(path), h5py.File(path) as file:
            dataset = file[name]
            shape = dataset.shape if place is None else dataset.shape[:1]
            if shape != (self.count,) or dataset.dtype.kind not in "fiu":
                raise unreadable(path, f"{name} is not one number a particle; name another field")
            check_stored(path, dataset)
        values = self.stored.read(first, end)
        return values if values.ndim == 1 else values[:, place].copy()


def fields_in(path: Path, group: h5py.Group, count: int) -> dict[str, Column]:
    """Every dataset under its own name, and those that halofly knows under its names too."""
    own: dict[str, Column] = {
        name: _Field(Hdf5Column(path, f"{group.name}/{name}"), count) for name in group
    }
    known = {
        field: own[name]
        for field, names in _DATASETS.items()
        for name in reversed(names)
        if name in own
    }
    return own | known
