"""A failure on one rank reaches all, leaves nothing behind, and does not affect the next step."""

import os

import pytest
from halofly import Status
from support.boxes import assert_same_columns, stored_datasets
from support.scripted import create, play, steps, time_of

MISHAPS = [
    ("on=1", "nan-velocity=5", Status.DATA, "particle 5 of array 0 has velocity"),
    ("on=0", "nan-cell=3", Status.DATA, "the mesh holds NaN"),
    ("on=1", "no-positions", Status.ARGUMENT, "(seen on rank 1)"),
    ("on=0", "limit-files=0", Status.FILE, "free some space"),
    ("on=0", "limit-files=20000", Status.FILE, "free some space"),
    ("on=0", "limit-files=1000", Status.FILE, "free some space"),
]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    calls = play(folder, 2, create(OutputDir="out"), *steps(len(MISHAPS) + 1))
    assert all(call.status == 0 and all(call.digests) for call in calls[1:])
    return calls, stored_datasets(folder / "out")


def test_bad_input_and_a_full_disk(tmp_path, unbroken):
    script = [create(OutputDir="out"), "step=0"]
    for step, (victim, mishap, *_) in enumerate(MISHAPS, 1):
        script += [victim, mishap, f"step={step}", f"step={step}"]
    failures = play(tmp_path, 2, *script)[2::2]
    for step, (call, (*_, status, words)) in enumerate(zip(failures, MISHAPS, strict=True), 1):
        assert call.status == status and words in call.message
        assert (call.digests, call.catalogue_folders, call.partial_files) == ((0, 0), step, 0)
    assert_same_columns(stored_datasets(tmp_path / "out"), unbroken[1])


def test_a_failed_painting_leaves_no_file_and_spares_the_catalogue(tmp_path, unbroken):
    start = [create(OutputDir="out"), "step=0", "paint=0"]
    total = play(tmp_path, 2, *start, "paint=0")[-1].allocations[1]
    mishaps = ["nan-velocity=5", "no-positions", "limit-files=1000"]
    mishaps += [f"refuse-one={place}" for place in range(0, 24, 3)] + [f"refuse-all={total - 9}"]
    # Rank 0 writes the file, so only it can find the disk full.
    script = [w for m in mishaps for w in (f"on={int('files' not in m)}", m, "paint=1")]
    calls = play(tmp_path, 2, *start, *script, "paint=1", "step=1")
    assert [call.status for call in calls[3:6]] == [Status.DATA, Status.ARGUMENT, Status.FILE]
    assert {call.status for call in calls[6:]} == {Status.MEMORY, 0}
    assert {call.digests for call in calls[1:-1]} == {unbroken[0][1].digests}
    assert calls[-1].digests == unbroken[0][2].digests
    names = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert names == ["fields_000.hdf5", "fields_001.hdf5", "groups_000", "groups_001"]


def refuse_allocations(folder, unbroken, samples):
    """Fails a resumed step at allocations spread over its length, and thickly at both ends."""
    play(folder, 2, create(OutputDir="out"), "step=0")
    for victim, total in enumerate(unbroken[0][2].allocations):
        places = {*range(0, total, total // samples), *range(samples)}
        places |= set(range(total - samples, total + 2 * samples))
        script = [f"on={victim}", create(OutputDir="out")]
        for place in sorted(places):
            # The step after is offered first, so that each try goes back and resumes.
            script += [f"refuse-{'all' if place % 2 else 'one'}={place}", "step=1"]
            script += ["no-positions", "step=2"]
        calls = play(folder, 2, *script, "step=1")
        assert sum(call.status == Status.MEMORY for call in calls) >= 3 * samples
        for call in calls[1::2]:
            assert call.status in (0, Status.MEMORY), call.message
            assert call.digests == ((0, 0) if call.status else unbroken[0][2].digests)
            assert call.partial_files == 0
        assert calls[-1].status == 0


def test_an_allocation_may_fail_anywhere_in_a_step(tmp_path, unbroken):
    refuse_allocations(tmp_path, unbroken, samples=4)


@pytest.mark.slow
def test_an_allocation_may_fail_at_many_more_places(tmp_path, unbroken):
    refuse_allocations(tmp_path, unbroken, samples=40)


limits_address_space = pytest.mark.skipif(
    "address" in os.environ.get("HALOFLY_HOST_FLAGS", ""),
    reason="AddressSanitizer cannot work under a limit on the address space",
)
# Other threads' arenas would hold spare address space.
ONE_ARENA = {"MALLOC_ARENA_MAX": "1"}


@limits_address_space
def test_a_rank_runs_out_of_address_space(tmp_path, unbroken):
    script = ["on=1", "limit-memory=20000000", create(Threads=500), create(OutputDir="out")]
    script += ["step=0", "on=0", "limit-memory=0", "step=1", "step=1"]
    calls = play(tmp_path, 2, *script, env=ONE_ARENA)
    assert [call.status for call in calls] == [Status.MEMORY, 0, 0, Status.MEMORY, 0]
    assert (calls[3].catalogue_folders, calls[3].partial_files) == (1, 0)
    assert calls[4].digests == unbroken[0][2].digests


@limits_address_space
@pytest.mark.parametrize("victim", [0, 1])
def test_mpi_has_room_wherever_the_address_space_ends(tmp_path, unbroken, victim):
    script = [f"on={victim}", create()]
    for spare_bytes in range(0, 3_000_000, 100_000):
        script += [f"limit-memory={spare_bytes}", "step=0"]
    *calls, last = play(tmp_path, 2, *script, "step=1", env=ONE_ARENA)[1:]
    assert calls[0].status == Status.MEMORY
    assert {call.status for call in calls} <= {0, Status.MEMORY}
    assert last.status == 0 and all(last.digests)


def test_a_memory_cap_that_one_rank_would_pass(tmp_path, unbroken):
    start = create(OutputDir="out", MaxMemoryMb=80, DumpAt=time_of(0))
    _, refused, next_step = play(tmp_path, 2, start, "on=1", "crowd", "step=0", "step=0")
    assert refused.status == Status.MEMORY and refused.catalogue_folders == 0
    assert "MaxMemoryMb" in refused.message and "seen on rank 1" in refused.message
    assert next_step.digests == unbroken[0][1].digests
    assert len(list(tmp_path.glob("out/dump/*"))) == 1


@pytest.mark.slow
def test_resident_memory_is_flat_over_1000_steps(tmp_path):
    calls = play(tmp_path, 2, create(OutputDir="out", Threads=2), *steps(1000))[1:]
    assert all(call.status == 0 for call in calls)
    for rank in range(2):
        resident = [call.resident_bytes[rank] for call in calls]
        print(f"rank {rank}: {[round(size / 1e6, 1) for size in resident[99::100]]} MB")
        assert max(resident[800:]) - max(resident[:200]) < 2e6
