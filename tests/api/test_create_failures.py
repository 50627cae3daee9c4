"""An allocation that fails on one rank while a finder is made gives all ranks the same error."""

import pytest
from halofly import Status
from support.known_misses import known_miss
from support.scripted import create, play

THREADED = create(OutputDir="out", Threads=2)
NETWORK = create(OutputDir="out")


def refuse_in_turn(folder, start, victim, mishap, places):
    """`play` checks that the ranks agree, and would time out if one were left waiting."""
    script = [word for place in places for word in (f"{mishap}={place}", start)]
    *tries, last, step = play(folder, 2, f"on={victim}", *script, start, "step=0")
    assert {call.status for call in tries} <= {0, Status.MEMORY}, {call.message for call in tries}
    assert (last.status, step.status) == (0, 0)
    return [call.status for call in tries]


def allocations(folder, start, victim):
    return play(folder, 2, start, start)[-1].allocations[victim]


@pytest.mark.parametrize(("victim", "mishap"), [(0, "refuse-one"), (1, "refuse-all")])
def test_the_first_allocations_and_a_sample_of_the_rest(tmp_path, victim, mishap):
    """A few of LibTorch's own allocations are fatal, as the last two tests show."""
    total = allocations(tmp_path, NETWORK, victim)
    places = [*range(40), *range(40, total, total // 7), *range(total - 4, total)]
    statuses = refuse_in_turn(tmp_path, NETWORK, victim, mishap, places)
    assert statuses[:40] == [Status.MEMORY] * 40


@pytest.mark.slow
@pytest.mark.parametrize("mishap", ["refuse-one", "refuse-all"])
@pytest.mark.parametrize("victim", [0, 1])
def test_each_of_the_first_and_last_allocations(tmp_path, victim, mishap):
    """Those between are mostly LibTorch's own, and too many to try each."""
    total = allocations(tmp_path, THREADED, victim)
    # The first finder in a process allocates more than `total`, so one is made with no refusal.
    for places in (range(300), [10 * total, *range(total - 40, total)]):
        statuses = refuse_in_turn(tmp_path, THREADED, victim, mishap, places)
        assert Status.MEMORY in statuses


@pytest.mark.slow
@known_miss(
    "LibTorch crashes once its first set-up has run out of memory",
    bound=test_each_of_the_first_and_last_allocations,
)
def test_each_allocation_of_libtorchs_first_set_up(tmp_path):
    refuse_in_turn(tmp_path, THREADED, 0, "refuse-one", range(1000))


@pytest.mark.slow
@known_miss(
    "LibTorch aborts if memory runs out as it freezes a model",
    bound=test_the_first_allocations_and_a_sample_of_the_rest,
)
def test_each_allocation_of_a_stretch_of_libtorchs_freezing(tmp_path):
    first = 2 * allocations(tmp_path, NETWORK, 0) // 3
    refuse_in_turn(tmp_path, NETWORK, 0, "refuse-one", range(first, first + 300))
