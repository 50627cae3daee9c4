"""A step stays within `MaxMemoryMb` or is refused, also where one rank holds an object whole."""

import re
from functools import partial

import halofly
import numpy as np
import pytest
from support.analytic import PARTICLE_MASS, Nfw
from support.boxes import SNAPSHOT, assert_same_columns, take
from support.launch import on_ranks
from support.memory import watch_peak

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")


class Giant:
    """A box that is mostly one halo of `count` particles and, if asked, a neighbour."""

    def __init__(self, comm, count, neighbour=0):
        self.comm, self.haloes = comm, (Nfw(count), Nfw(neighbour))
        self.per_side = int(np.cbrt(2 * (count + neighbour)))
        self.side = self.per_side / 2
        self.simulation = halofly.Simulation(self.side, self.per_side**3, 0.3, 0.7, 0.7)

    def share(self, distance=2.3, is_formed=True):
        """This rank's slab. `distance` is the neighbour's, in the giant's radii."""
        giant, neighbour = self.haloes
        parts = [giant.sample((1, 1, 1))]
        if neighbour.count:
            place, speed = (1 + distance * giant.radius, 1, 1), (0, giant.vmax, 0)
            parts.append(neighbour.sample(place, speed, seed=1))
        position = np.random.default_rng(0).uniform(0, self.side, (self.per_side**3, 3))
        velocity = 1e5 * np.sign(np.sin(1e3 * position))
        if is_formed:
            inner, speeds = (np.concatenate(part) for part in zip(*parts, strict=True))
            position[: len(inner)], velocity[: len(inner)] = inner % self.side, speeds
        rows = np.array_split(np.argsort(position[:, 1]), self.comm.size)[self.comm.rank]
        return halofly.Particles(position[rows], velocity[rows], PARTICLE_MASS, rows)


def one_step(comm, count):
    box = Giant(comm, count)
    return box.simulation, [box.share()]


def one_galaxy(comm, count, size):
    """Its stars lie as the halo's particles do, at `size` times their radii."""
    simulation, (dark,) = one_step(comm, count)
    inner = take(dark, dark.id < count)
    side, ids = simulation.box_size, inner.id + simulation.particle_count
    offset = (inner.position - 1 + side / 2) % side - side / 2
    stars = halofly.Particles(size * offset % side, inner.velocity, 1e-3 * PARTICLE_MASS, ids, 4)
    return simulation, [[dark, stars]]


def collapsed_lattice(comm, count):
    box = Giant(comm, 2 * count)
    position = (np.indices((box.per_side,) * 3).reshape(3, -1).T + 0.5) / 2 - box.side / 2 + 0.1
    distance = np.linalg.norm(position, axis=1)
    inner = np.argsort(distance)[:count]
    offset, speeds = (part[:count] for part in Nfw(count).sample((0, 0, 0)))
    position[inner] *= (np.linalg.norm(offset, axis=1) / distance[inner])[:, None]
    velocity = np.zeros_like(position)
    velocity[inner] = speeds
    rows = np.array_split(np.arange(len(position)), comm.size)[comm.rank]
    own = halofly.Particles(position[rows] + box.side / 2, velocity[rows], PARTICLE_MASS, rows)
    return box.simulation, [own]


def growth(comm, count):
    box = Giant(comm, count)
    return box.simulation, [box.share(is_formed=False), box.share(), box.share()]


def infall(comm, count):
    box = Giant(comm, count, 2 * count // 3)
    return box.simulation, [box.share(is_formed=False), box.share(), box.share(0.9)]


CASES = {
    "subhaloes": (one_step, {"method": "subhaloes"}),
    "compact galaxy": (partial(one_galaxy, size=0.01), {"method": "galaxies"}),
    "extended galaxy": (partial(one_galaxy, size=0.15), {"method": "galaxies"}),
    "diffuse galaxy": (partial(one_galaxy, size=1), {"method": "galaxies", "threads": 2}),
    "lattice": (collapsed_lattice, {"method": "lattice"}),
    "member IDs": (one_step, {"member_ids": True}),
    "late start": (one_step, {"follow": True}),
    "early start": (growth, {"follow": True}),
    "satellite": (infall, {"follow": True}),
}


def raise_the_cap(comm, case, count):
    """From the estimate to what each refusal names. Returns each try's cap, peak and message."""
    story, settings = CASES[case]
    simulation, steps = story(comm, count)
    own = sum(map(len, steps[0])) if isinstance(steps[0], list) else len(steps[0])
    with halofly.Finder(simulation, comm, **settings) as finder:
        cap = max(comm.allgather(np.ceil(finder.estimate_memory(0, own) / 1e6)))
    tries = []
    while not tries or tries[-1][-1]:
        with halofly.Finder(simulation, comm, max_memory_mb=cap, **settings) as finder:
            peak, message = watch_peak(), ""
            try:
                for number, particles in enumerate(steps):
                    finder.step(0.98 + 0.01 * number, particles=particles)
            except halofly.HaloflyError as error:
                assert error.status == halofly.Status.MEMORY, error
                message = str(error)
            tries.append((cap, peak() / 1e6, message))
        if message:
            cap = float(re.search(r"may need (\d+) MB", message)[1])
    return tries


def assert_the_cap_is_true(ranks, case, count):
    """Returns the number of refusals."""
    by_rank = on_ranks(ranks, raise_the_cap, case, count)
    for attempt in zip(*by_rank, strict=True):
        caps, peaks, messages = zip(*attempt, strict=True)
        assert max(peaks) <= caps[0]
        assert len(set(messages)) == 1
    *refused, _ = by_rank[0]
    for *_, message in refused:
        assert re.search("stays whole on one rank.*; raise MaxMemoryMb, or ", message)
    # Nor does a refusal ask for far more than the step takes.
    assert not refused or caps[0] < 3 * max(peaks)
    return len(refused)


def test_the_cap_is_true_for_a_search_of_one_large_halo():
    assert 0 < assert_the_cap_is_true(3, "subhaloes", 300_000) <= 4


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_cap_is_true_for_a_giant_on_many_ranks(case):
    assert_the_cap_is_true(6, case, 1_000_000)


def step_past_a_refusal(comm):
    box = Giant(comm, 300_000)
    calm, formed = box.share(is_formed=False), box.share()
    calm.position[calm.id < 2000] = Nfw(2000).sample((5, 5, 5))[0][calm.id[calm.id < 2000]]
    with halofly.Finder(box.simulation, comm, method="subhaloes") as finder:
        cap = max(comm.allgather(finder.estimate_memory(0, len(calm)) / 1e6)) + 1
        finder.step(0.98, particles=calm)
        expected = dict(finder.step(1.0, particles=calm))
    with halofly.Finder(box.simulation, comm, method="subhaloes", max_memory_mb=cap) as finder:
        finder.step(0.98, particles=calm)
        with pytest.raises(halofly.HaloflyError, match="stays whole on one rank"):
            finder.step(0.99, particles=formed)
        return dict(finder.step(1.0, particles=calm)), expected


def test_a_refused_step_loses_nothing():
    by_rank = on_ranks(3, step_past_a_refusal)
    assert sum(len(found["GroupLen"]) for found, _ in by_rank) > 0
    for found, expected in by_rank:
        assert_same_columns(found, expected)


def follow_late_within_the_estimate(comm):
    """The peak over the estimate, and the second step's rounds with and without a cap."""
    box = halofly.read_snapshot(SNAPSHOT)
    (particles,) = box.particles
    own = take(
        particles, np.array_split(np.argsort(particles.position[:, 1]), comm.size)[comm.rank]
    )
    with halofly.Finder(box.simulation, comm, follow=True) as finder:
        estimate = max(comm.allgather(finder.estimate_memory(0, len(own))))
    shares, rounds = [], []
    for cap in (estimate / 1e6 + 1, 0):
        with halofly.Finder(box.simulation, comm, follow=True, max_memory_mb=cap) as finder:
            peak = watch_peak()
            finder.step(0.999, particles=own)
            before = finder.traffic["collectives"]
            finder.step(1.0, particles=own)
            rounds.append(finder.traffic["collectives"] - before)
            shares.append(peak() / estimate)
    return max(shares), *rounds


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_estimate_of_a_followed_run_includes_its_first_search(ranks):
    for share, capped_rounds, rounds in on_ranks(ranks, follow_late_within_the_estimate):
        assert share < 1
        assert capped_rounds <= rounds + 1


def test_a_run_that_starts_early_needs_no_room_for_a_search():
    box = halofly.read_snapshot(SNAPSHOT)
    (late,) = box.particles
    position = np.random.default_rng(0).uniform(0, box.simulation.box_size, (len(late), 3))
    smooth = halofly.Particles(position, late.velocity, late.mass, late.id)
    with halofly.Finder(box.simulation, follow=True) as finder:
        cap = 0.9 * finder.estimate_memory(0, len(late)) / 1e6
    with halofly.Finder(box.simulation, follow=True, max_memory_mb=cap) as finder:
        with pytest.raises(halofly.HaloflyError, match="turn Follow on before there are haloes"):
            finder.step(1.0, particles=box.particles)
        finder.step(0.9, particles=smooth)
        assert len(finder.step(1.0, particles=box.particles)["SubhaloLen"]) > 400


def peak_over_estimate(comm, count):
    simulation, (particles,) = one_step(comm, count)
    with halofly.Finder(simulation, comm) as finder:
        peak = watch_peak()
        assert finder.step(1.0, particles=particles).total_rows == 1
        return peak() / finder.estimate_memory(0, len(particles))


@pytest.mark.parametrize("ranks", [1, pytest.param(8, marks=pytest.mark.slow)])
def test_the_estimate_of_the_default_method_holds_for_a_giant(ranks):
    assert max(on_ranks(ranks, peak_over_estimate, 2_000_000)) <= 1
