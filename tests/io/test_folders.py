"""Whatever is done to an output folder, in any order, it is consistent or says that it is not."""

import shutil
import subprocess
import warnings

import h5py
import halofly
import numpy as np
import pytest
from halofly import HaloflyError, HaloflyWarning
from halofly.io import renewal
from halofly.io.catalogue_file import catalogue_files, catalogue_path
from halofly.io.trees import linked_catalogues
from halofly.scoring.references import read_reference
from pytest import approx
from support.boxes import ICS, assert_same_columns, stored_datasets
from support.clumps import (
    IDS,
    SIMULATION,
    call,
    find,
    positions,
    story,
    tree_rows,
    write_snapshot,
    write_story,
)
from support.launch import HALOFLY, TESTS, run

# The command line prints warnings only if they are not filtered away.
pytestmark = pytest.mark.filterwarnings("always::halofly.HaloflyWarning")
ALL_FORMATS = [word for name in ("rockstar", "csv", "ahf", "trees") for word in ("--format", name)]
OTHER = positions(((12, 4, 4), 600))


@pytest.fixture(scope="module")
def snapshots(tmp_path_factory):
    return write_story(tmp_path_factory.mktemp("snapshots"))


@pytest.fixture(scope="module")
def at_once(snapshots, tmp_path_factory):
    return find(snapshots, tmp_path_factory.mktemp("at_once"), *ALL_FORMATS)


@pytest.fixture
def folder(at_once, tmp_path):
    return shutil.copytree(at_once, tmp_path / "out")


def exported(folder):
    """Every export's lines, but for comments, and for the offsets that those change."""
    return {
        path.name: [line for line in path.read_text().splitlines() if not line.startswith("#")]
        for path in folder.iterdir()
        if path.is_file() and path.name != "locations.dat"
    }


def export(folder, *formats):
    flags = [word for name in formats for word in ("--format", name)]
    return call("export", folder, "-q", "--overwrite", *flags)


def as_release_1_0(*paths):
    for path in paths:
        with h5py.File(path, "r+") as file:
            del file["Halofly"].attrs["Identity"], file["Halofly"].attrs["PreviousIdentity"]
            tracks = file["ResumeTracks"]
            # It kept no track that had merged.
            is_kept = tracks["ResumeInside"][:] < 0
            del tracks.attrs["MayHoldGas"], tracks["ResumeInside"], tracks["ResumeLastSeen"]
            for name in list(tracks):
                tracks[name] = tracks.pop(name)[:][is_kept]
            tracks.attrs.modify("Count", is_kept.sum())


def test_the_story_has_a_merger_a_gap_and_a_swap(at_once):
    tracks = [one["GroupTrackID"].tolist() for one in linked_catalogues(at_once)]
    assert tracks == [[0, 1, 2, 3, 4], [0, 1, 3, 4], [0, 2, 3, 4], [0, 2, 4, 3]]


def test_the_identity_is_the_same_on_any_ranks(snapshots, at_once, tmp_path):
    run(HALOFLY, "find", *snapshots[:2], "-o", tmp_path, ranks=3)
    run(HALOFLY, "find", snapshots[2], "-o", tmp_path, ranks=2)
    ours, theirs = (
        [halofly.load(path).header for path in catalogue_files(one)] for one in (tmp_path, at_once)
    )
    identities = [header["Identity"] for header in ours]
    assert identities == [header["Identity"] for header in theirs[:3]]
    assert [header["PreviousIdentity"] for header in ours] == ["", *identities[:2]]
    assert len(set(identities)) == 3


def test_outputs_added_one_by_one_give_the_folder_of_one_run(snapshots, at_once, tmp_path, capsys):
    for snapshot in snapshots:
        find([snapshot], tmp_path, *ALL_FORMATS)
    assert_same_columns(stored_datasets(tmp_path), stored_datasets(at_once))
    assert exported(tmp_path) == exported(at_once)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("order", [(3, 2, 1, 0), (0, 1, 3, 2), (1, 3, 0, 2)])
def test_any_order_gives_the_exports_of_one_run(snapshots, at_once, tmp_path, capsys, order):
    for step in order:
        find([snapshots[step]], tmp_path, *ALL_FORMATS)
    assert exported(tmp_path) == exported(at_once)
    assert "do not follow the catalogue before" in capsys.readouterr().err


@pytest.mark.parametrize("flags", [(), ("--mesh-only",)])
def test_catalogues_with_no_member_lists_are_linked_too(snapshots, tmp_path, capsys, flags):
    for snapshot in snapshots[::-1]:
        find([snapshot], tmp_path / "apart", *flags)
    assert export(tmp_path / "apart", "trees", "csv") == 0
    assert "--member-ids" in capsys.readouterr().err
    right = find(snapshots, tmp_path / "together", "--format", "csv", *flags)
    assert exported(tmp_path / "apart") == exported(right)


@pytest.mark.parametrize("names", ["snap_000 snap_001 snap_002 snap_003", "z3 z2 z1 z0"])
def test_jobs_that_run_at_the_same_time(at_once, tmp_path, names):
    command = [HALOFLY, "find", "-q", "-o", tmp_path / "out", *ALL_FORMATS]
    jobs = [subprocess.Popen([*command, one]) for one in write_story(tmp_path, names.split())]
    assert [job.wait(300) for job in jobs] == [0] * 4
    ours, right = tree_rows(tmp_path / "out"), tree_rows(at_once)
    del ours["Catalogue"], right["Catalogue"]
    assert_same_columns(ours, right)
    for name in ("scales.txt", *(f"out_{step}.list" for step in range(4))):
        assert exported(tmp_path / "out")[name] == exported(at_once)[name]
    assert not list(tmp_path.glob("out/.*"))


def test_a_snapshot_with_no_number_replaces_only_its_own_time(tmp_path):
    early, middle, late = write_story(tmp_path, ("early", "middle", "late"))
    out = find([early, late], tmp_path / "out")
    find([late], out, "--overwrite")
    assert call("find", late, "-o", out) == 1
    find([middle], out)
    headers = [halofly.load(path).header for path in catalogue_files(out)]
    assert [one["Number"] for one in headers] == [0, 2, 1]
    assert [one["Time"] for one in headers] == approx([0.85, 0.9, 0.95])


def test_a_rerun_with_the_same_settings_changes_nothing(snapshots, at_once, folder, capsys):
    find([snapshots[1]], folder, "--overwrite")
    shutil.rmtree(folder / "groups_002")
    find([snapshots[2]], folder, "--member-ids")
    assert_same_columns(stored_datasets(folder), stored_datasets(at_once))
    assert exported(folder) == exported(at_once)
    assert capsys.readouterr().err == ""


def assert_links_are_true(folder):
    nodes = tree_rows(folder)
    by_id = np.column_stack([nodes[axis] for axis in "xyz"])[np.argsort(nodes["id"])]
    linked = nodes["desc_id"] >= 0
    move = by_id[nodes["desc_id"][linked].astype(int)] - by_id[nodes["id"][linked].astype(int)]
    assert np.linalg.norm((move + 8) % 16 - 8, axis=1).max() < 1.5
    return linked.sum()


@pytest.mark.parametrize("old", [(), (1, 2, 3), (0, 1, 2, 3)], ids=["new", "mixed", "old"])
@pytest.mark.parametrize("change", ["fewer rows", "rows swapped"])
def test_links_into_a_replaced_catalogue_are_made_again(snapshots, tmp_path, old, change, capsys):
    out = find(snapshots, tmp_path / "out")
    if change == "fewer rows":
        find(snapshots[:1], out, "--overwrite", "--min-particles", 400)
    else:
        # As many haloes as before, and so the same track IDs, but in another order.
        position = story(0)
        position[700:1500] = position[2440:2540].repeat(8, 0) + np.random.default_rng(0).normal(
            0, 0.2, (800, 3)
        )
        find([write_snapshot(tmp_path / "snap_000.hdf5", 0.85, position)], out, "--overwrite")
        assert halofly.load(catalogue_path(out, 0)).total_rows == 5
    as_release_1_0(*(catalogue_path(out, number) for number in old))
    if 0 not in old:
        with pytest.warns(HaloflyWarning, match="groups_000.* was replaced"):
            halofly.load(catalogue_path(out, 1))
    capsys.readouterr()
    assert export(out, "trees", "rockstar") == 0
    assert "links were made again" in capsys.readouterr().err
    assert assert_links_are_true(out) == (10 if change == "fewer rows" else 13)


def test_release_1_0s_links_serve_and_go_on(snapshots, at_once, tmp_path, capsys):
    find(snapshots[:3], tmp_path)
    as_release_1_0(*catalogue_files(tmp_path))
    find(snapshots[3:], tmp_path)
    assert_same_columns(tree_rows(tmp_path), tree_rows(at_once))
    assert capsys.readouterr().err == ""


def test_release_1_0s_own_files_need_no_new_links():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(linked_catalogues(TESTS / "frozen" / "run")) == 2


def test_a_deleted_catalogue_is_bridged_and_its_exports_are_kept(folder, capsys):
    before = exported(folder)
    shutil.rmtree(folder / "groups_002")
    assert export(folder, "trees", "rockstar") == 0
    assert "out_2.list" in capsys.readouterr().err
    assert assert_links_are_true(folder) == 9
    after = exported(folder)
    assert "out_2.list" not in after, "ytree would link it to the others"
    assert [row.split()[1] for row in after["out_1.list"]] == ["0", "0", "3", "2"]
    for name in ("out_2.list", "tree_0_0_0.dat", "haloes_002.csv"):
        assert before[name] in after.values()


def test_overwriting_renews_the_exports(folder, tmp_path):
    find([write_snapshot(tmp_path / "snap_003.hdf5", 0.99, OTHER)], folder, "--overwrite")
    length = halofly.load(folder)["GroupLen"].item()
    (ahf,) = folder.glob("haloes_003.*.AHF_halos")
    assert np.loadtxt(ahf)[4] == np.loadtxt(folder / "out_3.list")[7] == length
    assert len(exported(folder)["haloes_003.csv"]) == 2
    assert np.loadtxt(folder / "out_2.list")[:, 1].max() <= 0
    assert tree_rows(folder)["scale"].max() == 0.99


def test_what_cannot_be_renewed_is_named_and_refused(folder, tmp_path, capsys):
    again = write_snapshot(tmp_path / "snap_003.hdf5", 1, OTHER)
    find([again], folder, "--overwrite", "--mesh-only")
    assert "haloes_003.z0.000.AHF_halos" in capsys.readouterr().err
    with pytest.raises(HaloflyError, match="AHF_halos is stale"):
        halofly.pynbody_haloes(None, halofly.load(folder))


def test_a_host_code_warns_of_the_exports_that_it_outdates(folder):
    finder = halofly.Finder(SIMULATION, output_dir=folder)
    with pytest.warns(HaloflyWarning, match="go stale"):
        finder.step(1, particles=halofly.Particles(OTHER, id=IDS))
    with pytest.raises(HaloflyError, match=r"out_3\.list is stale"):
        read_reference(folder / "out_3.list")
    assert len(read_reference(folder / "out_2.list").size) == 4


def test_another_programs_lists_are_left_alone(snapshots, tmp_path):
    (tmp_path / "out_0.list").write_text("#ID DescID\n")
    find(snapshots[:1], tmp_path)
    assert call("find", snapshots[1], "-o", tmp_path, "--format", "rockstar") == 1
    assert exported(tmp_path) == {"out_0.list": []}


def test_time_decides_the_order(at_once, tmp_path):
    falling = write_story(tmp_path, [f"snap_00{number}" for number in (3, 2, 1, 0)])
    out = find(falling, tmp_path / "out", "--format", "rockstar")
    assert (halofly.load(out).header["Time"], halofly.load(out).header["Number"]) == (1, 0)
    assert exported(out).keys() > {f"out_{step}.list" for step in range(4)}
    for name, lines in exported(out).items():
        assert name == "tree_0_0_0.dat" or lines == exported(at_once)[name]
    assert (tree_rows(out)["Snap_idx"] == 3 - tree_rows(out)["Catalogue"]).all()

    # A host code that goes on from there takes no number that is in use.
    finder = halofly.Finder(SIMULATION, output_dir=out)
    assert finder.step(1.05, particles=halofly.Particles(story(3), id=IDS)).header["Number"] == 4


def test_painted_fields_share_the_folder(folder, at_once, tmp_path):
    early, late = write_story(tmp_path, ("early", "late"))
    assert call("paint", late, "-o", folder, "-q") == call("paint", early, "-o", folder, "-q") == 0
    assert halofly.load_fields(folder).header["Time"] == approx(0.9)
    assert halofly.paint(early, output_dir=folder, overwrite=True).path.name == "fields_001.hdf5"
    assert [path.name for path in folder.glob("*.png")] == ["fields_000.png"]
    assert_same_columns(stored_datasets(folder), stored_datasets(at_once))


@pytest.mark.parametrize("scale_factor", [0.5, 1.05])
def test_a_run_does_not_resume_among_another_methods_catalogues(tmp_path, scale_factor):
    start = halofly.read_snapshot(ICS)
    predicted = halofly.find(ICS, method="protohaloes", output_dir=tmp_path).path
    before = predicted.read_bytes()
    finder = halofly.Finder(start.simulation, output_dir=tmp_path)
    with pytest.raises(HaloflyError, match="Method protohaloes, but this run has haloes"):
        finder.step(scale_factor, particles=start.particles)
    assert predicted.read_bytes() == before
    with pytest.raises(HaloflyError, match="exists"):
        halofly.find(ICS, method="protohaloes", output_dir=tmp_path)


def test_methods_and_simulations_are_never_linked(snapshots, tmp_path, capsys):
    out = find(snapshots[:1], tmp_path / "out")
    assert call("find", snapshots[1], "-o", out, "--method", "subhaloes") == 1
    assert "method haloes, but this run has subhaloes" in capsys.readouterr().err
    find(snapshots[1:2], out, "--method", "subhaloes", "--overwrite")
    assert "methods subhaloes and haloes" in capsys.readouterr().err
    assert export(out, "trees") == 1
    assert export(out, "csv") == 0
    assert len(list(out.glob("haloes_*.csv"))) == 2

    out = find(snapshots[:1], tmp_path / "boxes")
    find([write_snapshot(tmp_path / "snap_007.hdf5", 1, OTHER, side=20)], out)
    assert "different simulations" in capsys.readouterr().err
    assert halofly.load(out).header["PreviousNumber"] == -1
    assert export(out, "rockstar") == 1


def test_subhaloes_are_linked_afterwards_too(snapshots, tmp_path):
    flags = ("--method", "subhaloes", "--member-ids", "--format", "csv")
    for snapshot in snapshots[2::-1]:
        find([snapshot], tmp_path / "apart", *flags)
    right = exported(find(snapshots[:3], tmp_path / "together", *flags))
    del right["tree_0_0_0.dat"], right["forests.list"]
    assert exported(tmp_path / "apart") == right


def test_real_haloes_are_linked_afterwards(reference_data, tmp_path):
    paths = [reference_data / f"fine3/snapshot_{tag}.hdf5" for tag in ("a095", "z0")]
    _, right = halofly.find_each(paths)
    for members in (True, False):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for path in paths[::-1]:
                halofly.find(path, output_dir=tmp_path / str(members), member_ids=members)
            ours = linked_catalogues(tmp_path / str(members))[-1]["LinkDescendant"]
        same = ours == right["LinkDescendant"]
        assert same.mean() >= (1 if members else 0.98)
        either = np.minimum(ours, right["LinkDescendant"])
        assert (either[~same] == -1).all(), "either may lack a link, but they never disagree"


def test_an_export_that_another_job_renews_meanwhile_is_not_in_the_way(folder, monkeypatch):
    """Each listing of the folder falls between that job's moving a file away and writing it."""
    before = exported(folder)
    monkeypatch.setattr(renewal, "exports_in", lambda _: [])
    renewal.update_folder(folder, [3], renewal.Request({"rockstar", "trees"}))
    assert exported(folder) == before
