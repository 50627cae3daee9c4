"""The shape of a run's trees, and the columns that consistent-trees derives from it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.io.catalogue_pieces import Columns
from halofly.io.tree_nodes import Indices

MAJOR_MERGER_RATIO = 0.3  # consistent-trees' default.


class Forest:
    """The shape of the trees. Sums over a tree go through the levels, a whole level at a time."""

    def __init__(self, nodes: Columns) -> None:
        self.descendant, level, mass = nodes["descendant"], nodes["level"], nodes["Mvir"]
        self.ids = np.arange(len(level))
        self.is_root = self.descendant < 0
        self._mass = mass
        # Progenitors of one halo stand together: the one with its track, and then by falling mass.
        merges = nodes["track"][self.descendant] != nodes["track"]
        linked = np.flatnonzero(~self.is_root)
        self._linked = linked[np.lexsort((-mass[linked], merges[linked], self.descendant[linked]))]
        self._is_first = np.diff(self.descendant[self._linked], prepend=-1) != 0
        first = self._linked[self._is_first]
        self.main_progenitor = np.full(len(level), -1)
        self.main_progenitor[self.descendant[first]] = first
        self.is_main = self.is_root.copy()
        self.is_main[first] = True
        by_level = linked[np.argsort(level[linked], kind="stable")]
        self._levels = np.split(by_level, np.flatnonzero(np.diff(level[by_level])) + 1)

        self.size = np.ones(len(level), np.int64)  # Of the subtree that ends in each node.
        for at in self._levels:
            np.add.at(self.size, self.descendant[at], self.size[at])
        roots = np.flatnonzero(self.is_root)
        self.roots = roots[np.argsort(-level[roots], kind="stable")]
        self.root, self.depth_first = self._walk_depth_first()
        # The order of the file: tree by tree, and in each the later haloes first.
        self.order = np.lexsort((self.depth_first, -level, self.depth_first[self.root]))

    def _walk_depth_first(self) -> tuple[Indices, Indices]:
        """A node comes after its descendant and the subtrees of the coprogenitors before it."""
        root, place = self.ids.copy(), np.zeros_like(self.ids)
        place[self.roots] = np.cumsum(self.size[self.roots]) - self.size[self.roots]
        passed = np.cumsum(self.size[self._linked]) - self.size[self._linked]
        place[self._linked] = 1 + passed - np.maximum.accumulate(passed * self._is_first)
        for at in reversed(self._levels):
            place[at] += place[self.descendant[at]]
            root[at] = root[self.descendant[at]]
        return root, place

    def next_coprogenitor(self) -> Indices:
        """Its depth-first ID, or -1."""
        return np.append(self.depth_first, -1)[self.next_progenitor()]

    def next_progenitor(self) -> Indices:
        """The next node with the same descendant, or -1."""
        following, has_next = np.full(len(self.ids), -1), ~self._is_first[1:]
        following[self._linked[:-1][has_next]] = self._linked[1:][has_next]
        return following

    def main_leaf(self) -> Indices:
        """The depth-first ID of the earliest node on each main branch."""
        leaf = self.depth_first.copy()
        for at in self._levels:
            main = at[self.is_main[at]]
            leaf[self.descendant[main]] = leaf[main]
        return leaf

    def last_major_merger(self, scale: NDArray[Any], known: NDArray[Any] | None) -> NDArray[Any]:
        """Its scale factor along the main branch, or else that at which the branch begins.

        A followed run has `known` times, since a satellite is stripped before it merges.
        """
        minor = self.ids[~self.is_main & (known is None)]
        main_mass = self._mass[self.main_progenitor[self.descendant[minor]]]
        has_merger = np.zeros(len(scale), bool)
        has_merger[self.descendant[minor[self._mass[minor] > MAJOR_MERGER_RATIO * main_mass]]] = 1
        last = scale.copy()
        for at in self._levels:
            main = at[self.is_main[at] & ~has_merger[self.descendant[at]]]
            last[self.descendant[main]] = last[main]
        return last if known is None else np.where(known > 0, known, last)

    def smoothed_mass(self) -> NDArray[Any]:
        """The mean of three steps on a main branch, but never less than the progenitors' sum."""
        mass, incoming = self._mass.copy(), np.zeros(len(self.ids))
        inner = self.is_main & ~self.is_root & (self.main_progenitor >= 0)
        neighbours = mass[self.descendant[inner]] + mass[self.main_progenitor[inner]]
        mass[inner] = (mass[inner] + neighbours) / 3
        for at in self._levels:
            np.add.at(incoming, self.descendant[at], np.maximum(mass[at], incoming[at]))
        return np.maximum(mass, incoming)

    def groves(self, hosts: Indices) -> Indices:
        """For each node, the number of its set of trees that are joined by a shared host halo.

        `hosts` has each node's, or -1. They count from that with the first root.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        rank = np.zeros_like(self.ids)
        rank[self.roots] = np.arange(len(self.roots))
        tree, is_hosted = rank[self.root], hosts >= 0
        ends = tree[is_hosted], tree[hosts[is_hosted]]
        joins = coo_array((np.ones(len(ends[0]), bool), ends), shape=(len(self.roots),) * 2)
        return np.asarray(connected_components(joins, directed=False)[1][tree], np.int64)
