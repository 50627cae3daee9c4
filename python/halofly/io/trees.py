"""Merger trees from the links in a run's catalogues, in the text format of consistent-trees."""

import os
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.io.catalogue_file import catalogue_files, load
from halofly.io.text_lists import provenance, rockstar_columns, write_rows

TREE_FILE = "tree_0_0_0.dat"
_DESCRIPTIONS = """\
#Consistent Trees format, written by halofly
#scale: Scale factor of halo.
#id: ID of halo, unique across the run.
#desc_id: ID of descendant halo, or -1.
#Mvir: Bound mass within 200 times the mean density (Msun/h).
#Rvir: Radius of that sphere (kpc/h comoving).
#rs: Scale radius (kpc/h comoving).
#vrms: Velocity dispersion (km/s physical).
#vmax: Maximum circular velocity (km/s physical).
#x/y/z: Halo position (Mpc/h comoving).
#vx/vy/vz: Halo velocity (km/s physical).
#Snap_idx: Number of the catalogue.
#Orig_halo_ID: Row in that catalogue.
#Track_ID: ID that the halo keeps from step to step.
"""


def linked_catalogues(folder: str | os.PathLike[str]) -> list[Catalogue]:
    """The latest catalogue that was written, and those that lead to it, from the earliest on."""
    files = catalogue_files(folder)
    if not files:
        raise HaloflyError(f"{folder} holds no catalogue; name the output folder", Status.FILE)
    by_number = {catalogue.header["Number"]: catalogue for catalogue in map(load, files)}
    # A restart may have left later files of an abandoned attempt, whose links lead nowhere.
    chains: dict[int, list[int]] = {}
    for number, catalogue in sorted(by_number.items(), key=lambda item: item[1].header["Time"]):
        previous, time = catalogue.header["PreviousNumber"], catalogue.header["PreviousTime"]
        linked = previous in chains and by_number[previous].header["Time"] == time
        chains[number] = [*chains[previous], number] if linked else [number]
    longest = max(reversed(chains.values()), key=len)
    return [by_number[number] for number in longest]


def _nodes(catalogues: Sequence[Catalogue]) -> dict[str, NDArray[Any]]:
    """Every halo of every catalogue. Its ID is its place in this list."""
    sizes = [catalogue.total_rows for catalogue in catalogues]
    numbers = [catalogue.header["Number"] for catalogue in catalogues]
    first_id = dict(zip(numbers, np.cumsum(sizes) - sizes, strict=True))
    descendant = np.full(sum(sizes), -1)
    for number, catalogue in zip(numbers, catalogues, strict=True):
        for earlier in set(catalogue["LinkCatalogue"].tolist()) & first_id.keys():
            links = (catalogue["LinkCatalogue"] == earlier) & (catalogue["LinkDescendant"] >= 0)
            ids = first_id[earlier] + catalogue["LinkRow"][links]
            descendant[ids] = first_id[number] + catalogue["LinkDescendant"][links]
    scale = np.repeat([catalogue.header["Time"] for catalogue in catalogues], sizes)
    track = np.concatenate([catalogue["GroupTrackID"] for catalogue in catalogues])
    lists = [rockstar_columns(catalogue) for catalogue in catalogues]

    def gathered(*names: str) -> dict[str, NDArray[Any]]:
        return {
            name if name.endswith("vir") else name.lower(): np.concatenate(
                [one[name] for one in lists]
            )
            for name in names
        }

    return {
        "scale": scale,
        "id": np.arange(len(scale)),
        "desc_scale": np.where(descendant >= 0, scale[descendant], 0),
        "desc_id": descendant,
        "num_prog": np.bincount(descendant[descendant >= 0], minlength=len(scale)),
        "pid": np.full(len(scale), -1),
        **gathered("Mvir", "Rvir", "Rs", "Vrms"),
        "mmp?": ((descendant >= 0) & (track[descendant] == track)).astype(int),
        **gathered("Vmax", "X", "Y", "Z", "VX", "VY", "VZ", "Spin"),
        "Snap_idx": np.repeat(numbers, sizes),
        "Orig_halo_ID": np.concatenate([np.arange(size) for size in sizes]),
        "Track_ID": track,
    }


def write_trees(catalogues: Sequence[Catalogue], file: TextIO) -> None:
    """Join a run's catalogues, in order of time, into trees that ``ytree.load`` opens."""
    nodes = _nodes(catalogues)
    root = np.where(nodes["desc_id"] >= 0, nodes["desc_id"], nodes["id"])
    while (root != root[root]).any():
        root = root[root]
    # The latest roots first; in a tree, later haloes first and a main progenitor before the rest.
    order = np.lexsort((-nodes["mmp?"], -nodes["scale"], root, -nodes["scale"][root]))
    trees = np.split(order, np.flatnonzero(np.diff(root[order])) + 1) if len(order) else []
    header = catalogues[-1].header
    file.write("#" + " ".join(f"{name}({place})" for place, name in enumerate(nodes)) + "\n")
    file.write(
        f"#Omega_M = {header['Omega0']}; Omega_L = {header['OmegaLambda']}; "
        f"h0 = {header['HubbleParam']}\n#Full box size = {header['BoxSize']} Mpc/h\n"
        f"{_DESCRIPTIONS}{provenance(catalogues[-1])}{len(trees)}\n"
    )
    for tree in trees:
        file.write(f"#tree {tree[0]}\n")
        write_rows(file, [column[tree] for column in nodes.values()])
