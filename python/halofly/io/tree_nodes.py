"""A run's haloes as the nodes of trees, read one catalogue at a time.

A node's ID is its index in every column. Its level is its catalogue's place in time.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.io.catalogue_file import in_memory
from halofly.io.catalogue_pieces import Columns
from halofly.io.orphan_rows import orphan_columns_for, with_orphan_rows

Indices = NDArray[np.int64]
_NESTING = ("GroupFirstSub", "SubhaloGroupNr", "SubhaloParent")
_LINK = ("Catalogue", "Row", "Descendant", "TrackID", "DescendantTrackID")
_LEFT_OUT = -2  # A descendant that is not among the nodes.


def usual_table(catalogue: Catalogue) -> str:
    """Followed subhaloes include the centrals, so their trees hold all that is known."""
    return "Subhalo" if catalogue.is_followed else "Group"


@dataclass(frozen=True)
class Levels:
    """The catalogues that have a table, since a run may have turned Follow on or off."""

    catalogues: Sequence[Catalogue]
    table: str
    has_orphans: bool

    @classmethod
    def of(cls, catalogues: Sequence[Catalogue], table: str, orphans: bool = False) -> "Levels":
        if table not in ("Group", "Subhalo"):
            raise HaloflyError(f"the table {table!r} has no trees; use 'Group' or 'Subhalo'")
        with_table = [one for one in catalogues if table == "Group" or one.has_subhaloes]
        if not with_table:
            raise HaloflyError(
                f"{catalogues[-1].path or 'the last catalogue'} has no subhaloes, nor has any "
                "before it; use the table Group, or find them with Follow or another method"
            )
        if orphans and not (table == "Subhalo" and all(one.is_followed for one in with_table)):
            raise HaloflyError(
                "only the trees of followed subhaloes have orphans; ask for none, or take the "
                "table Subhalo of a run that had the setting Follow throughout"
            )
        return cls(with_table, table, orphans)

    @property
    def link(self) -> str:
        """What the names of the links' columns begin with."""
        return "SubhaloLink" if self.table == "Subhalo" else "Link"

    def of_headers(self, name: str) -> NDArray[Any]:
        return np.array([one.header[name] for one in self.catalogues])

    def read(self, level: int, names: Iterable[str]) -> Catalogue:
        """With those of the columns that it has. Any orphans follow the subhaloes' rows."""
        if not self.has_orphans:
            return in_memory(self.catalogues[level], names)
        return with_orphan_rows(in_memory(self.catalogues[level], orphan_columns_for(names)))

    def read_whole(self, level: int) -> Catalogue:
        """With all but the links and the lists of members."""
        names = (
            n for table in ("Group", self.table) for n in self.catalogues[level].names_of(table)
        )
        return self.read(level, names)


def _nesting(catalogue: Catalogue, table: str) -> tuple[Indices, Indices]:
    """The rows of each object's parent and of its host halo's central, or -1 if it has none."""
    if table == "Group":
        return (np.full(catalogue.total_rows, -1),) * 2
    central = np.append(catalogue["GroupFirstSub"], -1)[catalogue["SubhaloGroupNr"]]
    central[central == np.arange(len(central))] = -1
    return catalogue.get("SubhaloParent", central), central


class _Level:
    """The nodes of one catalogue, which are all of its rows or some."""

    def __init__(self, first: int, rows: Indices, is_whole: bool) -> None:
        self.first, self.rows, self._is_whole = first, rows, is_whole
        self.descendant = np.full(len(rows), -1)

    def places_of(self, rows: Indices) -> Indices:
        """Among its nodes, or -1."""
        if self._is_whole:
            return rows
        places = np.searchsorted(self.rows, rows)
        return np.where((np.append(self.rows, -1)[places] == rows) & (rows >= 0), places, -1)

    def nodes_of(self, rows: Indices, otherwise: int = -1) -> Indices:
        places = self.places_of(rows)
        return np.where(places >= 0, self.first + places, otherwise)


def _follow_links(catalogue: Catalogue, link: str, own: _Level, earlier: dict[int, _Level]) -> None:
    """The first link counts, unless the halo only seemed to merge, and has come back."""
    source, row, target, track, heir = (catalogue[link + end] for end in _LINK)
    order = np.flatnonzero(target >= 0)
    order = order[np.argsort(source[order], kind="stable")]
    for links in np.split(order, np.flatnonzero(np.diff(source[order])) + 1):
        if len(links) == 0 or (level := earlier.get(int(source[links[0]]))) is None:
            continue
        places = level.places_of(row[links])
        links, places = links[places >= 0], places[places >= 0]
        counts = (track[links] == heir[links]) | (level.descendant[places] == -1)
        level.descendant[places[counts]] = own.nodes_of(target[links[counts]], _LEFT_OUT)


def _continue_as_orphans(nodes: Columns) -> None:
    """A track that has orphans goes on through them, and not into its heir."""
    order = np.argsort(nodes["track"], kind="stable")
    is_same = np.diff(nodes["track"][order]) == 0
    nodes["descendant"][order[:-1][is_same]] = order[1:][is_same]


def linked_nodes(levels: Levels, tracks: Collection[int] | None = None) -> Columns:
    """The table's rows in every catalogue, or those of some tracks, with the nodes that they point
    to."""
    table, link = levels.table, levels.link
    names = [f"{table}TrackID", f"{table}Mass", *(link + end for end in _LINK)]
    names += _NESTING * (table == "Subhalo")
    wanted = None if tracks is None else np.fromiter(tracks, np.int64)
    by_number: dict[int, _Level] = {}
    parts, first = [], 0
    for level in range(len(levels.catalogues)):
        catalogue = levels.read(level, names)
        track = catalogue[f"{table}TrackID"]
        rows = np.arange(len(track)) if wanted is None else np.flatnonzero(np.isin(track, wanted))
        own = _Level(first, rows, wanted is None)
        _follow_links(catalogue, link, own, by_number)
        by_number[catalogue.header["Number"]], first = own, first + len(rows)
        parent, central = _nesting(catalogue, table)
        parts.append(
            {
                "level": np.full(len(rows), level),
                "row": rows,
                "track": track[rows],
                "Mvir": 1e10 * catalogue[f"{table}Mass"][rows],
                "descendant": own.descendant,
                "parent": own.nodes_of(parent[rows]),
                "central": own.nodes_of(central[rows]),
            }
        )
    nodes = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    np.maximum(nodes["descendant"], -1, out=nodes["descendant"])
    if levels.has_orphans:
        _continue_as_orphans(nodes)
    return nodes


def with_progenitors(levels: Levels, tracks: Collection[int]) -> set[int]:
    """These tracks, those that have merged into them, and so on."""
    found = set(tracks)
    back: set[tuple[int, int]] = set()
    for level in reversed(range(len(levels.catalogues))):
        catalogue = in_memory(levels.catalogues[level], (levels.link + end for end in _LINK))
        source, _, target, track, heir = (catalogue[levels.link + end] for end in _LINK)
        # One that only seemed to merge comes back from the same catalogue.
        is_back = (track == heir) & (source != catalogue.header["PreviousNumber"])
        back.update(zip(track[is_back].tolist(), source[is_back].tolist(), strict=True))
        merges = (target >= 0) & (track != heir)
        links = zip(*(one[merges].tolist() for one in (track, source, heir)), strict=True)
        found |= {own for own, at, into in links if into in found and (own, at) not in back}
    return found


def level_slices(nodes: Columns, count: int) -> list[slice]:
    """Where each level's nodes lie among those that `linked_nodes` gave."""
    starts = np.searchsorted(nodes["level"], range(count + 1)).tolist()
    return list(map(slice, starts, starts[1:]))


def outermost_hosts(nodes: Columns) -> Indices:
    """The central of each node's host halo, or outside those the top of its nesting, or -1."""
    parent = nodes["parent"]
    top = np.where(nodes["central"] >= 0, nodes["central"], parent)
    while (is_nested := (top >= 0) & (parent[top] >= 0)).any():
        top[is_nested] = parent[top[is_nested]]
    return top
