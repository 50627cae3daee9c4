"""Under mesh gravity the haloes are estimates. tests/accuracy/goals.py says how good they are."""

import h5py
import halofly
import numpy as np
import pytest
from pytest import approx
from scipy.spatial import cKDTree
from support.boxes import EXAMPLE, ICS, assert_same_columns, joined, take
from support.launch import on_ranks, run
from support.zooms import merged_outside, repeated

ESTIMATES = ["GroupMass", "Group_M_Mean200", "Group_R_Mean200", "GroupVmax", "GroupConcentration"]


@pytest.fixture(scope="module")
def snapshots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pm")
    run(EXAMPLE, "--steps", 10, "--snapshots", 0.9, "--output", folder)
    return sorted(folder.glob("snapshot_*.hdf5"))


@pytest.fixture(scope="module")
def measured(snapshots, tmp_path_factory):
    return halofly.find(snapshots[1], gravity="pm", output_dir=tmp_path_factory.mktemp("out"))


def test_particles_leave_the_list_and_the_estimates_as_the_mesh_has_them(snapshots, measured):
    alone = halofly.find(snapshots[1], gravity="pm", mesh_only=True)
    for name in ("GroupPos", *ESTIMATES):
        np.testing.assert_array_equal(measured[name], alone[name], err_msg=name)
    assert np.median(np.abs(measured["GroupVel"] - alone["GroupVel"])) < 10
    assert 3 < measured["GroupConcentration"].min() < measured["GroupConcentration"].max() < 30


def test_the_file_says_which_columns_are_estimates(measured):
    assert measured.header["EstimatedColumns"].split() == ESTIMATES
    with h5py.File(measured.path) as file:
        said = {name: column.attrs.get("Description", "") for name, column in file["Group"].items()}
    assert {name for name in said if said[name].startswith("An estimate")} == set(ESTIMATES)
    assert "EstimatedColumns" not in halofly.find(ICS).header


def test_what_the_particles_hold_stays_under_its_own_names(snapshots, measured):
    plain = halofly.find(snapshots[1])
    distance, row = cKDTree(measured["GroupPos"]).query(plain["GroupPos"][:40])
    is_near = distance < 0.5 * plain["Group_R_Mean200"][:40]
    # The others are the halves of a puffy halo, which full gravity would have made one.
    assert is_near.sum() >= 25
    for name in ("Mass", "Vmax"):
        ratio = measured[f"GroupMeasured{name}"][row] / plain[f"Group{name}"][:40]
        assert np.median(ratio[is_near]) == approx(1, abs=0.04)
    assert np.median(measured["GroupMeasuredMass"] / measured["GroupMass"]) < 0.8
    assert (measured["Group_M_Mean200_AllMatter"] >= measured["GroupMeasuredMass"]).all()


def test_members_are_the_innermost_particles_that_make_up_the_mass(snapshots, measured):
    (own,) = halofly.read_snapshot(snapshots[1]).particles
    sizes, side = (
        measured["GroupMass"] / measured.header["ParticleMass"],
        measured.header["BoxSize"],
    )
    assert np.median(measured["GroupLen"] / sizes) == approx(1, abs=0.03)
    tree = cKDTree(own.position % side, boxsize=side)
    for row in (3, 30, 100):
        _, near = tree.query(measured["GroupPos"][row], int(np.ceil(sizes[row])))
        assert set(np.flatnonzero(measured.membership[0] == row)) <= set(near)
        assert measured["GroupVel"][row] == approx(own.velocity[near].mean(0), abs=2)


def test_basic_properties_keep_only_the_mass(snapshots):
    found = halofly.find(snapshots[1], gravity="pm", properties="basic")
    assert found.header["EstimatedColumns"].split() == ESTIMATES[:3]
    assert "GroupVmax" not in found and "GroupMeasuredMass" in found


def in_shares(comm, snapshots):
    found = []
    boxes = list(map(halofly.read_snapshot, snapshots))
    for change, settings in (
        (lambda box: box, {"follow": True, "properties": "profiles"}),
        (lambda box: repeated(box, (2, 1, 1)), {"mesh_only": True}),
        (merged_outside, {}),
    ):
        changed = list(map(change, boxes))
        finder = halofly.Finder(changed[0].simulation, comm, gravity="pm", **settings)
        for box in changed:
            shares = [take(one, slice(comm.rank, None, comm.size)) for one in box.particles]
            last = finder.step(box.scale_factor, particles=shares)
        found.append(last)
    return found


def test_following_long_boxes_and_zooms_on_any_ranks(snapshots, measured):
    (wanted,), parts = on_ranks(1, in_shares, snapshots), on_ranks(3, in_shares, snapshots)
    for case, whole in enumerate(wanted):
        assert_same_columns(joined([part[case] for part in parts]), whole)
        assert np.mean(whole["GroupProgenitor"][:50] >= 0) > 0.85
    followed, doubled, zoom = wanted
    np.testing.assert_array_equal(followed["GroupMass"], measured["GroupMass"])
    assert doubled.total_rows == approx(2 * measured.total_rows, rel=0.02)
    clean = zoom["GroupContamination"] == 0
    _, row = cKDTree(measured["GroupPos"]).query(zoom["GroupPos"][clean])
    assert np.median(zoom["GroupMass"][clean] / measured["GroupMass"][row]) == approx(1, abs=0.12)
