"""What a semi-analytic model reads, and trees that are read in part."""

import shutil
import sys

import h5py
import halofly
import numpy as np
import pytest
from halofly.io import reordering
from pytest import approx
from support import orbits
from support.boxes import ROOT, SNAPSHOT
from support.clumps import call, tree_rows
from support.launch import run
from support.orbits import CENTRE, SINKS_AT, STEPS, everyone, run_story, scene, track_near
from support.real_hosts import given_path

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
FORMATS = ("--format", "trees", "--format", "gadget4-trees")


def loner(step):
    """It never meets the others, and dissolves at step 3."""
    position, velocity = orbits.VICTIM.sample([8, 2, 2], seed=5)
    scattered = np.random.default_rng(5).uniform([6, 0, 0], [10, 4, 4], position.shape)
    return (position, velocity) if step < 3 else (scattered, 100 * velocity)


def story(step):
    return scene(step, orbits.flyer, orbits.sinker, orbits.victim, orbits.moon, loner)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run_story(story, output_dir=(folder := tmp_path_factory.mktemp("run")), keep_state=1)
    return folder


@pytest.fixture(scope="module")
def whole(folder):
    return halofly.load_trees(folder)


def track_of(trees, visitor):
    return track_near(trees.catalogues[0], visitor(0)[0][0])


@pytest.mark.parametrize(
    ("least", "visitors"),
    [
        (0, [orbits.sinker, orbits.victim, loner]),
        (1, [orbits.sinker, orbits.victim]),
        (200, [orbits.sinker]),
    ],
)
def test_orphans_that_never_were_satellites_or_never_heavy_are_dropped(whole, least, visitors):
    *_, last = run_story(story, min_orphan_particles=least)
    assert last["OrphanTrackID"].tolist() == sorted(track_of(whole, one) for one in visitors)
    assert last["SubhaloTrackID"].tolist() == whole.catalogues[-1]["SubhaloTrackID"].tolist()


def test_an_orphan_that_is_not_listed_may_come_back_and_is_then_forgotten(tmp_path):
    steps = [0, 3, 1, 3, 3, 3]
    settings = {"min_orphan_particles": 1, "output_dir": tmp_path}
    with halofly.Finder(orbits.SIMULATION, follow=True, **settings) as finder:
        found = [
            finder.step(time, particles=scene(step, loner))
            for time, step in zip([0.88, 0.89, 0.9, 0.91, 0.92, 1.8], steps, strict=True)
        ]
    assert [one["SubhaloTrackID"].tolist() for one in found[:3]] == [[0, 1], [0], [0, 1]]
    assert not any(one.header["Norphans_Total"] for one in found)
    for one, count in zip(found[-2:], (1, 0), strict=True):
        with h5py.File(one.path) as file:
            assert file["ResumeOrphans"].attrs["Count"] == count


def test_a_track_goes_on_through_its_orphans(folder, whole):
    trees = halofly.load_trees(folder, orphans=True)
    nodes = trees.track(track := track_of(whole, orbits.sinker))
    assert trees.descendants(nodes[0]).tolist() == nodes[1:].tolist()
    assert trees["SubhaloOrphan"][nodes].tolist() == [0] * SINKS_AT + [2] * (STEPS - SINKS_AT)
    last, node = whole.catalogues[-1], nodes[-1]
    row = orbits.row_of(last, track, "Orphan")
    assert trees["SubhaloPos"][node].tolist() == last["OrphanPos"][row].tolist()
    assert trees["SubhaloPeakMass"][node] == last["OrphanPeakMass"][row]
    assert (trees["SubhaloMass"][node], trees["Parent"][node]) == (0, trees.node(0))
    assert trees["SubhaloHeirTrackID"][node] == trees["SubhaloTrackID"][trees.node(0)]
    assert trees["GroupMass"][node] == last["GroupMass"][0]
    count = sum(one.header["Norphans_Total"] for one in whole.catalogues)
    assert len(trees["Time"]) == len(whole["Time"]) + count


def test_both_exports_take_orphans_on_request(folder, tmp_path):
    assert call("export", folder, *FORMATS, "--orphans", "-o", tmp_path, "-q") == 0
    trees, rows = halofly.load_trees(folder, orphans=True), tree_rows(tmp_path)
    by_id = np.argsort(rows["id"])
    for ours, theirs in (("SubhaloOrphan", "Orphan"), ("Descendant", "desc_id"), ("Parent", "pid")):
        assert rows[theirs][by_id].tolist() == trees[ours].tolist()
    with h5py.File(tmp_path / "trees.hdf5") as file:
        haloes = {name: values[:] for name, values in file["TreeHalos"].items()}
    assert np.count_nonzero(haloes["SubhaloOrphan"]) == np.count_nonzero(trees["SubhaloOrphan"]) > 0
    place, kinds = 0, []
    while place >= 0:
        kinds.append(haloes["SubhaloOrphan"][place])
        place = haloes["TreeNextHaloInFOFgroup"][place]
    assert kinds == [0, 0, 2, 1]


def test_orphans_are_refused_where_there_are_none(folder, tmp_path, capsys):
    with pytest.raises(halofly.HaloflyError, match="only the trees of followed subhaloes"):
        halofly.load_trees(folder, "Group", orphans=True)
    assert call("export", folder, "--format", "csv", "--orphans", "-o", tmp_path) == 1
    assert "give --format trees" in capsys.readouterr().err


def test_the_indices_of_the_text_trees(folder, whole, tmp_path):
    assert call("export", folder, *FORMATS, "-o", tmp_path, "-q") == 0
    text = (tmp_path / "tree_0_0_0.dat").read_bytes()
    locations = np.loadtxt(tmp_path / "locations.dat", int, usecols=(0, 1, 2))
    assert locations[:, 0].tolist() == whole.roots.tolist()
    for root, _, offset in locations:
        assert text[:offset].endswith(b"#tree %d\n" % root)
    # All but the loner have shared a host halo.
    roots, forests = np.loadtxt(tmp_path / "forests.list", int).T
    is_alone = whole["SubhaloTrackID"][roots] == track_of(whole, loner)
    assert forests.tolist() == is_alone.tolist() and len(roots) == 4


def test_gadget4_trees_have_its_spin_and_its_types(folder, whole, tmp_path):
    assert call("export", folder, *FORMATS, "-o", tmp_path, "-q") == 0
    with h5py.File(tmp_path / "trees.hdf5") as file:
        haloes = {name: values[:] for name, values in file["TreeHalos"].items()}
    nodes = list(map(whole.node, haloes["SubhaloNr"], haloes["SnapNum"]))
    right = whole["SubhaloAngularMomentum"] / whole["SubhaloMass"][:, None]
    assert haloes["SubhaloSpin"] == approx(right[nodes], rel=1e-6)
    assert [haloes[f"Subhalo{name}"].dtype for name in ("Spin", "Pos", "Len")] == ["f4", "f4", "i4"]
    rows = tree_rows(tmp_path)
    is_satellite = whole["Parent"] >= 0
    assert rows["Spin"][np.argsort(rows["id"])][is_satellite] == approx(
        whole["SubhaloSpin"][is_satellite]
    )


def test_exports_do_not_depend_on_their_batches(folder, tmp_path, monkeypatch):
    flags = (*FORMATS, "--table", "Group", "--phantoms", "-q", "-o")
    assert call("export", folder, *flags, tmp_path / "one") == 0
    monkeypatch.setattr(reordering, "ROWS_PER_BATCH", 7)
    assert call("export", folder, *flags, tmp_path / "many") == 0
    assert tree_rows(tmp_path / "one")["phantom"].any()
    for path in (tmp_path / "one").iterdir():
        assert path.read_bytes() == (tmp_path / "many" / path.name).read_bytes()


def test_subhaloes_have_their_host_haloes_columns(whole):
    for node in range(len(whole["Time"])):
        catalogue, host = whole.catalogues[whole["Catalogue"][node]], whole["SubhaloGroupNr"][node]
        assert whole["GroupPos"][node].tolist() == catalogue["GroupPos"][host].tolist()


def test_only_the_wanted_columns_are_offered(folder, whole):
    trees = halofly.load_trees(folder, columns=["SubhaloVmax", "GroupMass", "Time"])
    assert list(trees)[6:] == ["SubhaloVmax", "GroupMass", "SubhaloTrackID"]
    for name in trees:
        np.testing.assert_array_equal(trees[name], whole[name])
    with pytest.raises(halofly.HaloflyError, match=r"no column 'Vmax'.*SubhaloVmax"):
        halofly.load_trees(folder, columns=["Vmax"])
    with pytest.raises(halofly.HaloflyError, match="list of track IDs"):
        halofly.load_trees(folder, tracks=[0.5])


@pytest.mark.parametrize("table", ["Subhalo", "Group"])
@pytest.mark.parametrize("with_progenitors", [False, True])
def test_only_the_wanted_tracks_are_read(folder, table, with_progenitors):
    every = halofly.load_trees(folder, table)
    track = track_near(every.catalogues[0], CENTRE, table)
    some = halofly.load_trees(folder, table, tracks=[track], with_progenitors=with_progenitors)
    nodes = np.sort(every.tree(every.node())) if with_progenitors else every.track(track)
    assert some[f"{table}Pos"].tolist() == every[f"{table}Pos"][nodes].tolist()
    assert np.append(nodes, -1)[some["Descendant"]].tolist() == every["Descendant"][nodes].tolist()


def test_a_column_is_not_read_from_a_catalogue_that_has_been_replaced(folder, tmp_path):
    trees = halofly.load_trees(copy := shutil.copytree(folder, tmp_path / "run"))
    run_story(everyone, [STEPS - 1], output_dir=copy)
    with pytest.raises(halofly.HaloflyError, match="replaced since it was opened"):
        trees["SubhaloVmax"]


@pytest.mark.slow
def test_sage_makes_the_same_stars_of_both_exports(tmp_path):
    sage, parameters = given_path("HALOFLY_SAGE"), given_path("HALOFLY_SAGE_PARAMETERS")
    box = halofly.read_snapshot(SNAPSHOT)
    with halofly.Finder(box.simulation, follow=True, output_dir=tmp_path / "run") as finder:
        for time in np.linspace(0.8, 1, 10):
            finder.step(time, particles=box.particles)
    script = ROOT / "benchmarks/sage.py"
    lines = run(
        sys.executable,
        script,
        tmp_path / "run",
        tmp_path,
        "--sage",
        sage,
        "--parameters",
        parameters,
    ).stdout.splitlines()
    one, other = (float(line.split()[-4]) for line in lines)
    assert one == approx(other, rel=0.3) and 1e12 < one < 1e14
    assert (tmp_path / "stellar-mass-function.png").exists()
