"""Tracks, links and trees."""

import warnings

import halofly
import numpy as np
import pytest
from support import clumps
from support.analytic import SIMULATION, Nfw, with_background
from support.boxes import take
from support.launch import HALOFLY, run
from support.progenitors import share_of_right_progenitors


def play(folder=None, **settings):
    """Two haloes merge, a third hides for a step, and a fourth forms at the end."""
    finder = halofly.Finder(SIMULATION, output_dir=folder, **settings)
    catalogues = []
    for step, gap in enumerate((1.4, 1.05, 0.6, 0.3)):
        parts = [
            Nfw(3000).sample((0.2 * step - 0.3, 8, 8)),
            Nfw(400).sample((0.2 * step - 0.3, 8 + gap, 8)),
            Nfw(200).sample((20, 20, 20)),
            Nfw(100).sample((10, 25, 3)),
        ]
        for hidden in [2] * (step == 1) + [3] * (step < 3):
            position = parts[hidden][0]
            position[:] = np.random.default_rng(hidden).uniform(0, 32, position.shape)
            parts[hidden][1][:] = 1e4
        catalogues.append(finder.step(0.85 + 0.05 * step, particles=with_background(*parts)))
    return catalogues


@pytest.mark.parametrize("mesh_only", [False, True])
def test_a_merger_a_gap_and_a_birth(mesh_only):
    steps = play(mesh_only=mesh_only)
    assert [step["GroupTrackID"].tolist() for step in steps] == [
        [0, 1, 2],
        [0, 1],
        [0, 2],
        [0, 2, 3],
    ]
    assert [step["GroupProgenitor"].tolist() for step in steps[1:]] == [[0, 1], [0, -1], [0, 1, -1]]
    merger = steps[2]
    assert merger["GroupNprogenitors"].tolist() == [2, 0]
    assert merger["LinkTrackID"].tolist() == [0, 1, 2]
    assert merger["LinkCatalogue"].tolist() == [1, 1, 0]
    assert merger["LinkDescendant"].tolist() == [0, 0, 1]
    assert merger["LinkDescendantTrackID"].tolist() == [0, 0, 2]


def follow(steps, **settings):
    """The catalogues of particles in the small box, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        finder = halofly.Finder(clumps.SIMULATION, **settings)
        found = [finder.step(0.8 + 0.01 * n, particles=one) for n, one in enumerate(steps)]
    return found, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("missed", "ids", "method"),
    [
        (1, clumps.IDS, "haloes"),
        (6, clumps.IDS, "haloes"),
        (1, None, "haloes"),
        (5, None, "haloes"),
        (2, clumps.IDS, "subhaloes"),
    ],
)
def test_a_missed_halo_keeps_its_track_as_a_small_one_falls_in(missed, ids, method):
    centres = [((8, 8, 8), (10, 8, 8)), *[(None, (10, 8, 8))] * missed, ((8, 8, 8), (8, 8, 8))]
    if ids is None:  # By position, it must come within reach.
        centres[-2] = (None, (8.6, 8, 8))
    places = [clumps.positions((large, 3000), (small, 50)) for large, small in centres]
    found, _ = follow([halofly.Particles(one, 0 * one, id=ids) for one in places], method=method)
    assert 0 not in found[-2]["GroupTrackID"]
    assert found[-1]["GroupTrackID"].tolist() == [0]
    assert found[-1]["GroupProgenitor"].tolist() == [-1]
    assert found[-1]["GroupNprogenitors"].tolist() == [1]
    assert found[-1].get("SubhaloTrackID", [0])[0] == 0


def with_gas_cores(step, gas_ids, dark_ids=clumps.IDS):
    """Two haloes change places, so that only IDs can follow them. Their centres are all gas."""
    centres = [(4, 4, 4), (12, 12, 12)][:: 1 - 2 * step]
    position = clumps.positions((centres[0], 1000), (centres[1], 800))
    is_gas = np.min([np.linalg.norm(position - one, axis=1) for one in centres], 0) < 0.15
    return [
        halofly.Particles(position[rows], id=None if ids is None else ids[rows], type=kind)
        for rows, ids, kind in ((is_gas, gas_ids, 0), (~is_gas, dark_ids, 1))
    ]


@pytest.mark.parametrize(
    "later_ids",
    [clumps.IDS + 10**6, clumps.IDS[::-1], np.roll(clumps.IDS, 900), 0 * clumps.IDS, None],
    ids=["fresh", "those of the background", "those of dark members", "zero", "none"],
)
def test_gas_is_no_tracer(later_ids):
    found, said = follow([with_gas_cores(0, clumps.IDS), with_gas_cores(1, later_ids)])
    assert found[1]["GroupLenType"][:, 0].min() > 100
    assert found[1]["GroupProgenitor"].tolist() == [0, 1]
    assert "repeated" not in said


def test_ids_of_gas_alone_track_by_position():
    found, said = follow([with_gas_cores(step, clumps.IDS, None) for step in range(2)])
    assert found[1]["GroupProgenitor"].tolist() == [1, 0]
    assert "tracked by position" in said


@pytest.mark.parametrize("ids", [0 * clumps.IDS, clumps.IDS % 7, clumps.IDS // 2])
def test_repeated_ids_track_as_none_do(ids):
    (ours, said), (right, _) = (
        follow([halofly.Particles(clumps.story(step), id=given) for step in range(4)])
        for given in (ids, None)
    )
    assert "tracked by position" in said
    assert ours[-1]["GroupTrackID"].tolist() == [0, 2, 4, 3]
    for one, other in zip(ours, right, strict=True):
        for name in ("GroupTrackID", "GroupProgenitor", "LinkDescendant"):
            assert one[name].tolist() == other[name].tolist()


def test_one_halo_whose_ids_are_repeated_goes_by_position():
    position = clumps.positions(((4, 4, 4), 1000), ((12, 12, 12), 200))
    ids = np.where((clumps.IDS > 1000) & (clumps.IDS <= 1200), 0, clumps.IDS)
    found, said = follow([halofly.Particles(position, id=ids)] * 2)
    assert found[1]["GroupTrackID"].tolist() == [0, 1]
    assert "some particle IDs are repeated" in said


def test_real_gas_that_is_renumbered_loses_no_track(reference_data):
    early, late = (
        halofly.read_snapshot(reference_data / f"hydro1/snapshot_{tag}.hdf5")
        for tag in ("z05", "z0")
    )
    finder = halofly.Finder(early.simulation)
    finder.step(early.scale_factor, particles=early.particles)
    right = finder.step(late.scale_factor, particles=late.particles)["LinkDescendant"]
    for array in late.particles:
        array.id = array.id.astype("i8") + 10**7 * np.isin(array.id, early.particles[0].id)
    ours = finder.step(late.scale_factor, particles=late.particles)["LinkDescendant"]
    assert ours.tolist() == right.tolist()
    assert (ours >= 0).mean() > 0.95


@pytest.mark.slow
def test_ytree_reads_the_trees(tmp_path):
    ytree = pytest.importorskip("ytree")
    steps = play(tmp_path)
    run(HALOFLY, "export", tmp_path, "--format", "trees")
    arbor = ytree.load(str(tmp_path / "tree_0_0_0.dat"))
    assert arbor.hubble_constant == 0.7
    assert [tree.tree_size for tree in arbor] == [6, 3, 1]
    main = arbor[0]["prog", "mass"].to("Msun/h").value
    assert main == pytest.approx([1e10 * step["GroupMass"][0] for step in steps[::-1]], rel=1e-5)
    assert arbor[1]["prog", "scale"] == pytest.approx([1, 0.95, 0.85])
    assert (
        arbor[0]["spin_parameter"] == arbor[0]["spin"] == pytest.approx(steps[-1]["GroupSpin"][0])
    )
    assert arbor[0]["angular_momentum_z"].to_value("Msun*Mpc*km/s/h**2") == pytest.approx(
        1e10 * steps[-1]["GroupAngularMomentum"][0, 2]
    )
    assert arbor[0]["position"].to("unitary").value * 32 == pytest.approx(
        steps[-1]["GroupPos"][0], rel=1e-5
    )


def test_main_progenitors_equal_those_of_full_member_lists(reference_data):
    tags = ("a090", "a095", "z0")
    snapshots = [
        halofly.read_snapshot(reference_data / f"fine3/snapshot_{tag}.hdf5") for tag in tags
    ]
    finder = halofly.Finder(snapshots[0].simulation, member_ids=True)
    shuffle = np.random.default_rng(0).permutation(64**3)
    steps = [
        finder.step(s.scale_factor, particles=take(s.particles[0], shuffle)) for s in snapshots
    ]
    assert share_of_right_progenitors(steps) >= 0.984


def test_find_tracks_across_snapshots_in_order_of_time(reference_data, tmp_path):
    paths = [reference_data / f"fine3/snapshot_{tag}.hdf5" for tag in ("z0", "a090", "a095")]
    run(HALOFLY, "find", *paths, "-o", tmp_path)
    last = halofly.load(tmp_path)
    assert (last.header["Number"], last.header["Redshift"]) == (2, pytest.approx(0, abs=1e-9))
    # One halo was inside a far larger one in the earlier snapshots, and has just come out.
    is_new = (last["GroupProgenitor"] < 0) & (last["GroupLen"] >= 60)
    assert is_new.sum() <= 1
    for position in last["GroupPos"][is_new]:
        radii = np.linalg.norm(last["GroupPos"] - position, axis=1) / last["Group_R_Mean200"]
        assert last["GroupLen"][radii < 1.5].max() > 1000
    assert (tmp_path / "tree_0_0_0.dat").read_text().count("#tree") >= last.total_rows
