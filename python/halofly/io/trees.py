"""Merger trees from the links in a run's catalogues, in the text format of consistent-trees."""

import logging
import os
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.io.catalogue_file import catalogue_files, read_header
from halofly.io.folder import Stored, describe_clash, split_into_series
from halofly.io.linking import LinkedSeries
from halofly.io.text_lists import EXTRA_COLUMNS, rising_numbers, write_rows
from halofly.io.tree_nodes import (
    MAJOR_MERGER_RATIO,
    Columns,
    Forest,
    levels_skipped,
    listing,
    nodes_of,
    outermost_hosts,
    usual_table,
    with_phantoms,
)
from halofly.periodic import sides_of

TREE_FILE = "tree_0_0_0.dat"
PHANTOM_NOTE = "#Gaps are filled with phantoms.\n"
# Only these columns have their place after their name, as in consistent-trees' own files.
_NUMBERED_COLUMNS = 37
_DESCRIPTIONS = f"""\
#Consistent Trees format, written by halofly. What was not measured is 0.
#scale: Scale factor of halo.
#id: ID of halo, unique across the run.
#desc_id: ID of descendant halo, or -1.
#pid: ID of the halo in which a subhalo is nested, or -1.
#upid: ID of its host halo, or -1.
#desc_pid: Pid of the descendant.
#phantom: 1 for a node that stands in for a missed halo.
#sam_Mvir: Mvir smoothed along the main branch, and at least the progenitors' sum (Msun/h).
#Mvir: Bound mass within 200 times the mean density, or all that a subhalo binds (Msun/h).
#Rvir: Radius of that sphere (kpc/h comoving).
#rs: Scale radius (kpc/h comoving).
#vrms: Velocity dispersion (km/s physical).
#mmp?: 1 for a main progenitor, and for a root.
#scale_of_last_MM: Of the last merger with a mass ratio over {MAJOR_MERGER_RATIO}, or else of birth.
#vmax: Maximum circular velocity (km/s physical).
#x/y/z: Halo position (Mpc/h comoving).
#vx/vy/vz: Halo velocity (km/s physical).
#Jx/Jy/Jz: Angular momentum ((Msun/h) * (Mpc/h) * km/s (physical)).
#Spin: Spin parameter of Bullock et al. 2001.
#Orig_halo_ID: Row in the halo's catalogue, in the table that the line Nodes names.
#Snap_idx: Number of that catalogue, if the numbers rise with time.
#Mvir_all: Mass within 200 times the mean density, bound or not (Msun/h).
#M200b/M200c/M500c: Bound masses at these overdensities (Msun/h).
#Xoff: Distance from the centre to the centre of mass (kpc/h comoving).
#Track_ID: ID that the halo keeps from step to step.
#Catalogue: Number of the halo's catalogue.
"""


def stored_series(folder: str | os.PathLike[str]) -> list[list[Stored]]:
    """All of the folder's catalogues. Most folders hold one series."""
    files = catalogue_files(folder)
    if not files:
        raise HaloflyError(f"{folder} holds no catalogue; name the output folder", Status.FILE)
    return split_into_series([Stored(path, read_header(path)) for path in files])


def refuse_several_series(all_series: Sequence[Sequence[Stored]]) -> None:
    if len(all_series) > 1:
        clash = describe_clash(all_series[0], all_series[1][0])
        raise HaloflyError(
            f"{clash}, so they cannot be linked; give each series its own folder", Status.FILE
        )


def linked_catalogues(folder: str | os.PathLike[str]) -> list[Catalogue]:
    """The folder's catalogues in order of time, each with links into those before it."""
    all_series = stored_series(folder)
    refuse_several_series(all_series)
    return list(LinkedSeries(all_series[0]))


def _columns(catalogues: Sequence[Catalogue], nodes: Columns, forest: Forest) -> Columns:
    """consistent-trees' own, then Rockstar's further ones, then ours."""
    headers = [catalogue.header for catalogue in catalogues]
    level, descendant = nodes["level"], forest.descendant
    scale = np.array([header["Time"] for header in headers])[level]
    nobody = np.full(len(level), -1)
    return {
        "scale": scale,
        "id": forest.ids,
        "desc_scale": np.where(forest.is_root, 0, scale[descendant]),
        "desc_id": descendant,
        "num_prog": np.bincount(descendant[~forest.is_root], minlength=len(level)),
        "pid": nodes["parent"],
        "upid": outermost_hosts(nodes),
        "desc_pid": np.append(nodes["parent"], -1)[descendant],
        "phantom": nodes["row"] < 0,
        "sam_Mvir": forest.smoothed_mass(),
        "Mvir": nodes["Mvir"],
        "Rvir": nodes["Rvir"],
        "rs": nodes["Rs"],
        "vrms": nodes["Vrms"],
        "mmp?": forest.is_main,
        "scale_of_last_MM": forest.last_major_merger(scale, nodes.get("last_merger")),
        **{name.lower(): nodes[name] for name in ("Vmax", "X", "Y", "Z", "VX", "VY", "VZ")},
        **{name.capitalize(): nodes[name] for name in ("JX", "JY", "JZ", "Spin")},
        "Breadth_first_ID": np.argsort(forest.order),
        "Depth_first_ID": forest.depth_first,
        "Tree_root_ID": forest.root,
        "Orig_halo_ID": nodes["row"],
        "Snap_idx": np.array(rising_numbers(headers))[level],
        "Next_coprogenitor_depthfirst_ID": forest.next_coprogenitor(),
        "Last_progenitor_depthfirst_ID": forest.depth_first + forest.size - 1,
        "Last_mainleaf_depthfirst_ID": forest.main_leaf(),
        "Tidal_Force": np.zeros(len(level)),
        "Tidal_ID": nobody,
        **{name: nodes[name] for name in EXTRA_COLUMNS},
        "spin": nodes["Spin"],  # Release 1.0's name for it.
        "Track_ID": nodes["track"],
        "Catalogue": np.array([header["Number"] for header in headers])[level],
    }


def _describe_nodes(catalogue: Catalogue, table: str) -> str:
    kind = "host haloes" if table == "Group" else catalogue.subhalo_kind
    of_stars = " Mvir is the mass of their stars, and Rvir its half-mass radius."
    are_galaxies = table == "Subhalo" and catalogue.has_galaxies
    return f"#Nodes: The {kind} of the table {table}.{of_stars * are_galaxies}\n"


def write_trees(
    catalogues: Sequence[Catalogue], file: TextIO, notes: str, phantoms: bool, table: str | None
) -> None:
    """Join linked catalogues, in order of time, into trees. `notes` are further comment lines."""
    last, log = catalogues[-1], logging.getLogger("halofly.cli")
    if not table and last.has_subhaloes and usual_table(last) == "Group":
        log.info(
            f"the text trees are of the host haloes; for the {last.subhalo_kind}, use halofly "
            "export --format trees --table Subhalo"
        )
    table = table or usual_table(last)
    catalogues = listing(catalogues, table)
    last = catalogues[-1]
    header, nodes = last.header, nodes_of(catalogues, table)
    if phantoms:
        scales = np.array([catalogue.header["Time"] for catalogue in catalogues])
        nodes = with_phantoms(nodes, scales, sides_of(header))
    elif gaps := np.count_nonzero(levels_skipped(nodes)):
        log.info(
            f"{gaps} links skip a catalogue; consistent-trees' own reader needs --phantoms for them"
        )
    forest = Forest(nodes)
    columns = _columns(catalogues, nodes, forest)
    names = (
        f"{name}({place})" if place < _NUMBERED_COLUMNS else name
        for place, name in enumerate(columns)
    )
    file.write(
        f"#{' '.join(names)}\n"
        f"#Omega_M = {header['Omega0']}; Omega_L = {header['OmegaLambda']}; "
        f"h0 = {header['HubbleParam']}\n#Full box size = {header['BoxSize']} Mpc/h\n"
        f"{_DESCRIPTIONS}{_describe_nodes(last, table)}{PHANTOM_NOTE * phantoms}{notes}"
        f"{len(forest.roots)}\n"
    )
    for root in forest.roots:
        tree = forest.order[forest.depth_first[root] :][: forest.size[root]]
        file.write(f"#tree {root}\n")
        write_rows(file, [column[tree] for column in columns.values()])
