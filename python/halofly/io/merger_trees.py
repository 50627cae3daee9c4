"""A run's merger trees in memory."""

import functools
import operator
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.io import orphan_rows, tree_nodes
from halofly.io.catalogue_pieces import Columns
from halofly.io.forest import Forest
from halofly.io.tree_nodes import Indices, Levels, level_slices, linked_nodes, usual_table
from halofly.io.trees import linked_catalogues


def _of_hosts(values: NDArray[Any], hosts: Indices) -> NDArray[Any]:
    """For each subhalo. One that has no host halo gets NaN, or -1."""
    none = np.full((1, *values.shape[1:]), np.nan if values.dtype.kind == "f" else -1)
    return np.concatenate([values, none.astype(values.dtype)])[hosts]


def _track_ids(tracks: Iterable[int] | int) -> set[int]:
    try:
        return set(map(operator.index, tracks if isinstance(tracks, Iterable) else [tracks]))
    except TypeError as error:
        raise HaloflyError(f"tracks must be a list of track IDs, but {error}") from None


class Trees(Mapping[str, NDArray[Any]]):
    """Every halo of every catalogue of a run, as columns with one row for each node.

    A node is one halo at one time, and is known by its row here. The columns are those of the
    table, such as "SubhaloMass", and these: "Time" is the scale factor, "Catalogue" and "Row" say
    where the halo is listed, and "Descendant", "MainProgenitor" and "Parent" are nodes, or -1.
    Subhaloes have their host haloes' columns too, such as "GroupMass". Each column is read from
    the catalogues when it is first used.

    Attributes
    ----------
    table
        "Group" or "Subhalo".
    catalogues
        Those that have the table, in order of time.
    """

    def __init__(
        self,
        catalogues: Sequence[Catalogue],
        table: str | None = None,
        *,
        columns: Iterable[str] | None = None,
        tracks: Iterable[int] | int | None = None,
        with_progenitors: bool = False,
        orphans: bool = False,
    ) -> None:
        self.table = table or usual_table(catalogues[-1])
        self._levels = levels = Levels.of(catalogues, self.table, orphans)
        self.catalogues = levels.catalogues
        offered = self._stored_names()
        asked = (
            offered if columns is None else [columns] if isinstance(columns, str) else list(columns)
        )
        own = ["Time", "Catalogue", "Row", "Descendant", "MainProgenitor", "Parent"]
        if unknown := [name for name in asked if name not in offered + own]:
            raise HaloflyError(
                f"no column {unknown[0]!r}; these trees have {', '.join(own + offered)}"
            )
        wanted = None if tracks is None else _track_ids(tracks)
        if wanted is not None and with_progenitors:
            wanted = tree_nodes.with_progenitors(levels, wanted)
        nodes = linked_nodes(levels, wanted)
        self._forest, self._track = Forest(nodes), nodes["track"]
        self._slices = level_slices(nodes, len(self.catalogues))
        self._columns = {
            "Time": levels.of_headers("Time")[nodes["level"]],
            "Catalogue": levels.of_headers("Number")[nodes["level"]],
            "Row": nodes["row"],
            "Descendant": nodes["descendant"],
            "MainProgenitor": self._forest.main_progenitor,
            "Parent": nodes["parent"],
            f"{self.table}TrackID": self._track,
        }
        self._names = list(dict.fromkeys([*own, *asked, f"{self.table}TrackID"]))
        if columns is not None:
            self._columns |= self._read([name for name in asked if name not in self._columns])

    def _stored_names(self) -> list[str]:
        """Those that every catalogue has."""
        tables = dict.fromkeys((self.table, "Group"))
        names = (name for table in tables for name in self.catalogues[0].names_of(table))
        shared = [name for name in names if all(name in one for one in self.catalogues)]
        return shared + [orphan_rows.KIND, orphan_rows.HEIR] * self._levels.has_orphans

    def _read(self, names: Sequence[str]) -> Columns:
        of_hosts = {name for name in names if not name.startswith(self.table)}
        parts: dict[str, list[NDArray[Any]]] = {name: [] for name in names}
        for level, own in enumerate(self._slices if names else ()):
            catalogue = self._levels.read(level, [*names, *["SubhaloGroupNr"] * bool(of_hosts)])
            rows = self._columns["Row"][own]
            for name, part in parts.items():
                if name in of_hosts:
                    part.append(_of_hosts(catalogue[name], catalogue["SubhaloGroupNr"][rows]))
                else:
                    part.append(catalogue[name][rows])
        return {name: np.concatenate(parts.pop(name)) for name in list(parts)}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._names:
            raise KeyError(f"no column {name!r}; these trees have {', '.join(self._names)}")
        if name not in self._columns:
            self._columns |= self._read([name])
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<{len(self.roots)} trees over {len(self.catalogues)} catalogues>"

    @property
    def roots(self) -> Indices:
        """The nodes with no descendant. Those of the last catalogue come first, in its order."""
        return self._forest.roots

    def node(self, row: int = 0, catalogue: int | None = None) -> int:
        """The node of a row in the catalogue of this number, by default the last one."""
        number = self.catalogues[-1].header["Number"] if catalogue is None else catalogue
        found = np.flatnonzero((self["Catalogue"] == number) & (self["Row"] == row))
        if len(found) == 0:
            raise HaloflyError(f"the run has no row {row} of {self.table} in catalogue {number}")
        return int(found[0])

    def track(self, track_id: int) -> Indices:
        """The nodes with this track ID, from the earliest."""
        nodes = np.flatnonzero(self._track == track_id)
        if len(nodes) == 0:
            raise HaloflyError(
                f"no halo has the track {track_id}; give a value of {self.table}TrackID"
            )
        return nodes

    def main_branch(self, node: int) -> Indices:
        """The node, its main progenitor, the main progenitor of that one, and so on."""
        return self._chain(node, self._forest.main_progenitor)

    def progenitors(self, node: int) -> Indices:
        """The nodes whose descendant it is: the main one, and then the others by falling mass."""
        first = self._forest.main_progenitor[node]
        return self._chain(first, self._next_progenitor) if first >= 0 else np.empty(0, np.int64)

    def descendants(self, node: int) -> Indices:
        """Its descendant, the descendant of that one, and so on."""
        return self._chain(node, self._forest.descendant)[1:]

    def tree(self, node: int) -> Indices:
        """The node and all that it was made from, depth first, so its main branch comes first."""
        return self._by_depth[self._forest.depth_first[node] :][: self._forest.size[node]]

    @functools.cached_property
    def _next_progenitor(self) -> Indices:
        return self._forest.next_progenitor()

    @functools.cached_property
    def _by_depth(self) -> Indices:
        return np.argsort(self._forest.depth_first)

    @staticmethod
    def _chain(node: int, pointers: Indices) -> Indices:
        chain = [range(len(pointers))[node]]
        while pointers[chain[-1]] >= 0:
            chain.append(pointers[chain[-1]])
        return np.array(chain, np.int64)


def load_trees(
    folder: str | os.PathLike[str],
    table: str | None = None,
    *,
    columns: Iterable[str] | None = None,
    tracks: Iterable[int] | int | None = None,
    with_progenitors: bool = False,
    orphans: bool = False,
) -> Trees:
    """Read the merger trees of a run from its catalogues.

    Parameters
    ----------
    folder
        The run's output folder.
    table
        "Group" for the host haloes, or "Subhalo". By default the subhaloes if the run had the
        setting Follow, and else the host haloes.
    columns
        The table's columns that are wanted, which are read at once. By default all are offered,
        and each is read when it is first used.
    tracks
        The IDs of the tracks that are wanted, by default all. A pointer to any other is -1.
    with_progenitors
        Whether the tracks that have merged into those are wanted too, which gives whole trees.
    orphans
        Whether each followed track goes on through its orphans, and not into its heir. They are
        nodes with no mass, and the columns "SubhaloOrphan" and "SubhaloHeirTrackID" tell of them.
    """
    return Trees(
        linked_catalogues(folder),
        table,
        columns=columns,
        tracks=tracks,
        with_progenitors=with_progenitors,
        orphans=orphans,
    )
