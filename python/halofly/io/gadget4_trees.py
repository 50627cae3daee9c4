"""Merger trees in the HDF5 format of Gadget-4 (Springel et al. 2021).

One of its trees holds all subhaloes that are joined by descent or by a shared host halo. Pointers
are places within that tree, or -1.
"""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import h5py
import numpy as np

from halofly.catalogue import Catalogue
from halofly.io import orphan_rows
from halofly.io.catalogue_pieces import Columns
from halofly.io.forest import Forest
from halofly.io.reordering import reordered
from halofly.io.text_lists import rising_numbers
from halofly.io.tree_nodes import Indices, Levels, level_slices, linked_nodes

GADGET4_TREE_FILE = "trees.hdf5"
NOTES_ATTRIBUTE = "Notes"
# Gadget-4's subhalo columns, each with the column that serves if there are host haloes only.
_PROPERTIES = {
    "SubhaloLen": "GroupLen",
    "SubhaloMass": "GroupMass",
    "SubhaloPos": "GroupPos",
    "SubhaloVel": "GroupVel",
    "SubhaloVelDisp": "GroupVelDisp",
    "SubhaloVmax": "GroupVmax",
    "SubhaloVmaxRad": "GroupVmaxRad",
    "SubhaloHalfmassRad": "GroupHalfmassRad",
    "SubhaloIDMostbound": "GroupMostBoundID",
    "SubhaloTrackID": "GroupTrackID",
    "SubhaloSpin": "GroupAngularMomentum",
}
_OF_HOSTS = ("SubhaloGroupNr", "SubhaloRankInGr", "Group_M_Crit200_AllMatter")
# Room for all of HDF5's own records, so that none lies beyond the rows.
_LAYOUT_BYTES = 1 << 16
# Gadget-4 gives these in physical lengths.
_PHYSICAL = ("SubhaloVmaxRad", "SubhaloHalfmassRad")
_PARAMETERS = ("BoxSize", "Omega0", "OmegaLambda", "HubbleParam")
_UNITS = {
    "UnitLength_in_cm": 3.085678e24,
    "UnitMass_in_g": 1.989e43,
    "UnitVelocity_in_cm_per_s": 1e5,
}


def _sources(table: str) -> dict[str, str]:
    if table == "Group":
        return _PROPERTIES
    return {name: name for name in _PROPERTIES} | {"SubhaloSpin": "SubhaloAngularMomentum"}


def _properties(levels: Levels, level: int) -> Columns:
    """What some catalogue did not measure is left out."""
    table, wanted = levels.table, _sources(levels.table)
    shared = [
        name
        for name in (*wanted.values(), *_OF_HOSTS)
        if all(name in one for one in levels.catalogues)
    ]
    catalogue = levels.read(level, shared)
    columns = {name: catalogue[source] for name, source in wanted.items() if source in catalogue}
    if levels.has_orphans:
        columns |= {name: catalogue[name] for name in (orphan_rows.KIND, orphan_rows.HEIR)}
    if "SubhaloSpin" in columns:  # Gadget-4's is the angular momentum for each unit of mass.
        own = columns["SubhaloMass"][:, None]
        columns["SubhaloSpin"] = columns["SubhaloSpin"] / np.where(own > 0, own, 1)
    for name in columns.keys() & _PHYSICAL:
        columns[name] = columns[name] * catalogue.header["Time"]
    rows = np.arange(len(columns["SubhaloLen"]))
    host = catalogue["SubhaloGroupNr"] if table == "Subhalo" else rows
    if (mass := catalogue.get("Group_M_Crit200_AllMatter")) is not None:
        is_central = table == "Group" or catalogue["SubhaloRankInGr"] == 0
        columns["Group_M_Crit200"] = np.append(mass, 0)[host] * is_central
    # These are Gadget-4's usual types, which readers in C take for granted.
    columns |= {name: one.astype("f4") for name, one in columns.items() if one.dtype.kind == "f"}
    columns["SubhaloLen"] = columns["SubhaloLen"].astype("i4")
    return columns | {"SubhaloNr": rows, "GroupNr": host}


def _pointers(forest: Forest, central: Indices) -> dict[str, Indices]:
    """As nodes."""
    by_host, following = np.argsort(central, kind="stable"), np.full(len(central), -1)
    has_next = np.diff(central[by_host]) == 0
    following[by_host[:-1][has_next]] = by_host[1:][has_next]
    return {
        "TreeDescendant": forest.descendant,
        "TreeMainProgenitor": forest.main_progenitor,
        "TreeFirstProgenitor": forest.main_progenitor,
        "TreeNextProgenitor": forest.next_progenitor(),
        "TreeFirstHaloInFOFgroup": central,
        "TreeNextHaloInFOFgroup": following,
        # The same links from the other end. No subhalo of ours splits into several.
        "TreeProgenitor": forest.main_progenitor,
        "TreeFirstDescendant": np.where(forest.is_main, forest.descendant, -1),
        "TreeNextDescendant": np.full(len(central), -1),
    }


class _Haloes:
    """The rows of TreeHalos. Only what follows from the links is held for the whole run."""

    def __init__(self, levels: Levels) -> None:
        nodes = linked_nodes(levels)
        forest = Forest(nodes)
        self._levels, self._slices = levels, level_slices(nodes, len(levels.catalogues))
        self._tree = forest.groves(nodes["central"])
        self._places = np.argsort(np.lexsort((nodes["row"], -nodes["level"], self._tree)))
        self.lengths = np.bincount(self._tree)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self._index = np.append(self._places - self.starts[self._tree], -1).astype(np.int32)
        central = np.where(nodes["central"] >= 0, nodes["central"], forest.ids)
        self._pointers = {name: self._index[to] for name, to in _pointers(forest, central).items()}
        self.numbers = np.array(rising_numbers([one.header for one in levels.catalogues]), np.int32)

    def of_level(self, level: int) -> Columns:
        own = self._slices[level]
        return {
            **_properties(self._levels, level),
            **{name: to[own] for name, to in self._pointers.items()},
            "SnapNum": np.full(own.stop - own.start, self.numbers[level]),
            "TreeID": self._tree[own],
            "TreeIndex": self._index[own],
        }

    def batches(self, scratch_folder: Path) -> Iterator[tuple[slice, Columns]]:
        parts = ((self._places[own], self.of_level(n)) for n, own in enumerate(self._slices))
        return reordered(parts, scratch_folder)


def _describe(file: h5py.File, levels: Levels, haloes: _Haloes, notes: str) -> None:
    """All but TreeHalos."""
    numbers, lengths = haloes.numbers, haloes.lengths
    counts = file.create_group("Header").attrs
    for name, count in (("Ntrees", len(lengths)), ("Nhalos", lengths.sum())):
        for scope in ("ThisFile", "Total"):
            counts[f"{name}_{scope}"] = np.uint64(count)
    counts["NumFiles"], counts["LastSnapShotNr"] = np.int32(1), numbers[-1]
    parameters = {name: levels.catalogues[-1].header[name] for name in _PARAMETERS}
    file.create_group("Parameters").attrs.update(parameters | _UNITS)
    file.create_group("Halofly").attrs[NOTES_ATTRIBUTE] = notes
    # Readers index the times by SnapNum, so the numbers that no catalogue has get one too.
    times = np.interp(range(numbers[-1] + 1), numbers, levels.of_headers("Time"))
    file["TreeTimes/Time"], file["TreeTimes/Redshift"] = times, 1 / times - 1
    file["TreeTable/Length"], file["TreeTable/StartOffset"] = (
        lengths.astype(np.int32),
        haloes.starts,
    )
    file["TreeTable/TreeID"] = np.arange(len(lengths))


def write_gadget4_trees(
    catalogues: Sequence[Catalogue], file: IO[bytes], notes: str, table: str | None, orphans: bool
) -> None:
    """For linked catalogues in order of time.

    HDF5 cannot close a file whose disk is full, so it only lays the file out, in memory. The rows
    are then written directly.
    """
    table = table or ("Subhalo" if catalogues[-1].has_subhaloes else "Group")
    levels = Levels.of(catalogues, table, orphans)
    haloes, image, offsets = _Haloes(levels), io.BytesIO(), {}
    with h5py.File(image, "w", meta_block_size=_LAYOUT_BYTES) as layout:
        _describe(layout, levels, haloes, notes)
        for name, values in haloes.of_level(0).items():
            creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            creation.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            shape = (haloes.lengths.sum(), *values.shape[1:])
            offsets[name] = layout.create_dataset(
                f"TreeHalos/{name}", shape, values.dtype, dcpl=creation
            ).id.get_offset()
        size = layout.id.get_filesize()
    file.write(image.getbuffer())
    file.truncate(max(size, file.tell()))
    for places, columns in haloes.batches(Path(file.name).parent):
        for name, values in columns.items():
            file.seek(offsets[name] + places.start * values[:1].nbytes)
            file.write(values.tobytes())
