"""A folder's catalogues as one run, with links that point into the very catalogues beside them.

Stored links serve as far as each catalogue is known to follow the one before it. From the first
that does not, the core's matching links them again, in memory; no stored file changes.
"""

import dataclasses
import functools
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly import _core
from halofly.catalogue import Catalogue
from halofly.errors import HaloflyWarning
from halofly.io.catalogue_file import open_catalogue
from halofly.io.folder import Stored, listed
from halofly.io.headers import is_known_to_follow, names_as_previous

# For each row of the previous catalogue: its descendant's row, and whether it hands on its track.
Descents = tuple[NDArray[np.int64], NDArray[np.bool_]]
# Links that no identity vouches for are believed if fresh matching confirms this share of them.
_LEAST_AGREEMENT = 0.75
BROKEN_FOLLOWING = (
    ". The subhaloes were not followed across that break, so their histories and orphans start "
    "afresh, which no export can mend; find all snapshots at once"
)
_OF_LINKS = "Link|TrackID|[pP]rogenitor"
_PREFIXES = {"Group": "", "Subhalo": "Subhalo"}


def _tables(catalogue: Catalogue) -> list[str]:
    return ["Group", "Subhalo"] if catalogue.has_subhaloes else ["Group"]


def _history_of(catalogue: Catalogue) -> _core.History:
    assert catalogue.path
    return _core.load_history(catalogue.path)


def _unknown(rows: int) -> Descents:
    return np.full(rows, _core.UNKNOWN_DESCENDANT), np.zeros(rows, bool)


def stored_descents(later: Catalogue, earlier: Catalogue, table: str = "Group") -> Descents | None:
    """What the links of `later` say, unless they are not one for each row of `earlier`."""
    link = f"{_PREFIXES[table]}Link"
    own = later[f"{link}Catalogue"] == earlier.header["Number"]
    rows = later[f"{link}Row"][own]
    if not np.array_equal(np.sort(rows), np.arange(len(earlier[f"{table}Len"]))):
        return None
    order = np.flatnonzero(own)[np.argsort(rows)]
    is_main = later[f"{link}TrackID"] == later[f"{link}DescendantTrackID"]
    return later[f"{link}Descendant"][order], is_main[order]


def _descents_by_track(later: Catalogue, earlier: Catalogue, table: str) -> Descents:
    """Track IDs still tell the main branches when the catalogues between have been deleted."""
    descendant, is_main = _unknown(len(earlier[f"{table}Len"]))
    name = f"{table}TrackID"
    _, rows, later_rows = np.intersect1d(earlier[name], later[name], return_indices=True)
    descendant[rows], is_main[rows] = later_rows, True
    return descendant, is_main


def _relink(
    past: _core.History, catalogue: Catalogue, known: Sequence[Descents | None] = (None, None)
) -> tuple[_core.History, Catalogue]:
    """The history after `catalogue` when it follows `past`, and it with those links."""
    assert catalogue.path
    objects = []
    for table, descents in zip(_tables(catalogue), known, strict=False):
        if table == "Group":
            radius, members = catalogue["Group_R_Mean200"], ("ID", "Type")
        else:
            # No column has a subhalo's outer radius.
            radius = 2 * catalogue.get("SubhaloHalfmassRad", 0 * catalogue["SubhaloMass"])
            members = ("SubhaloMemberID", "SubhaloMemberType")
        ids, types = (catalogue.get(name, ()) for name in members)
        objects.append((radius, catalogue[f"{table}Len"], ids, types, *(descents or _unknown(0))))
    history, columns = _core.relink(past, catalogue.path, objects)
    header = catalogue.header | {"PreviousNumber": past.number, "PreviousTime": past.scale_factor}
    return history, dataclasses.replace(
        catalogue, columns=catalogue.columns | columns, header=header
    )


def _agree(claimed: Descents | None, found: Descents | None) -> bool:
    if claimed is None or found is None:
        return False
    both = (claimed[0] >= 0) & (found[0] >= 0)
    if not both.any():
        return not (claimed[0] >= 0).any()
    return bool(np.mean(claimed[0][both] == found[0][both]) >= _LEAST_AGREEMENT)


def _trusted_descents(
    later: Catalogue, earlier: Catalogue, earlier_history: _core.History
) -> list[Descents | None]:
    """For each table, what `later` still rightly says about the rows of `earlier`."""
    tables = _tables(later)
    if names_as_previous(later.header, earlier.header):
        claimed = [stored_descents(later, earlier, table) for table in tables]
        if "PreviousIdentity" in later.header:
            is_same = earlier_history.has_haloes_of(later.header["PreviousIdentity"])
            return claimed if is_same else [None] * len(tables)
    elif later.header["PreviousTime"] > earlier_history.scale_factor:
        claimed = [_descents_by_track(later, earlier, table) for table in tables]
    else:
        return [None] * len(tables)
    _, trial = _relink(earlier_history, later)
    return [
        one if _agree(one, stored_descents(trial, earlier, table)) else None
        for one, table in zip(claimed, tables, strict=True)
    ]


def _follows(later: Catalogue, earlier: Catalogue) -> bool:
    """Whether its links and track IDs are those that a run through `earlier` gives."""
    if not names_as_previous(later.header, earlier.header):
        return False
    history = _history_of(earlier)
    if "PreviousIdentity" in later.header:
        return bool(later.header["PreviousIdentity"] == history.identity)
    return all(_trusted_descents(later, earlier, history)) and all(
        np.array_equal(later[f"{_PREFIXES[table]}LinkTrackID"], ids)
        and np.array_equal(later[f"{_PREFIXES[table]}LinkRow"], rows)
        for table, (ids, rows) in zip(_tables(later), history.open_tracks(), strict=False)
    )


class LinkedSeries(Sequence[Catalogue]):
    """One series of `split_into_series`. Catalogues are linked when first asked for."""

    def __init__(self, stored: Sequence[Stored]) -> None:
        self.stored = stored
        self.places = {one.number: place for place, one in enumerate(stored)}
        breaks = (
            place
            for place in range(1, len(stored))
            if not is_known_to_follow(stored[place].header, stored[place - 1].header)
        )
        self._first_doubtful = next(breaks, len(stored))

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, index: Any) -> Any:
        place = range(len(self))[index]
        if isinstance(place, range):
            return [self[one] for one in place]
        if place >= self._first_doubtful and place in self._relinked:
            return self._relinked[place]
        return self.as_stored(place)

    def as_stored(self, place: int) -> Catalogue:
        """Afresh each time, so that what the caller reads of it is not kept."""
        return open_catalogue(self.stored[place].path, self.stored[place].header)

    def numbered(self, number: int) -> Catalogue:
        """As it is stored, for a caller that needs no links."""
        return self.as_stored(self.places[number])

    @functools.cached_property
    def _relinked(self) -> dict[int, Catalogue]:
        first = self._first_doubtful
        while first < len(self) and _follows(self.as_stored(first), self.as_stored(first - 1)):
            first += 1
        if first == len(self):
            return {}
        relinked: dict[int, Catalogue] = {}
        from_samples: list[int] = []
        history = _history_of(self.as_stored(first - 1))
        for place in range(first, len(self)):
            later, earlier = self.as_stored(place), self.as_stored(place - 1)
            known: Sequence[Descents | None] = (None, None)
            if "ID" not in later:
                known = _trusted_descents(later, earlier, _history_of(earlier))
                if not (known[0] and names_as_previous(later.header, earlier.header)):
                    from_samples.append(later.header["Number"])
            history, linked = _relink(history, later, known)
            links = {name: linked[name] for name in linked if re.search(_OF_LINKS, name)}
            relinked[place] = dataclasses.replace(
                linked, columns=self.as_stored(place).columns | links
            )
        self._warn(self.stored[first], from_samples)
        return relinked

    def _warn(self, first: Stored, from_samples: Sequence[int]) -> None:
        message = (
            f"{first.path} does not follow the catalogue before it, so the links were made again "
            "from there on, and track IDs may differ from the stored ones"
        )
        if from_samples:
            message += (
                f". No member lists are stored in catalogue {listed(from_samples)}, whose links "
                "therefore come from a sample of IDs, or else from positions, and miss some "
                "mergers; for the links of one run, find all snapshots at once or with --member-ids"
            )
        if self.numbered(first.number).is_followed:
            message += BROKEN_FOLLOWING
        warnings.warn(message, HaloflyWarning, stacklevel=1)
