"""The trees of a followed run: in Python, in both export formats, as a picture and as scores."""

import json
import shutil
import sys

import h5py
import halofly
import numpy as np
import pytest
from halofly.scoring.tree_artefacts import flawed_tracks
from hypothesis import given, strategies
from matplotlib.image import imread
from pytest import approx
from support import orbits
from support.clumps import call, find, tree_rows, write_story
from support.launch import run
from support.orbits import CENTRE, SINKS_AT, STEPS, everyone, run_story, time_of, track_near

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
FORMATS = ("--format", "trees", "--format", "gadget4-trees")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run_story(everyone, output_dir=(folder := tmp_path_factory.mktemp("followed")))
    assert call("export", folder, *FORMATS, "-q") == 0
    return folder


@pytest.fixture(scope="module")
def trees(folder):
    return halofly.load_trees(folder)


def test_branches_progenitors_and_descendants(trees):
    first = trees.catalogues[0]
    host, sinker = (
        trees.track(track_near(first, place)) for place in (CENTRE, orbits.sinker(0)[0][0])
    )
    assert trees.main_branch(trees.node()).tolist() == host[::-1].tolist()
    assert trees["Time"][host] == approx(time_of(np.arange(STEPS)))
    assert trees.progenitors(host[SINKS_AT]).tolist() == [host[SINKS_AT - 1], sinker[-1]]
    assert trees.progenitors(host[0]).tolist() == []
    assert trees.descendants(sinker[0]).tolist() == [*sinker[1:], *host[SINKS_AT:]]
    assert len(trees.tree(trees.node())) == STEPS + SINKS_AT + orbits.DISRUPTED_AT
    assert trees["SubhaloMass"][trees.node(1, 5)] == trees.catalogues[5]["SubhaloMass"][1]
    assert len(trees.roots) == 3


def test_the_host_haloes_of_a_followed_run_have_trees_too(folder):
    hosts = halofly.load_trees(folder, "Group")
    # The flyer seemed to merge, but its link from after it flew out again replaces that one.
    flyer = hosts.main_branch(hosts.node(1))
    assert hosts["Catalogue"][flyer[[0, -1]]].tolist() == [STEPS - 1, 0]
    assert len(flyer) < STEPS - 8


def test_what_trees_lack_is_named(folder, trees, tmp_path):
    for ask, message in (
        (lambda: trees.track(99), "SubhaloTrackID"),
        (lambda: trees.node(99), "no row 99"),
        (lambda: halofly.load_trees(folder, "Orphan"), "use 'Group' or 'Subhalo'"),
        (lambda: halofly.load_trees(tmp_path), "holds no catalogue"),
        (lambda: halofly.evaluate(trees.catalogues[0].path), "give a reference"),
    ):
        with pytest.raises(halofly.HaloflyError, match=message):
            ask()


def test_consistent_trees_text_has_subhaloes(folder, trees):
    rows = tree_rows(folder)
    rows = {name: values[np.argsort(rows["id"])] for name, values in rows.items()}
    assert rows["pid"].tolist() == trees["Parent"].tolist()
    assert rows["desc_id"].tolist() == trees["Descendant"].tolist()
    top = trees["Parent"].copy()
    nested = (top >= 0) & (trees["Parent"][top] >= 0)
    top[nested] = trees["Parent"][top[nested]]
    assert nested.any() and rows["upid"].tolist() == top.tolist()
    last = trees.catalogues[-1]
    assert rows["Mvir"][trees.node()] == approx(1e10 * last["GroupMass"][0])
    assert rows["Mvir"][trees.node(1)] == approx(1e10 * last["SubhaloMass"][1])
    hosts = rows["pid"] < 0
    assert rows["Rvir"] ** 3 / rows["Mvir"] == approx(
        np.median(rows["Rvir"][hosts] ** 3 / rows["Mvir"][hosts]), rel=1e-3
    )


def test_gadget4_trees_point_within_each_tree(folder, trees):
    with h5py.File(folder / "trees.hdf5") as file:
        haloes = {name: values[:] for name, values in file["TreeHalos"].items()}
        starts, lengths = file["TreeTable/StartOffset"][:], file["TreeTable/Length"][:]
        assert file["TreeTimes/Time"][:] == approx(time_of(np.arange(STEPS)))
    # The flyer and the moon never merge, but they have shared a host halo with the rest.
    assert lengths.tolist() == [len(trees["Time"])] and starts.tolist() == [0]
    node = np.array([*map(trees.node, haloes["SubhaloNr"], haloes["SnapNum"]), -1])
    assert node[0] == trees.node()
    assert node[haloes["TreeDescendant"]].tolist() == trees["Descendant"][node[:-1]].tolist()

    def chain(place, pointer):
        return [node[place], *chain(haloes[pointer][place], pointer)] if place >= 0 else []

    for place, one in enumerate(node[:-1]):
        progenitors = chain(haloes["TreeFirstProgenitor"][place], "TreeNextProgenitor")
        assert progenitors == trees.progenitors(one).tolist()
        group = (trees["Catalogue"] == trees["Catalogue"][one]) & (
            trees["SubhaloGroupNr"] == trees["SubhaloGroupNr"][one]
        )
        fellows = chain(haloes["TreeFirstHaloInFOFgroup"][place], "TreeNextHaloInFOFgroup")
        assert fellows == np.flatnonzero(group).tolist()


def test_a_rerun_renews_gadget4_trees(tmp_path):
    snapshots = write_story(tmp_path)
    out = find(snapshots[:3], tmp_path / "out", "--format", "gadget4-trees")
    find(snapshots[3:], out)
    with h5py.File(out / "trees.hdf5") as file:
        assert file["Header"].attrs["LastSnapShotNr"] == 3
        assert file["TreeTable/Length"][:].tolist() == [6, 3, 4, 4]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tree_0_0_0.dat", "trees.hdf5"])
def test_ytree_opens_both_formats(folder, trees, name):
    arbor = pytest.importorskip("ytree").load(str(folder / name))
    tree = arbor[0]
    branch = trees.main_branch(trees.node())
    assert tree["prog", "redshift"] == approx(1 / trees["Time"][branch] - 1, abs=1e-5)
    assert len(list(tree["tree"])) == len(trees.tree(trees.node()))
    mass = trees.catalogues[-1]["GroupMass" if name.endswith(".dat") else "SubhaloMass"][0]
    assert tree["mass"].to("Msun/h").value == approx(1e10 * mass, rel=1e-3)


def test_a_tree_is_drawn(folder, tmp_path):
    assert call("plot", "tree", folder, "-o", tmp_path / "tree.png", "-q") == 0
    pixels = np.round(255 * imread(tmp_path / "tree.png")[..., :3])
    for colour in ((0, 114, 178), (213, 94, 0)):  # Of haloes and of satellites.
        assert (pixels == colour).all(-1).sum() > 100


def test_evaluate_counts_as_the_independent_scorer_does(folder, reference_data, tmp_path):
    damaged = shutil.copytree(folder, tmp_path / "run")
    with h5py.File(damaged / "groups_020/fof_subhalo_tab_020.0.hdf5", "r+") as file:
        file["Subhalo/SubhaloLen"][0] //= 3
    assert call("evaluate", damaged, "-o", tmp_path, "-q") == 0
    ours = json.loads((tmp_path / "scores.json").read_text())
    assert ours["subhalo_with_spikes"] == ours["group_with_gaps"] == 0.5
    assert "Subhalo: with_spikes" in (tmp_path / "report.html").read_text()
    for table in ("Group", "Subhalo"):
        scorer = reference_data.parent / "tools" / "tracks.py"
        theirs = json.loads(run(sys.executable, scorer, damaged, table).stdout)
        assert theirs.pop("catalogues") == ours["catalogues"]
        assert {name: ours[f"{table.lower()}_{name}"] for name in theirs} == approx(
            theirs, abs=1e-4
        )


class OneTrack(dict):
    """Stands in for the trees of a run with a single track, which is absent where its size is 0."""

    table = "Group"

    def __init__(self, sizes):
        sizes = np.array(sizes)
        (steps,) = np.nonzero(sizes)
        super().__init__(GroupTrackID=0 * steps, GroupLen=sizes[steps], Time=steps)
        self["Descendant"] = np.append(np.arange(1, len(steps)), -1)[: len(steps)]
        self.catalogues = [
            halofly.Catalogue({}, {}, {"Time": step}, 0, 0) for step in range(len(sizes))
        ]


@pytest.mark.parametrize(
    ("sizes", "artefacts"),
    [
        ([0, 20, 0, 60, 100, 110], []),
        ([0, 50, 100], ["born_large"]),
        ([100, 0, 100], ["with_gaps"]),
        ([300, 140, 140], ["with_drops"]),
        ([100, 140, 110], ["with_spikes"]),
        ([100, 100, 0], ["vanished"]),
        ([100, 90, 0], []),
        ([0, 0], []),
    ],
)
def test_each_artefact(sizes, artefacts):
    flawed, _ = flawed_tracks(OneTrack(sizes))
    assert [name for name, ids in flawed.items() if len(ids)] == artefacts


@given(strategies.lists(strategies.integers(20, 500), min_size=2, max_size=9))
def test_steady_growth_has_no_artefact(sizes):
    assert not any(map(len, flawed_tracks(OneTrack(sorted(sizes)))[0].values()))
