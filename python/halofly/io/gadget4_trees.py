"""Merger trees in the HDF5 format of Gadget-4 (Springel et al. 2021).

One of its trees holds all subhaloes that are joined by descent or by a shared host halo. Pointers
are places within that tree, or -1.
"""

import io
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.io.text_lists import rising_numbers
from halofly.io.tree_nodes import Columns, Forest, Indices, linked_nodes, listing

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
}
# Gadget-4 gives these in physical lengths.
_PHYSICAL = ("SubhaloVmaxRad", "SubhaloHalfmassRad")
_PARAMETERS = ("BoxSize", "Omega0", "OmegaLambda", "HubbleParam")
_UNITS = {
    "UnitLength_in_cm": 3.085678e24,
    "UnitMass_in_g": 1.989e43,
    "UnitVelocity_in_cm_per_s": 1e5,
}


def _properties(catalogue: Catalogue, table: str) -> Columns:
    """What was not measured is left out."""
    sources = {name: name if table == "Subhalo" else other for name, other in _PROPERTIES.items()}
    columns = {name: catalogue[source] for name, source in sources.items() if source in catalogue}
    for name in columns.keys() & _PHYSICAL:
        columns[name] = columns[name] * catalogue.header["Time"]
    rows = np.arange(len(columns["SubhaloLen"]))
    host = catalogue["SubhaloGroupNr"] if table == "Subhalo" else rows
    if (mass := catalogue.get("Group_M_Crit200_AllMatter")) is not None:
        is_central = table == "Group" or catalogue["SubhaloRankInGr"] == 0
        columns["Group_M_Crit200"] = np.append(mass, 0)[host] * is_central
    return columns | {"SubhaloNr": rows, "GroupNr": host}


def _tree_numbers(forest: Forest, central: Indices) -> Indices:
    """Counted from the tree with the largest halo in the last catalogue."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rank = np.zeros_like(forest.ids)
    rank[forest.roots] = np.arange(len(forest.roots))
    ends = rank[forest.root], rank[forest.root[central]]
    joins = coo_array((np.ones(len(rank), bool), ends), shape=(len(forest.roots),) * 2)
    return np.asarray(connected_components(joins, directed=False)[1][ends[0]], np.int64)


def _pointers(nodes: Columns, forest: Forest, central: Indices) -> dict[str, Indices]:
    """As nodes. The subhaloes of a host halo are neighbours, since catalogues list them so."""
    ids = forest.ids
    return {
        "TreeDescendant": forest.descendant,
        "TreeMainProgenitor": forest.main_progenitor,
        "TreeFirstProgenitor": forest.main_progenitor,
        "TreeNextProgenitor": forest.next_progenitor(),
        "TreeFirstHaloInFOFgroup": central,
        "TreeNextHaloInFOFgroup": np.where(np.append(nodes["central"], -1)[1:] >= 0, ids + 1, -1),
        # The same links from the other end. No subhalo of ours splits into several.
        "TreeProgenitor": forest.main_progenitor,
        "TreeFirstDescendant": np.where(forest.is_main, forest.descendant, -1),
        "TreeNextDescendant": np.full(len(ids), -1),
    }


def _groups(catalogues: Sequence[Catalogue], table: str) -> dict[str, dict[str, NDArray[Any]]]:
    nodes = linked_nodes(catalogues, table)
    forest = Forest(nodes)
    central = np.where(nodes["central"] >= 0, nodes["central"], forest.ids)
    tree = _tree_numbers(forest, central)
    order, lengths = np.lexsort((nodes["row"], -nodes["level"], tree)), np.bincount(tree)
    starts = np.cumsum(lengths) - lengths
    place = np.append(np.argsort(order) - starts[tree], -1).astype(np.int32)

    lists = [_properties(catalogue, table) for catalogue in catalogues]
    shared = (name for name in lists[0] if all(name in one for one in lists))
    haloes = {name: np.concatenate([one[name] for one in lists]) for name in shared}
    haloes |= {name: place[to] for name, to in _pointers(nodes, forest, central).items()}
    numbers = np.array(rising_numbers([one.header for one in catalogues]), np.int32)
    haloes |= {"SnapNum": numbers[nodes["level"]], "TreeID": tree, "TreeIndex": place[:-1]}
    # Readers index the times by SnapNum, so the numbers that no catalogue has get one too.
    times = np.interp(range(numbers[-1] + 1), numbers, [one.header["Time"] for one in catalogues])
    return {
        "TreeHalos": {name: values[order] for name, values in haloes.items()},
        "TreeTable": {
            "Length": lengths.astype(np.int32),
            "StartOffset": starts,
            "TreeID": np.arange(len(lengths)),
        },
        "TreeTimes": {"Time": times, "Redshift": 1 / times - 1},
    }


def gadget4_tree_file(catalogues: Sequence[Catalogue], notes: str, table: str | None) -> memoryview:
    """The file's bytes, for linked catalogues in order of time."""
    table = table or ("Subhalo" if catalogues[-1].has_subhaloes else "Group")
    catalogues = listing(catalogues, table)
    groups, header, image = _groups(catalogues, table), catalogues[-1].header, io.BytesIO()
    with h5py.File(image, "w") as file:
        for group, columns in groups.items():
            for name, values in columns.items():
                file[f"{group}/{name}"] = values
        counts = file.create_group("Header").attrs
        for name, group in (("Ntrees", "TreeTable"), ("Nhalos", "TreeHalos")):
            for scope in ("ThisFile", "Total"):
                counts[f"{name}_{scope}"] = np.uint64(len(groups[group]["TreeID"]))
        counts["NumFiles"] = np.int32(1)
        counts["LastSnapShotNr"] = np.int32(len(groups["TreeTimes"]["Time"]) - 1)
        parameters = {name: header[name] for name in _PARAMETERS}
        file.create_group("Parameters").attrs.update(parameters | _UNITS)
        file.create_group("Halofly").attrs[NOTES_ATTRIBUTE] = notes
    return image.getbuffer()
