"""Output is safe on a file system that promises no more than NFS does, in one file or several."""

import functools
import os
import shutil
import sys

import h5py
import halofly
import numpy as np
import pytest
from halofly import Status
from support.boxes import assert_same_columns
from support.launch import TESTS, run
from support.scripted import create, play, steps, time_of

FIRST = "out/groups_000/fof_subhalo_tab_000.0.hdf5"


@pytest.fixture(scope="module")
def quirky(tmp_path_factory):
    """The environment that puts hosts/shared_disk.c under a host."""
    library = tmp_path_factory.mktemp("shared_disk") / "shared_disk.so"
    source = TESTS / "hosts" / "shared_disk.c"
    run("cc", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", source, "-o", library)

    def environment(quirk="", rank=0, after=0):
        values = {"LD_PRELOAD": library, "QUIRK": quirk, "QUIRK_RANK": rank, "QUIRK_AFTER": after}
        return {name: str(value) for name, value in values.items()}

    return environment


def start(files, **settings):
    return create(OutputDir="out", MemberIds="yes", NumFilesPerCatalogue=files, **settings)


def columns(path):
    catalogue = halofly.load(path)
    return {name: catalogue[name] for name in catalogue}


def datasets(path):
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {name: file[name][:] for name in names if isinstance(file[name], h5py.Dataset)}


def names_in(folder):
    return sorted(path.name for path in folder.glob("out/groups_000/*"))


def pieces(count):
    return sorted(f"fof_subhalo_tab_000.{index}.hdf5" for index in range(count))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The folder of one rank's run, with this many files in a catalogue."""

    @functools.cache
    def folder(files):
        made = tmp_path_factory.mktemp("alone")
        play(made, 1, start(files), *steps(3), "paint=2")
        return made

    return folder


@pytest.fixture(scope="module")
def three_ranks(tmp_path_factory, quirky):
    """Its streams move in windows of 4 kB, which cut through rows and columns."""
    folder = tmp_path_factory.mktemp("three_ranks")
    env = quirky() | {"HALOFLY_MESSAGE_LIMIT": "4100"}
    script = [start(5, DumpAt=time_of(0)), *steps(2), start(5), "step=2", "paint=2"]
    assert {call.status for call in play(folder, 3, *script, env=env)} == {0}
    return folder


def test_each_file_has_one_writer(three_ranks):
    writers = {}
    for line in (three_ranks / "opened").read_text().splitlines():
        rank, action, path = line.split()
        if action == "writes":
            writers.setdefault(path, set()).add(rank)
    assert len(writers) == 3 * 5 + 2  # And the dump and the fields.
    assert all(len(ranks) == 1 for ranks in writers.values())
    assert set.union(*writers.values()) == {"0", "1", "2"}


def test_each_file_holds_the_same_on_any_ranks(three_ranks, alone):
    paths = [*alone(5).glob("out/groups_*/*"), alone(5) / "out" / "fields_000.hdf5"]
    assert len(paths) == 3 * 5 + 1
    for path in paths:
        ours, theirs = datasets(three_ranks / path.relative_to(alone(5))), datasets(path)
        # The restart state is in the order in which the ranks hold it.
        public = [name for name in theirs if not name.startswith("Resume")]
        assert list(ours) == list(theirs)
        assert_same_columns({n: ours[n] for n in public}, {n: theirs[n] for n in public})


@pytest.mark.parametrize("files", [5, 40])
def test_the_files_join_into_the_single_one(alone, files):
    last = "out/groups_002/fof_subhalo_tab_002.{}.hdf5"
    whole = datasets(alone(1) / last.format(0))
    parts = [datasets(alone(files) / last.format(index)) for index in range(files)]
    assert 5 < len(whole["Group/GroupMass"]) < 40
    for name, values in whole.items():
        np.testing.assert_array_equal(np.concatenate([p[name] for p in parts if name in p]), values)
    for index, part in enumerate(parts):
        with h5py.File(alone(files) / last.format(index)) as file:
            header = file["Header"].attrs
            assert header["NumFiles"] == file["Group"].attrs["NTask"] == files
            assert header["Ngroups_ThisFile"] == len(part.get("Group/GroupMass", []))
            assert header["Nids_ThisFile"] == len(part["IDs/ID"])
            assert header["Ngroups_Total"] == len(whole["Group/GroupMass"])
    for path in ("out", last.format(3)):
        assert_same_columns(columns(alone(files) / path), columns(alone(1) / "out"))


def test_a_run_resumes_on_other_ranks_with_other_files(tmp_path, alone, quirky):
    play(tmp_path, 3, start(2), *steps(2))
    play(tmp_path, 2, start(3), "step=2", env=quirky("unseen-file", rank=1))
    assert_same_columns(columns(tmp_path / "out"), columns(alone(1) / "out"))


def test_a_rerun_leaves_no_stale_file(tmp_path, alone):
    shutil.copytree(alone(5) / "out", tmp_path / "out")
    for files in (2, 1):
        play(tmp_path, 2, start(files), "step=0")
        assert names_in(tmp_path) == pieces(files)
    # A later step with the next number makes the old run's last catalogue stale.
    play(tmp_path, 1, start(1), "step=0", "step=3")
    assert sorted(path.name for path in tmp_path.glob("out/groups_*")) == [
        "groups_000",
        "groups_001",
    ]


def test_a_file_that_we_did_not_write_stays_with_all_of_ours(tmp_path):
    play(tmp_path, 1, start(2), "step=0")
    theirs = tmp_path / FIRST.replace(".0.", ".2.")
    theirs.write_text("Gadget's own")
    refused = play(tmp_path, 2, start(3), "step=0")[-1]
    assert refused.status == Status.FILE and f'{theirs.name}" exists' in refused.message
    assert names_in(tmp_path) == pieces(3) and theirs.read_text() == "Gadget's own"
    assert halofly.load(tmp_path / "out").total_rows > 0


def test_a_missing_or_strange_file_is_named(tmp_path, alone):
    shutil.copytree(alone(5) / "out", tmp_path / "out")
    third = tmp_path / FIRST.replace(".0.", ".2.")
    third.unlink()
    with pytest.raises(halofly.HaloflyError, match=f"{third} is missing"):
        halofly.load(tmp_path / FIRST)
    for stranger in (FIRST.replace("000", "001").replace(".0.", ".2."), FIRST):
        shutil.copy(tmp_path / stranger, third)
        with pytest.raises(halofly.HaloflyError, match=f"{third} is not file 2 of the same"):
            halofly.load(tmp_path / FIRST)


@pytest.mark.parametrize(("old", "new"), [(2, 2), pytest.param(3, 1, marks=pytest.mark.slow)])
def test_a_kill_at_any_rename_leaves_no_mixed_catalogue(tmp_path, quirky, old, new):
    """The new catalogue is of a later time. Readers begin at the first file, and trust it."""
    play(tmp_path / "old", 1, start(old), "step=0")
    outcomes = []
    for after in range(old + new + 1):
        shutil.copytree(tmp_path / "old", folder := tmp_path / str(after))
        script = (start(new, Resume="no"), "step=5")
        play(folder, 1, *script, killed=after < old + new, env=quirky("die-at-name", after=after))
        times = []
        for name in names_in(folder):
            if not name.startswith("."):
                with h5py.File(folder / "out" / "groups_000" / name) as file:
                    times.append(file["Header"].attrs["Time"])
        assert len(set(times)) <= 1
        outcomes.append(times if (folder / FIRST).exists() else None)
    assert outcomes == [[time_of(0)] * old, *[None] * (old + new - 1), [time_of(5)] * new]
    play(tmp_path / "1", 2, start(new), "step=0")
    assert names_in(tmp_path / "1") == pieces(new)


@pytest.mark.parametrize(
    ("quirk", "rank", "after", "status"),
    [
        ("stale-folder", 1, 0, 0),
        ("unseen-folder", 1, 0, 0),
        ("lost-reply", 1, 0, 0),
        ("quota-at-close", 1, 0, Status.FILE),  # HDF5's own close.
        ("quota-at-close", 1, 1, Status.FILE),
        ("failed-rename", 0, 0, Status.FILE),  # The last of the two.
    ],
)
def test_a_quirk_is_ridden_out_or_reported(tmp_path, quirky, alone, quirk, rank, after, status):
    env = quirky(quirk, rank, after)
    _, struck, *later = play(tmp_path, 2, start(2), "step=0", *steps(3), env=env)
    assert struck.status == status and (not status or "fof_subhalo_tab_000" in struck.message)
    assert [(call.status, call.partial_files) for call in later] == [(0, 0)] * 3
    assert_same_columns(columns(tmp_path / "out"), columns(alone(1) / "out"))


def test_a_full_disk_under_the_second_writer_keeps_the_old_catalogue(tmp_path):
    calls = play(tmp_path, 2, start(2), "step=0", "on=1", "limit-files=1000", "step=0")
    assert calls[-1].status == Status.FILE and "(seen on rank 1)" in calls[-1].message
    assert names_in(tmp_path) == pieces(2) and halofly.load(tmp_path / "out").total_rows > 0


def test_a_failed_rename_leaves_no_file(tmp_path, quirky):
    play(tmp_path, 2, start(2), "step=0", env=quirky("failed-rename"))
    assert os.listdir(tmp_path / "out") == []


def test_python_reads_without_locks(alone, quirky):
    code = "import halofly; print(halofly.load('out').total_rows)"
    said = run(sys.executable, "-c", code, cwd=alone(5), env=quirky()).stdout
    assert int(said) == halofly.load(alone(1) / "out").total_rows
