"""The setting KeepState, and state that is shared out among a catalogue's files."""

import shutil

import h5py
import halofly
import numpy as np
import pytest
from support.boxes import SNAPSHOT, assert_same_columns, take
from support.clumps import call, find, write_story
from support.launch import on_ranks
from support.orbits import STEPS, everyone, play, play_and_die, run_story, time_of

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
SPARSE = {"follow": True, "write_every": 4}
KEPT = SPARSE | {"keep_state": 2}


def columns_in(folder):
    catalogues = halofly.load_trees(folder).catalogues
    return {f"{one.path.name}/{name}": one[name] for one in catalogues for name in one}


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    run_story(everyone, output_dir=(folder := tmp_path_factory.mktemp("unbroken")), **SPARSE)
    return columns_in(folder)


def test_only_the_latest_states_are_kept_and_no_column_changes(unbroken, tmp_path):
    run_story(everyone, output_dir=tmp_path, **KEPT)
    assert_same_columns(columns_in(tmp_path), unbroken)
    assert names_in(tmp_path / "state") == ["a_0.98.hdf5", "a_1.hdf5"]
    for path in tmp_path.glob("groups_*/*"):
        with h5py.File(path) as file:
            assert not [name for name in file if name.startswith("Resume")]


@pytest.mark.parametrize(
    ("settings", "checkpoint", "restart"),
    [
        (KEPT, None, 17),
        (KEPT, 8, 9),
        (KEPT | {"num_files_per_catalogue": 3}, 6, 7),
        (KEPT | {"num_files_per_catalogue": 2}, None, 17),
        (SPARSE | {"num_files_per_catalogue": 3}, None, 13),
    ],
    ids=["state", "checkpoint", "checkpoint in parts", "state in parts", "catalogue in parts"],
)
def test_a_kill_and_a_restart_on_other_ranks(unbroken, tmp_path, settings, checkpoint, restart):
    play_and_die(3, tmp_path, range(22), settings, checkpoint)
    on_ranks(2, play, tmp_path, range(restart, STEPS), settings)
    assert_same_columns(columns_in(tmp_path), unbroken)


@pytest.mark.parametrize(("before", "after"), [(SPARSE, KEPT), (KEPT, SPARSE)])
def test_the_setting_may_change_at_a_restart(unbroken, tmp_path, before, after):
    run_story(everyone, range(13), output_dir=tmp_path, **before)
    run_story(everyone, range(13, STEPS), output_dir=tmp_path, **after)
    assert_same_columns(columns_in(tmp_path), unbroken)


def test_with_no_state_host_haloes_go_on_by_position_and_no_id_is_used_again(tmp_path):
    run = run_story(everyone, output_dir=tmp_path, num_files_per_catalogue=2, **KEPT)
    with pytest.warns(halofly.HaloflyWarning, match="by position.*afresh.*halofly_checkpoint"):
        (resumed,) = run_story(everyone, [1], output_dir=tmp_path, **KEPT)
    assert resumed["GroupTrackID"].tolist() == run[1]["GroupTrackID"].tolist()
    assert resumed["SubhaloTrackID"].min() > run[0]["SubhaloTrackID"].max()


@pytest.mark.parametrize("damage", ["missing", "of another step"])
def test_a_part_of_the_state_that_is_not_right_is_named(tmp_path, damage):
    settings = KEPT | {"output_dir": tmp_path, "num_files_per_catalogue": 2}
    run_story(everyone, range(5), **settings)
    (part := tmp_path / "state/a_0.9_part.1.hdf5").unlink()
    if damage != "missing":
        shutil.copy(tmp_path / "state/a_0.88_part.1.hdf5", part)
    with pytest.raises(halofly.HaloflyError, match=r"a_0.9_part.1.hdf5. is missing, damaged"):
        run_story(everyone, [5], **settings)


def test_catalogues_with_no_state_are_linked_again_when_one_is_deleted(tmp_path):
    folder = find(write_story(tmp_path), tmp_path / "out", "--keep-state", 1, "--member-ids")
    shutil.rmtree(folder / "groups_002")
    trees = halofly.load_trees(folder)
    assert trees["Catalogue"][trees.main_branch(trees.node())].tolist() == [3, 1, 0]
    assert call("export", folder, "--format", "trees", "--overwrite", "-q") == 0


def follow_the_real_box(comm, folder, settings):
    box = halofly.read_snapshot(SNAPSHOT)
    own = take(box.particles[0], slice(comm.rank, None, comm.size))
    with halofly.Finder(box.simulation, comm, output_dir=folder, **settings) as finder:
        for step in range(2):
            finder.step(time_of(23 + step), particles=own)
        finder.checkpoint()


def stored_bytes(paths):
    total = 0
    for path in paths:
        with h5py.File(path) as file:
            total += sum(one.nbytes for table in file.values() for one in table.values())
    return total


def test_the_state_is_small_and_every_rank_writes_its_share(tmp_path):
    settings = {"follow": True, "keep_state": 1, "num_files_per_catalogue": 4}
    on_ranks(4, follow_the_real_box, tmp_path, settings)
    for folder in ("groups_001", "state", "checkpoints"):
        shares = np.array([stored_bytes((tmp_path / folder).glob(f"*.{n}.hdf5")) for n in range(4)])
        assert shares.max() < 1.05 * shares.mean()
    members = halofly.load(tmp_path)["SubhaloLen"].sum()
    assert stored_bytes((tmp_path / "state").iterdir()) < 7 * members
