"""A run's haloes as the nodes of trees, with the columns that consistent-trees derives from links.

A node's ID is its index in every column. Its level is its catalogue's place in time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.io.text_lists import rockstar_columns, rockstar_subhalo_columns
from halofly.periodic import nearest_image, wrap

Columns = dict[str, NDArray[Any]]
Indices = NDArray[np.int64]
MAJOR_MERGER_RATIO = 0.3  # consistent-trees' default.


def usual_table(catalogue: Catalogue) -> str:
    """Followed subhaloes include the centrals, so their trees hold all that is known."""
    return "Subhalo" if catalogue.is_followed else "Group"


def listing(catalogues: Sequence[Catalogue], table: str) -> Sequence[Catalogue]:
    """Those that have the table, since a run may have turned Follow on or off."""
    if table not in ("Group", "Subhalo"):
        raise HaloflyError(f"the table {table!r} has no trees; use 'Group' or 'Subhalo'")
    if with_table := [one for one in catalogues if table == "Group" or one.has_subhaloes]:
        return with_table
    raise HaloflyError(
        f"{catalogues[-1].path or 'the last catalogue'} has no subhaloes, nor has any before it; "
        "use the table Group, or find them with Follow or another method"
    )


def _descendants(catalogues: Sequence[Catalogue], table: str, starts: Indices) -> Indices:
    """The first link counts, unless the halo only seemed to merge, and has come back."""
    link = "SubhaloLink" if table == "Subhalo" else "Link"
    descendant = np.full(starts[-1], -1)
    first_ids: dict[int, int] = {}
    for catalogue, first in zip(catalogues, starts, strict=False):
        source, row, target = (catalogue[link + end] for end in ("Catalogue", "Row", "Descendant"))
        is_back = catalogue[f"{link}TrackID"] == catalogue[f"{link}DescendantTrackID"]
        for earlier in set(source.tolist()) & first_ids.keys():
            links = np.flatnonzero((source == earlier) & (target >= 0))
            links = links[is_back[links] | (descendant[first_ids[earlier] + row[links]] < 0)]
            descendant[first_ids[earlier] + row[links]] = first + target[links]
        first_ids[catalogue.header["Number"]] = first
    return descendant


def _nesting(catalogue: Catalogue, table: str) -> tuple[Indices, Indices]:
    """The rows of each object's parent and of its host halo's central, or -1 if it has none."""
    if table == "Group":
        return (np.full(catalogue.total_rows, -1),) * 2
    central = np.append(catalogue["GroupFirstSub"], -1)[catalogue["SubhaloGroupNr"]]
    central[central == np.arange(len(central))] = -1
    return catalogue.get("SubhaloParent", central), central


def linked_nodes(catalogues: Sequence[Catalogue], table: str) -> Columns:
    """Every row of one table in every catalogue, with the nodes that it points to."""
    sizes = [len(catalogue[f"{table}Len"]) for catalogue in catalogues]
    starts, level = np.cumsum([0, *sizes]), np.repeat(np.arange(len(sizes)), sizes)
    parent, central = (
        np.concatenate(rows)
        for rows in zip(*(_nesting(one, table) for one in catalogues), strict=True)
    )
    return {
        "level": level,
        "row": np.arange(len(level)) - starts[level],
        "track": np.concatenate([catalogue[f"{table}TrackID"] for catalogue in catalogues]),
        "Mvir": 1e10 * np.concatenate([catalogue[f"{table}Mass"] for catalogue in catalogues]),
        "descendant": _descendants(catalogues, table, starts),
        "parent": np.where(parent >= 0, starts[level] + parent, -1),
        "central": np.where(central >= 0, starts[level] + central, -1),
    }


def nodes_of(catalogues: Sequence[Catalogue], table: str) -> Columns:
    """With Rockstar's columns."""
    columns_of = rockstar_subhalo_columns if table == "Subhalo" else rockstar_columns
    lists = [columns_of(catalogue) for catalogue in catalogues]
    if table == "Subhalo" and all(one.is_followed for one in catalogues):
        for catalogue, columns in zip(catalogues, lists, strict=True):
            columns["last_merger"] = catalogue["SubhaloLastMajorMergerTime"]
    return linked_nodes(catalogues, table) | {
        name: np.concatenate([one[name] for one in lists]) for name in lists[0]
    }


def outermost_hosts(nodes: Columns) -> Indices:
    """The central of each node's host halo, or outside those the top of its nesting, or -1."""
    parent = nodes["parent"]
    top = np.where(nodes["central"] >= 0, nodes["central"], parent)
    while (is_nested := (top >= 0) & (parent[top] >= 0)).any():
        top[is_nested] = parent[top[is_nested]]
    return top


def levels_skipped(nodes: Columns) -> Indices:
    """The catalogues between each node and its descendant."""
    level, descendant = nodes["level"], nodes["descendant"]
    return np.where(descendant >= 0, level[descendant] - level - 1, 0)


def with_phantoms(nodes: Columns, scales: NDArray[Any], sides: NDArray[Any]) -> Columns:
    """Adds a node, with the row -1, for each catalogue in which a halo was missed."""
    skipped = levels_skipped(nodes)
    source = np.repeat(np.arange(len(skipped)), skipped)
    target = nodes["descendant"][source]
    step = np.arange(len(source)) - (np.cumsum(skipped) - skipped)[source] + 1
    ids = len(skipped) + np.arange(len(source))
    level = nodes["level"][source] + step
    start, end = scales[nodes["level"][source]], scales[nodes["level"][target]]
    share = (scales[level] - start) / (end - start)

    # A phantom moves towards the descendant, but grows into it only along one track.
    phantoms = {name: values[source] for name, values in nodes.items()}
    growth = share * (nodes["track"][source] == nodes["track"][target])
    for name in ("Mvir", "Rvir", "Rs", "Vmax", "Vrms", "VX", "VY", "VZ"):
        phantoms[name] += growth * (nodes[name][target] - phantoms[name])
    for name, side in zip("XYZ", sides, strict=True):
        move = nearest_image(nodes[name][target] - phantoms[name], side)
        phantoms[name] = wrap(phantoms[name] + share * move, side)
    phantoms["level"] = level
    phantoms["row"] = phantoms["parent"] = phantoms["central"] = np.full(len(source), -1)
    phantoms["descendant"] = np.where(step == skipped[source], target, ids + 1)
    joined = {name: np.concatenate([nodes[name], phantoms[name]]) for name in nodes}
    joined["descendant"][source[step == 1]] = ids[step == 1]
    return joined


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
