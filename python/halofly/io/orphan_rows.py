"""A catalogue's orphans as further rows of its subhaloes, which have no mass."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from halofly.catalogue import Catalogue

# The kind is 0 for a subhalo, 1 for an orphan that was disrupted and 2 for one that sank.
KIND, HEIR = "SubhaloOrphan", "SubhaloHeirTrackID"
_ALWAYS = ("SubhaloTrackID", "OrphanHasSunk", "OrphanHeirTrackID", "OrphanGroupNr", "GroupFirstSub")


def orphan_columns_for(names: Iterable[str]) -> list[str]:
    """Those that must be read to have these."""
    names = [*names, *_ALWAYS]
    return names + [name.replace("Subhalo", "Orphan", 1) for name in names]


def with_orphan_rows(catalogue: Catalogue) -> Catalogue:
    """An orphan is a satellite of the central about it. What it does not have is 0."""
    host, count = catalogue["OrphanGroupNr"], len(catalogue["SubhaloTrackID"])
    special = {
        "SubhaloParent": np.append(catalogue["GroupFirstSub"], -1)[host],
        "SubhaloGrNr": host,
        "SubhaloRankInGr": (host >= 0).astype(np.int64),
    }
    columns = {
        KIND: np.append(np.zeros(count, np.int64), 1 + catalogue["OrphanHasSunk"]),
        HEIR: np.append(np.full(count, -1), catalogue["OrphanHeirTrackID"]),
    }
    for name, values in catalogue.columns_of("Subhalo").items():
        more = special.get(name, catalogue.get(name.replace("Subhalo", "Orphan", 1)))
        if more is None:
            more = np.zeros((len(host), *values.shape[1:]), values.dtype)
        columns[name] = np.concatenate([values, more])
    return dataclasses.replace(catalogue, columns=catalogue.columns | columns)
