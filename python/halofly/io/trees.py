"""Merger trees from the links in a run's catalogues, in the text format of consistent-trees."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.io import orphan_rows
from halofly.io.catalogue_file import catalogue_files, read_header
from halofly.io.catalogue_pieces import Columns
from halofly.io.folder import Stored, describe_clash, split_into_series
from halofly.io.forest import MAJOR_MERGER_RATIO, Forest
from halofly.io.linking import LinkedSeries
from halofly.io.phantoms import Phantoms, levels_skipped
from halofly.io.reordering import reordered
from halofly.io.text_lists import (
    EXTRA_COLUMNS,
    lines_of,
    rising_numbers,
    rockstar_columns,
    rockstar_subhalo_columns,
    write_rows,
)
from halofly.io.tree_nodes import (
    Indices,
    Levels,
    level_slices,
    linked_nodes,
    outermost_hosts,
    usual_table,
)
from halofly.periodic import sides_of

TREE_FILE = "tree_0_0_0.dat"
FORESTS_FILE, LOCATIONS_FILE = "forests.list", "locations.dat"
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
_ORPHAN_DESCRIPTIONS = """\
#Orphan: 1 for an orphan that was disrupted, and 2 for one that sank. It has no mass.
#Heir_track_ID: Track_ID of the subhalo into which an orphan had merged, or -1.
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


def _measured(levels: Levels, level: int) -> Columns:
    """Rockstar's columns, and ours for orphans."""
    catalogue = levels.read_whole(level)
    if levels.table == "Group":
        return rockstar_columns(catalogue)
    columns = rockstar_subhalo_columns(catalogue)
    if levels.has_orphans:
        columns |= {
            "Orphan": catalogue[orphan_rows.KIND],
            "Heir_track_ID": catalogue[orphan_rows.HEIR],
        }
    return columns


def _text_nodes(levels: Levels) -> Columns:
    """With a central's mass that of its host halo, and what a followed run knows of mergers."""
    nodes, catalogues = linked_nodes(levels), levels.catalogues
    if levels.table == "Group" or catalogues[-1].has_galaxies:
        return nodes
    if all(one.is_followed for one in catalogues):
        nodes["last_merger"] = np.zeros(len(nodes["row"]))
    names = ("GroupMass", "GroupFirstSub", "SubhaloLastMajorMergerTime")
    for level, own in enumerate(level_slices(nodes, len(catalogues))):
        catalogue = levels.read(level, names)
        central = catalogue["GroupFirstSub"]
        nodes["Mvir"][own][central[central >= 0]] = 1e10 * catalogue["GroupMass"][central >= 0]
        if "last_merger" in nodes:
            nodes["last_merger"][own] = catalogue["SubhaloLastMajorMergerTime"]
    return nodes


class _Rows:
    """The file's rows. Only what follows from the links is held for the whole run."""

    def __init__(self, levels: Levels, has_phantoms: bool) -> None:
        self._levels, nodes, times = levels, _text_nodes(levels), levels.of_headers("Time")
        self._slices, self._phantoms = level_slices(nodes, len(times)), None
        if has_phantoms:
            self._phantoms = Phantoms(nodes, times, sides_of(levels.catalogues[-1].header))
            nodes = self._phantoms.nodes
        self.nodes, self.forest = nodes, (forest := Forest(nodes))
        self.hosts, self._scale = outermost_hosts(nodes), times[nodes["level"]]
        self._places = np.argsort(forest.order)
        self._progenitor_counts = np.bincount(forest.descendant + 1, minlength=len(forest.ids) + 1)[
            1:
        ]
        self._smoothed = forest.smoothed_mass()
        self._last_merger = forest.last_major_merger(self._scale, nodes.get("last_merger"))
        self._coprogenitor, self._main_leaf = forest.next_coprogenitor(), forest.main_leaf()

    def _parts(self) -> Iterator[tuple[Indices, Columns]]:
        phantoms, kept = self._phantoms, []
        ends = np.union1d(phantoms.source, phantoms.target) if phantoms else np.zeros(0, int)
        for level, own in enumerate(self._slices):
            columns = _measured(self._levels, level)
            yield self._places[own], columns
            rows = ends[slice(*np.searchsorted(ends, [own.start, own.stop]))] - own.start
            kept.append({name: values[rows] for name, values in columns.items()})
        if phantoms:
            at_ends = {name: np.concatenate([one[name] for one in kept]) for name in kept[0]}
            sources, targets = (
                {name: values[np.searchsorted(ends, end)] for name, values in at_ends.items()}
                for end in (phantoms.source, phantoms.target)
            )
            yield self._places[phantoms.ids], phantoms.between(sources, targets)

    def names(self) -> list[str]:
        none = {name: values[:0] for name, values in _measured(self._levels, 0).items()}
        return list(self._columns(self.forest.order[:0], none))

    def batches(self, scratch_folder: Path) -> Iterator[Columns]:
        for places, measured in reordered(self._parts(), scratch_folder):
            yield self._columns(self.forest.order[places], measured)

    def _columns(self, ids: Indices, measured: Columns) -> Columns:
        """consistent-trees' own, then Rockstar's further ones, then ours."""
        forest, parent, levels = self.forest, self.nodes["parent"], self._levels
        level, row, descendant = (self.nodes[name][ids] for name in ("level", "row", "descendant"))
        return {
            "scale": self._scale[ids],
            "id": ids,
            "desc_scale": np.where(descendant < 0, 0, self._scale[descendant]),
            "desc_id": descendant,
            "num_prog": self._progenitor_counts[ids],
            "pid": parent[ids],
            "upid": self.hosts[ids],
            "desc_pid": np.where(descendant < 0, -1, parent[descendant]),
            "phantom": row < 0,
            "sam_Mvir": self._smoothed[ids],
            "Mvir": measured["Mvir"],
            "Rvir": measured["Rvir"],
            "rs": measured["Rs"],
            "vrms": measured["Vrms"],
            "mmp?": forest.is_main[ids],
            "scale_of_last_MM": self._last_merger[ids],
            **{name.lower(): measured[name] for name in ("Vmax", "X", "Y", "Z", "VX", "VY", "VZ")},
            **{name.capitalize(): measured[name] for name in ("JX", "JY", "JZ", "Spin")},
            "Breadth_first_ID": self._places[ids],
            "Depth_first_ID": forest.depth_first[ids],
            "Tree_root_ID": forest.root[ids],
            "Orig_halo_ID": row,
            "Snap_idx": np.array(rising_numbers([one.header for one in levels.catalogues]))[level],
            "Next_coprogenitor_depthfirst_ID": self._coprogenitor[ids],
            "Last_progenitor_depthfirst_ID": forest.depth_first[ids] + forest.size[ids] - 1,
            "Last_mainleaf_depthfirst_ID": self._main_leaf[ids],
            "Tidal_Force": np.zeros(len(ids)),
            "Tidal_ID": np.full(len(ids), -1),
            **{name: measured[name] for name in EXTRA_COLUMNS},
            "spin": measured["Spin"],  # Release 1.0's name for it.
            "Track_ID": self.nodes["track"][ids],
            "Catalogue": levels.of_headers("Number")[level],
            **{name: measured[name] for name in ("Orphan", "Heir_track_ID") if name in measured},
        }


def _describe_nodes(catalogue: Catalogue, table: str) -> str:
    kind = "host haloes" if table == "Group" else catalogue.subhalo_kind
    of_stars = " Mvir is the mass of their stars, and Rvir its half-mass radius."
    are_galaxies = table == "Subhalo" and catalogue.has_galaxies
    return f"#Nodes: The {kind} of the table {table}.{of_stars * are_galaxies}\n"


class TextTrees:
    """Joins linked catalogues, in order of time, into trees. The two indices are written last."""

    def __init__(
        self, catalogues: Sequence[Catalogue], table: str | None, phantoms: bool, orphans: bool
    ) -> None:
        self._catalogues, self._table = catalogues, table
        self._has_phantoms, self._has_orphans = phantoms, orphans
        self._roots = self._forests = self._offsets = np.zeros(0, np.int64)

    def write_trees(self, file: TextIO, notes: str) -> None:
        """`notes` are further comment lines."""
        last, log = self._catalogues[-1], logging.getLogger("halofly.cli")
        if not self._table and last.has_subhaloes and usual_table(last) == "Group":
            log.info(
                f"the text trees are of the host haloes; for the {last.subhalo_kind}, use halofly "
                "export --format trees --table Subhalo"
            )
        levels = Levels.of(self._catalogues, self._table or usual_table(last), self._has_orphans)
        rows = _Rows(levels, self._has_phantoms)
        if gaps := np.count_nonzero(levels_skipped(rows.nodes)):
            log.info(
                f"{gaps} links skip a catalogue; consistent-trees' own reader needs --phantoms "
                "for them"
            )
        self._roots = rows.forest.roots
        self._forests = rows.forest.groves(rows.hosts)[self._roots]
        names = (
            f"{name}({place})" if place < _NUMBERED_COLUMNS else name
            for place, name in enumerate(rows.names())
        )
        last = levels.catalogues[-1]
        head = (
            f"#{' '.join(names)}\n"
            f"#Omega_M = {last.header['Omega0']}; Omega_L = {last.header['OmegaLambda']}; "
            f"h0 = {last.header['HubbleParam']}\n#Full box size = {last.header['BoxSize']} Mpc/h\n"
            f"{_DESCRIPTIONS}{_ORPHAN_DESCRIPTIONS * levels.has_orphans}"
            f"{_describe_nodes(last, levels.table)}{PHANTOM_NOTE * self._has_phantoms}{notes}"
            f"{len(self._roots)}\n"
        )
        file.write(head)
        written, offsets = len(head.encode()), []
        for columns in rows.batches(Path(file.name).parent):
            roots = np.where(columns["desc_id"] < 0, columns["id"], -1).tolist()
            for root, line in zip(roots, lines_of(list(columns.values())), strict=True):
                if root >= 0:
                    offsets.append(written := written + file.write(f"#tree {root}\n"))
                written += file.write(line)
        self._offsets = np.array(offsets, np.int64)

    def write_forests(self, file: TextIO) -> None:
        file.write("#TreeRootID ForestID\n")
        write_rows(file, [self._roots, self._forests])

    def write_locations(self, file: TextIO) -> None:
        file.write("#TreeRootID FileID Offset Filename\n")
        places = zip(self._roots.tolist(), self._offsets.tolist(), strict=True)
        file.writelines(f"{root} 0 {offset} {TREE_FILE}\n" for root, offset in places)
