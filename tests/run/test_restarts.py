"""A killed host, once resumed, writes what an unbroken one does."""

import functools

import pytest
from support.boxes import assert_same_columns, stored_datasets
from support.scripted import create, play, steps

STEPS = 11


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    @functools.cache
    def datasets(every):
        folder = tmp_path_factory.mktemp("unbroken")
        play(folder, 1, create(OutputDir="out", Every=every, MemberIds="yes"), *steps(STEPS))
        assert len(list(folder.glob("out/groups_*"))) == len(range(0, STEPS, every))
        return stored_datasets(folder / "out")

    return datasets


def assert_catalogues_are_whole(folder, expected):
    stored = stored_datasets(folder / "out")
    catalogues = {name.split("/")[0] for name in stored}
    assert_same_columns(
        stored, {n: v for n, v in expected.items() if n.split("/")[0] in catalogues}
    )


def test_the_toy_run_has_tracks_that_merge_and_wait(unbroken):
    datasets = unbroken(1)
    assert any(v.max() > 1 for name, v in datasets.items() if name.endswith("GroupNprogenitors"))
    assert any(v.max() > 0 for name, v in datasets.items() if name.endswith("ResumeMissed"))


@pytest.mark.parametrize(
    "every, lives",
    [
        # Ranks, first step, the step of death, the victim, and how it dies.
        (1, [(2, 0, 4, 0, "die-writing=3"), (3, 3, 7, 0, "die-writing=9"), (1, 5, 9, 0, "die")]),
        (3, [(1, 0, 6, 0, "die"), (2, 2, 9, 0, "die-writing=2")]),
    ],
)
def test_a_run_that_is_killed_again_and_again(tmp_path, unbroken, every, lives):
    start = create(OutputDir="out", Every=every, MemberIds="yes")
    for ranks, first, last, victim, death in lives:
        script = [start, *steps(first, last), f"on={victim}", death, f"step={last}"]
        play(tmp_path, ranks, *script, killed=True)
        assert_catalogues_are_whole(tmp_path, unbroken(every))
        assert death == "die" or list(tmp_path.glob("out/*/.*.part"))
    calls = play(tmp_path, 3, start, *steps(8, STEPS))
    assert_same_columns(stored_datasets(tmp_path / "out"), unbroken(every))
    assert calls[-1].partial_files == 0


@pytest.mark.slow
def test_death_at_calls_all_through_a_write(tmp_path, unbroken):
    start = create(OutputDir="out", MemberIds="yes")
    play(tmp_path, 1, start, *steps(3))

    def dies_at(call):
        play(tmp_path, 1, start, f"die-writing={call}", "step=2", killed=None)
        assert_catalogues_are_whole(tmp_path, unbroken(1))
        assert len(list(tmp_path.glob("out/*/*.hdf5"))) == 3
        return bool(list(tmp_path.glob("out/*/.*.part")))

    # The search ends on the last call, which is the rename.
    fatal, harmless = 0, 256
    assert dies_at(fatal) and not dies_at(harmless)
    while harmless - fatal > 1:
        middle = (fatal + harmless) // 2
        fatal, harmless = (middle, harmless) if dies_at(middle) else (fatal, middle)
    assert dies_at(fatal - 1)
    play(tmp_path, 2, start, *steps(2, STEPS))
    assert_same_columns(stored_datasets(tmp_path / "out"), unbroken(1))


def test_a_full_disk_does_not_garble_the_count_of_steps(tmp_path):
    start = create(OutputDir="out", Every=3)
    calls = play(tmp_path, 1, start, "step=0", "limit-files=3", *steps(1, 6), start, "step=6")
    assert all(call.status == 0 for call in calls)
    assert calls[-1].catalogue_folders == 3
