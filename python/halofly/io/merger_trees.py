"""A run's merger trees in memory."""

import functools
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.io.tree_nodes import Forest, Indices, linked_nodes, listing, usual_table
from halofly.io.trees import linked_catalogues


class Trees(Mapping[str, NDArray[Any]]):
    """Every halo of every catalogue of a run, as columns with one row for each node.

    A node is one halo at one time, and is known by its row here. The columns are those of the
    table, such as "SubhaloMass", and these: "Time" is the scale factor, "Catalogue" and "Row" say
    where the halo is listed, and "Descendant", "MainProgenitor" and "Parent" are nodes, or -1.

    Attributes
    ----------
    table
        "Group" or "Subhalo".
    catalogues
        Those that have the table, in order of time.
    """

    def __init__(self, catalogues: Sequence[Catalogue], table: str | None = None) -> None:
        self.table = table or usual_table(catalogues[-1])
        self.catalogues = catalogues = listing(catalogues, self.table)
        self._tables = [one.columns_of(self.table) for one in catalogues]
        nodes = linked_nodes(catalogues, self.table)
        self._forest, self._track = Forest(nodes), nodes["track"]
        self._columns = {
            "Time": np.array([one.header["Time"] for one in catalogues])[nodes["level"]],
            "Catalogue": np.array([one.header["Number"] for one in catalogues])[nodes["level"]],
            "Row": nodes["row"],
            "Descendant": nodes["descendant"],
            "MainProgenitor": self._forest.main_progenitor,
            "Parent": nodes["parent"],
        }
        shared = (name for name in self._tables[0] if all(name in one for one in self._tables))
        self._names = [*self._columns, *shared]

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._names:
            raise KeyError(f"no column {name!r}; these trees have {', '.join(self._names)}")
        if name not in self._columns:
            self._columns[name] = np.concatenate([one[name] for one in self._tables])
        return self._columns[name]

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


def load_trees(folder: str | os.PathLike[str], table: str | None = None) -> Trees:
    """Read the merger trees of a run from its catalogues.

    Parameters
    ----------
    folder
        The run's output folder.
    table
        "Group" for the host haloes, or "Subhalo". By default the subhaloes if the run had the
        setting Follow, and else the host haloes.
    """
    return Trees(linked_catalogues(folder), table)
