"""A followed run gives the same bits on any ranks, after a restart, offline and in a replay, and
whichever of its steps are written."""

import h5py
import halofly
import numpy as np
import pytest
from support.boxes import assert_same_columns, stored_datasets
from support.clumps import find, write_snapshot
from support.launch import on_ranks
from support.orbits import STEPS, everyone, play, play_and_die, run_story, time_of

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
SETTINGS = {"follow": True, "member_ids": True}
LINK_COLUMNS = ("Link", "Progenitor", "progenitors")


@pytest.fixture(scope="module")
def every_step(tmp_path_factory):
    run_story(everyone, output_dir=(folder := tmp_path_factory.mktemp("every")), **SETTINGS)
    return folder


@pytest.fixture(scope="module")
def every_sixth(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sixth")
    run_story(everyone, output_dir=folder, write_every=6, **SETTINGS)
    return folder


@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_any_number_of_ranks(every_step, tmp_path, ranks):
    on_ranks(ranks, play, tmp_path, range(STEPS), SETTINGS)
    assert_same_columns(stored_datasets(tmp_path), stored_datasets(every_step))


def test_a_kill_and_a_restart_on_other_ranks(every_step, tmp_path):
    play_and_die(2, tmp_path, range(17), SETTINGS, None)
    on_ranks(3, play, tmp_path, range(15, STEPS), SETTINGS)
    assert_same_columns(stored_datasets(tmp_path), stored_datasets(every_step))


def test_a_restart_from_a_checkpoint_between_catalogues(every_sixth, tmp_path):
    settings = SETTINGS | {"write_every": 6}
    play_and_die(3, tmp_path, range(20), settings, 15)
    on_ranks(2, play, tmp_path, range(16, STEPS), settings)
    assert_same_columns(stored_datasets(tmp_path), stored_datasets(every_sixth))


def test_with_no_checkpoint_a_restart_goes_on_from_the_last_catalogue(every_sixth, tmp_path):
    for steps in (range(10), range(10, STEPS)):
        run_story(everyone, steps, output_dir=tmp_path, write_every=6, **SETTINGS)
    resumed, unbroken = halofly.load(tmp_path), halofly.load(every_sixth)
    assert resumed["SubhaloTrackID"].tolist() == unbroken["SubhaloTrackID"].tolist()


def test_writing_seldom_changes_only_the_links(every_step, every_sixth):
    dense, sparse = halofly.load_trees(every_step), halofly.load_trees(every_sixth)
    assert len(sparse.catalogues) == 5
    for one, other in zip(sparse.catalogues, dense.catalogues[::6], strict=True):
        for name in one:
            if not any(word in name for word in LINK_COLUMNS):
                np.testing.assert_array_equal(one[name], other[name], name)
    # A link over six steps leads where the six links of single steps do.
    is_written = dense["Catalogue"] % 6 == 0
    nodes = np.flatnonzero(is_written)
    ends = [next((n for n in dense.descendants(node) if is_written[n]), -1) for node in nodes]
    assert np.append(nodes, -1)[sparse["Descendant"]].tolist() == ends
    assert sparse["SubhaloNprogenitors"].max() == 3


def test_only_the_listed_times_are_written(tmp_path):
    wanted = [time_of(3), time_of(7) - 1e-3]
    run = run_story(everyone, range(9), output_dir=tmp_path, write_scale_factors=wanted)
    assert [step for step, one in enumerate(run) if one.path] == [3, 7]
    assert run[8]["SubhaloBirthTime"] == pytest.approx(time_of(0))


def test_a_dump_replays_with_its_history(tmp_path):
    run = run_story(everyone, range(18), output_dir=tmp_path, dump_at=time_of(17), **SETTINGS)
    (dump,) = (tmp_path / "dump").iterdir()
    assert run[-1].header["Norphans_Total"] == 2
    assert_same_columns(halofly.replay(dump), run[-1])


def test_a_series_of_snapshots_is_followed_alike(every_step, tmp_path):
    paths = []
    for step in range(STEPS):
        particles = everyone(step)
        paths.append(tmp_path / f"snap_{step:03d}.hdf5")
        write_snapshot(paths[-1], time_of(step), particles.position)
        with h5py.File(paths[-1], "r+") as file:
            file["PartType1/Velocities"][:] = particles.velocity / time_of(step) ** 0.5
    offline = halofly.load(find(paths, tmp_path / "out", "--follow"))
    for name in ("SubhaloTrackID", "SubhaloLen", "SubhaloInfallTime", "OrphanEndTime"):
        assert offline[name] == pytest.approx(halofly.load(every_step)[name])
