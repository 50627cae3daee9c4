"""What the tests of the hooks in real simulation codes share."""

import os
import re
from dataclasses import replace
from pathlib import Path

import halofly
import numpy as np
import pytest
from halofly.scoring.haloes import from_catalogue, radius_of
from halofly.scoring.matching import match


def given_path(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable]).resolve()


def contents(tree):
    return {
        path: (path.stat().st_mode, path.is_file() and path.read_bytes())
        for path in tree.rglob("*")
    }


def last_haloes(folder):
    return from_catalogue(halofly.load(folder))


def like(haloes, position, size, spacing):
    return replace(haloes, position=position, size=size, radius=radius_of(size, spacing))


def matched_shares(ours, theirs, name):
    """Of their haloes of 60 particles or more, and of ours, the shares that have a partner."""
    shares = []
    for one, other in ((theirs, ours), (ours, theirs)):
        has_partner = match(other, one)[one.size >= 59.5] >= 0
        assert len(has_partner) >= 20
        shares.append(has_partner.mean())
        print(f"{name}: {has_partner.sum()} of {len(has_partner)}")
    return shares


def catalogue_count(log):
    summary = re.search(r"HALOFLY: (\d+) catalogues and 0 failed steps.*", log)
    print(summary[0])
    return int(summary[1])


def median_offsets(ours, theirs, names):
    """By column, the median of the relative differences among the haloes that have a value."""
    partners = match(from_catalogue(ours), from_catalogue(theirs))
    rows, offsets = np.flatnonzero(partners >= 0), {}
    for name in sorted(names):
        one, other = ours[name][partners[rows]].astype("f8"), theirs[name][rows].astype("f8")
        if (held := np.isfinite(one - other) & (other != 0) & (other != 2.0**64)).any():
            offsets[name] = np.median(abs(one - other)[held] / abs(other[held]))
    print({name: f"{value:.2g}" for name, value in offsets.items()})
    return offsets
