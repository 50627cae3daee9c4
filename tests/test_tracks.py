"""Tracks, links and trees."""

import halofly
import numpy as np
import pytest
from support.analytic import SIMULATION, Nfw, with_background
from support.boxes import take
from support.launch import HALOFLY, run
from support.progenitors import share_of_right_progenitors


def play(folder=None, **settings):
    """Two haloes merge, a third hides for a step, and a fourth forms at the end."""
    finder = halofly.Finder(SIMULATION, output_dir=folder, **settings)
    catalogues = []
    for step, gap in enumerate((1.4, 1.05, 0.6, 0.3)):
        clumps = [
            Nfw(3000).sample((0.2 * step - 0.3, 8, 8)),
            Nfw(400).sample((0.2 * step - 0.3, 8 + gap, 8)),
            Nfw(200).sample((20, 20, 20)),
            Nfw(100).sample((10, 25, 3)),
        ]
        for hidden in [2] * (step == 1) + [3] * (step < 3):
            position = clumps[hidden][0]
            position[:] = np.random.default_rng(hidden).uniform(0, 32, position.shape)
            clumps[hidden][1][:] = 1e4
        catalogues.append(finder.step(0.85 + 0.05 * step, particles=with_background(*clumps)))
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
    assert (last["GroupProgenitor"][last["GroupLen"] >= 60] >= 0).all()
    assert (tmp_path / "tree_0_0_0.dat").read_text().count("#tree") >= last.total_rows
