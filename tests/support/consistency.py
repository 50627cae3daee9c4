"""What holds of every whole catalogue. conftest.py checks each that a test's Finder makes."""

import numpy as np
from numpy.testing import assert_array_equal


def assert_tracks_agree(catalogue, table, link):
    tracks, rows = catalogue[f"{table}TrackID"], catalogue[f"{link}Descendant"]
    assert len(np.unique(tracks)) == len(tracks), f"{table} has a track twice"
    heirs = catalogue[f"{link}DescendantTrackID"]
    assert_array_equal(np.append(tracks, -1)[rows], heirs, f"{link}s name the wrong tracks")
    is_recent = catalogue[f"{link}Catalogue"] == catalogue.header["PreviousNumber"]
    counts = np.bincount(rows[is_recent & (rows >= 0)], minlength=len(tracks))
    assert_array_equal(catalogue[f"{table}Nprogenitors"], counts, f"{table}Nprogenitors")


def assert_members_agree(catalogue, table, membership):
    lengths = catalogue[f"{table}Len"]
    assert_array_equal(catalogue[f"{table}LenType"].sum(1), lengths, f"{table}LenType")
    if f"{table}MassType" in catalogue and membership:
        counts = np.bincount(1 + np.concatenate(membership), minlength=1 + len(lengths))[1:]
        assert_array_equal(counts, lengths, f"the membership of {table}")


def assert_hierarchy_agrees(catalogue):
    hosts = catalogue["SubhaloGroupNr"]
    hosted = hosts[: np.count_nonzero(hosts >= 0)]
    assert (np.diff(hosted, prepend=0) >= 0).all(), "subhaloes are out of their hosts' order"
    counts = np.bincount(hosted, minlength=catalogue.total_rows)
    firsts = np.where(counts > 0, np.cumsum(counts) - counts, -1)
    assert_array_equal(catalogue["GroupNsubs"], counts, "GroupNsubs")
    assert_array_equal(catalogue["GroupFirstSub"], firsts, "GroupFirstSub")
    ranks = np.arange(len(hosted)) - firsts[hosted]
    assert_array_equal(catalogue["SubhaloRankInGr"][: len(hosted)], ranks, "SubhaloRankInGr")


def assert_following_agrees(catalogue):
    assert (catalogue["GroupNsubs"] > 0).all(), "a host halo has no central"
    for hosts, subhaloes in zip(catalogue.membership, catalogue.subhalo_membership, strict=True):
        assert (subhaloes[hosts >= 0] >= 0).all(), "a member of a host halo is in no subhalo"
    assert not np.isin(catalogue["OrphanTrackID"], catalogue["SubhaloTrackID"]).any()


def assert_consistent(catalogue):
    assert_tracks_agree(catalogue, "Group", "Link")
    assert_members_agree(catalogue, "Group", catalogue.membership)
    if catalogue.has_subhaloes:
        assert_tracks_agree(catalogue, "Subhalo", "SubhaloLink")
        assert_members_agree(catalogue, "Subhalo", catalogue.subhalo_membership)
        assert_hierarchy_agrees(catalogue)
    if catalogue.is_followed:
        assert_following_agrees(catalogue)
