"""Where `halofly export` writes, and whose trees."""

import shutil

import h5py
import halofly
import numpy as np
import pytest
from halofly.reports.tree_plots import merger_tree
from pytest import approx
from support.clumps import call, find, tree_rows, write_story

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
TREES = ("--format", "trees", "--format", "gadget4-trees")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def snapshots(tmp_path_factory):
    return write_story(tmp_path_factory.mktemp("snapshots"))


@pytest.fixture(scope="module")
def haloes(snapshots, tmp_path_factory):
    return find(snapshots, tmp_path_factory.mktemp("haloes"), "--member-ids")


@pytest.fixture(scope="module")
def galaxies(clusters, tmp_path_factory):
    folder, box = tmp_path_factory.mktemp("galaxies"), halofly.read_snapshot(clusters[0])
    with halofly.Finder(box.simulation, method="galaxies", output_dir=folder) as finder:
        for time in (0.99, 1):
            finder.step(time, particles=box.particles)
    return folder


def test_another_folder_gets_the_same_files_and_the_run_is_only_read(haloes, tmp_path):
    formats = (*TREES, "--format", "rockstar", "--format", "csv", "--format", "ahf")
    before, target = contents(haloes), tmp_path / "new" / "folder"
    assert call("export", haloes, *formats, "-o", target) == 0
    assert contents(haloes) == before
    copy = shutil.copytree(haloes, tmp_path / "copy")
    assert call("export", copy, *formats, "--overwrite") == 0
    assert {"tree_0_0_0.dat", "trees.hdf5", "out_3.list"} < {one.name for one in target.iterdir()}
    for path in target.iterdir():
        assert path.read_bytes() == (copy / path.name).read_bytes(), path.name
    assert call("export", haloes, *formats, "-o", target) == 1
    assert call("export", haloes, *formats, "-o", target, "--overwrite") == 0


def test_mistakes_are_named(haloes, galaxies, tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    for flags, cause in (
        ([*TREES, "-o", galaxies], "catalogues of another run"),
        ([*TREES, "-o", tmp_path / "file"], "file"),
        ([*TREES, "--table", "Subhalo", "-o", tmp_path / "out"], "host haloes only"),
        (["--format", "csv", "--table", "Group", "-o", tmp_path / "out"], "give --format trees"),
    ):
        assert call("export", haloes, *flags) == 1
        assert cause in capsys.readouterr().err
    assert contents(tmp_path) == {tmp_path / "file": b"mine"}


@pytest.mark.parametrize("table", ["Group", "Subhalo"])
def test_the_trees_are_of_the_chosen_table(galaxies, tmp_path, table):
    assert call("export", galaxies, *TREES, "--table", table, "-o", tmp_path) == 0
    nodes, last = tree_rows(tmp_path), halofly.load(galaxies)
    rows = np.flatnonzero(nodes["scale"] == 1)
    rows = rows[np.argsort(nodes["Orig_halo_ID"][rows])]
    assert nodes["Mvir"][rows] == approx(1e10 * last[f"{table}Mass"], rel=1e-4)
    assert (nodes["num_prog"][rows] == 1).all()
    radius = "Group_R_Mean200" if table == "Group" else "SubhaloHalfmassRad"
    assert nodes["Rvir"][rows] == approx(1e3 * last[radius], rel=1e-4)
    with h5py.File(tmp_path / "trees.hdf5") as file:
        assert len(file["TreeHalos/SubhaloMass"]) == len(nodes["id"])
    if table == "Subhalo":
        is_satellite = (last["SubhaloGroupNr"] >= 0) & (last["SubhaloRankInGr"] > 0)
        np.testing.assert_array_equal(nodes["upid"][rows] >= 0, is_satellite)


def test_the_default_trees_of_galaxies_name_the_flag(galaxies, tmp_path, capsys):
    assert call("export", galaxies, "--format", "trees", "-o", tmp_path) == 0
    assert "--table Subhalo" in "".join(capsys.readouterr())
    assert len(tree_rows(tmp_path)["id"]) == 2 * halofly.load(galaxies).total_rows


def test_a_rerun_keeps_the_chosen_table(snapshots, tmp_path):
    find(snapshots[:3], tmp_path, "--method", "subhaloes")
    assert call("export", tmp_path, "--format", "trees", "--table", "Subhalo", "--overwrite") == 0
    find(snapshots, tmp_path, "--method", "subhaloes", "--overwrite")
    assert tree_rows(tmp_path)["scale"].max() == 1
    assert "#Nodes: The subhaloes" in (tmp_path / "tree_0_0_0.dat").read_text()


def test_pictures_of_trees_call_galaxies_so(galaxies, tmp_path):
    trees = halofly.load_trees(galaxies, "Subhalo")
    figure = merger_tree(trees, trees.node())
    assert figure.get_suptitle().startswith("Galaxy track")
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["central"]
    assert figure.axes[1].get_ylabel().startswith("stellar mass")
    assert call("evaluate", galaxies, "-o", tmp_path) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "the largest galaxy" in page
    assert "Subhalo" not in page
