"""Which steps get a catalogue, and which stored ones a run resumes from."""

import dataclasses

import h5py
import halofly
import numpy as np
import pytest
from halofly import HaloflyError, Status

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")

SIMULATION = halofly.Simulation(
    box_size=4.0, particle_count=512, omega_matter=0.3, omega_lambda=0.7, hubble=0.7
)
CELLS = np.full((16, 16, 16), 0.1)
CELLS[4:6, 4:6, 4:6] = 15
TIMES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]


def finder_for(folder=None, simulation=SIMULATION, **settings):
    return halofly.Finder(simulation, output_dir=folder or "", centres="peaks", **settings)


def offer(finder, times):
    """The number of the catalogue at each time that was wanted."""
    return {a: finder.step(a, CELLS).header["Number"] for a in times if finder.wants_step(a)}


def path_of(folder, number):
    return folder / f"groups_{number:03}" / f"fof_subhalo_tab_{number:03}.0.hdf5"


def stored_times(folder):
    return [halofly.load(path).header["Time"] for path in sorted(folder.glob("groups_*/*.hdf5"))]


def refusal(finder, scale_factor):
    with pytest.raises(HaloflyError) as caught:
        finder.step(scale_factor, CELLS)
    assert caught.value.status == Status.FILE
    return str(caught.value)


def test_every_counts_a_time_once_however_often_it_is_offered():
    assert offer(finder_for(every=3), np.repeat(TIMES, 3)) == {0.1: 0, 0.4: 1, 0.7: 2}


def test_scale_factors_take_the_first_step_at_or_after_each():
    finder = finder_for(scale_factors="0.7, 0.21 0.25 0.5000000001 2")
    assert offer(finder, TIMES) == {0.3: 0, 0.5: 1, 0.7: 2}


def test_a_failed_step_stays_due():
    finder = finder_for(every=2)
    offer(finder, [0.1, 0.2])
    with pytest.raises(HaloflyError, match="NaN in cell"):
        finder.step(0.3, CELLS * np.nan)
    assert offer(finder, TIMES[3:]) == {0.4: 1, 0.6: 2, 0.8: 3}


def test_a_repeated_time_replaces_its_catalogue(tmp_path):
    finder = finder_for(tmp_path)
    offer(finder, [0.1, 0.2])
    assert not finder.wants_step(0.2)
    again = finder.step(0.2, CELLS)
    assert (again.header["Number"], again.header["PreviousNumber"]) == (1, 0)
    assert stored_times(tmp_path) == [0.1, 0.2]


@pytest.mark.parametrize("settings", [{"every": 3}, {"scale_factors": "0.15 0.5 0.61"}])
def test_the_cadence_survives_a_restart_at_any_step(tmp_path, settings):
    unbroken = offer(finder_for(tmp_path, **settings), TIMES)
    for first in range(len(TIMES)):
        resumed = offer(finder_for(tmp_path, **settings), TIMES[first:])
        assert resumed == {a: number for a, number in unbroken.items() if a >= TIMES[first]}
        assert stored_times(tmp_path) == list(unbroken)


def test_a_fresh_start_forgets_the_old_count_of_steps(tmp_path):
    offer(finder_for(tmp_path, every=4), TIMES[:3])
    offer(finder_for(tmp_path, every=4, resume=False), TIMES[:2])
    assert offer(finder_for(tmp_path, every=4), TIMES[2:]) == {0.5: 1}


def test_abandoned_catalogues_go_once_their_time_has_passed(tmp_path):
    offer(finder_for(tmp_path), TIMES[:6])
    finder = finder_for(tmp_path)
    offer(finder, [0.25])
    assert stored_times(tmp_path) == [0.1, 0.2, 0.25, 0.4, 0.5, 0.6]
    path_of(tmp_path, 5).write_text("the host's own")
    offer(finder, [0.9])
    assert not path_of(tmp_path, 4).parent.exists()
    assert path_of(tmp_path, 5).read_text() == "the host's own"


def test_no_run_resumes_from_an_abandoned_catalogue(tmp_path):
    offer(finder_for(tmp_path), TIMES[:6])
    offer(finder_for(tmp_path), [0.25])
    assert offer(finder_for(tmp_path), [0.55]) == {0.55: 3}
    assert stored_times(tmp_path) == [0.1, 0.2, 0.25, 0.55, 0.6]


def test_foreign_files_are_neither_read_nor_touched(tmp_path):
    path_of(tmp_path, 7).parent.mkdir()
    with h5py.File(path_of(tmp_path, 7), "w") as file:
        file.create_group("Header").attrs["Time"] = 0.05
    (tmp_path / "groups_notes").write_text("notes")
    before = path_of(tmp_path, 7).read_bytes()
    finder = finder_for(tmp_path)
    assert list(offer(finder, TIMES[:7]).values()) == list(range(7))
    assert "not written by halofly" in refusal(finder, 0.8)
    assert path_of(tmp_path, 7).read_bytes() == before


@pytest.mark.parametrize(
    "change",
    [
        {"box_size": 5.0},
        {"particle_count": 600},
        {"hubble": 0.6},
        {"omega_lambda": 0.0},
        {"w0": -0.9},
    ],
)
def test_another_simulations_folder_is_refused(tmp_path, change):
    offer(finder_for(tmp_path), [0.1])
    other = dataclasses.replace(SIMULATION, **change)
    assert "another simulation" in refusal(finder_for(tmp_path, other), 0.2)
    assert offer(finder_for(tmp_path, other, resume=False), [0.2]) == {0.2: 0}


@pytest.mark.parametrize(
    "place, name, value, words",
    [
        ("Halofly", "FormatVersion", 99, "newer format"),
        ("Header", "Time", np.nan, "damaged"),
        ("ResumeTracks", "Count", 0, "damaged"),
        ("ResumeTracks", "Count", -1, "damaged"),
        ("ResumeTracks", "Count", 10**14, "damaged"),
        ("ResumeTracks", "NextTrackID", 0, "damaged"),
        ("ResumeTracks/ResumeCoreSize", None, 10**6, "damaged"),
        ("ResumeTracks/ResumeMass", None, np.nan, "damaged"),
    ],
)
def test_unusable_state_is_named_and_can_be_moved_away(tmp_path, place, name, value, words):
    offer(finder_for(tmp_path), [0.1, 0.2])
    with h5py.File(path_of(tmp_path, 1), "r+") as file:
        if name:
            file[place].attrs[name] = value
        else:
            file[place][:] = value
    finder = finder_for(tmp_path)
    message = refusal(finder, 0.3)
    assert words in message and path_of(tmp_path, 1).name in message
    path_of(tmp_path, 1).unlink()
    assert offer(finder, [0.3]) == {0.3: 1}


def test_a_truncated_catalogue_is_reported(tmp_path):
    offer(finder_for(tmp_path), [0.1, 0.2])
    path_of(tmp_path, 1).write_bytes(path_of(tmp_path, 1).read_bytes()[:5000])
    assert "damaged" in refusal(finder_for(tmp_path), 0.3)
