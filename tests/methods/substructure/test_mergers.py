"""Objects that stand out in velocity, with a core or a cusp, and at any resolution."""

import halofly
import numpy as np
import pytest
from direct_sum import bound_share
from halofly.inputs import GRAVITY
from support.known_misses import known_miss
from support.mergers import in_box, outcome, simulation
from training_boxes.mergers import Merger, cored_halo

pytestmark = pytest.mark.filterwarnings("ignore:.*the model was trained on")


def is_told_apart(seed, error=0.25):
    spacing = 0.03 * 130 ** np.random.default_rng([seed, 1]).random()
    count, mass_ratio = outcome(Merger.drawn(seed), spacing)
    return count == 2 and abs(mass_ratio - 1) <= error


def test_a_satellite_on_its_hosts_centre_is_at_most_a_third_too_heavy():
    assert is_told_apart(0, 0.33)


ON_THE_CENTRE = known_miss(
    "it takes in too much of its host's core",
    bound=test_a_satellite_on_its_hosts_centre_is_at_most_a_third_too_heavy,
)


@pytest.mark.parametrize("seed", [pytest.param(0, marks=ON_THE_CENTRE), *range(1, 16)])
def test_two_haloes_are_told_apart(seed):
    assert is_told_apart(seed)


@pytest.mark.slow
def test_nearly_all_of_many_mergers_are():
    assert np.mean([is_told_apart(seed) for seed in range(16, 116)]) >= 0.93


@known_miss("together they look like one long halo", bound=test_two_haloes_are_told_apart)
def test_equal_haloes_at_one_place_are_told_apart():
    count, mass_ratio = outcome(Merger(2000, 1, (0.1, 0.1), 0, 1))
    assert count == 2 and 0.75 <= mass_ratio <= 1.25


@pytest.mark.parametrize("core", [0.02, 0.15])
def test_a_lone_halo_is_one_subhalo(core):
    box = simulation(0.1)
    (larger, _), _ = Merger(400, 100, (core, 0), 1, 1).haloes(box)
    found = halofly.Finder(box, method="subhaloes").step(1, particles=in_box(box, larger))
    lengths = np.sort(found["SubhaloLen"])[::-1]
    assert lengths[0] == pytest.approx(40000, rel=0.25)
    assert lengths[1:].max(initial=0) < 100


def galaxies_in(stars):
    """The stars' rows are in units of a galaxy of 5000 of them within 0.02 Mpc/h."""
    box = simulation(0.25)
    mass = box.particle_mass / 6
    position, speed = 0.02 * stars[:, :3] + 6, np.sqrt(GRAVITY * 5000 * mass / 0.02)
    particles = halofly.Particles(position, speed * stars[:, 3:], mass, np.arange(len(stars)), 4)
    found = halofly.Finder(box, method="galaxies").step(1, particles=particles)
    return np.sort(found["SubhaloLen"])[::-1]


def test_a_galaxy_that_is_no_peak_is_found_by_its_velocity():
    random = np.random.default_rng(0)
    host = cored_halo(random, 5000, 0.15) * np.repeat([10, 10**-0.5], 3)
    thin = cored_halo(random, 400, 0.15) * np.repeat([8, 0.1], 3) + [1, 0, 0, 1, 0, 0]
    assert galaxies_in(np.concatenate([host, thin]))[1] == pytest.approx(len(thin), rel=0.3)


def test_the_sides_of_a_disc_are_no_galaxies():
    random = np.random.default_rng(0)
    radius, angle = random.gamma(2, 1.5, 8000), random.uniform(0, 2 * np.pi, 8000)
    cosine, sine, flat = np.cos(angle), np.sin(angle), np.zeros(8000)
    speed = 0.5 * np.tanh(radius)
    disc = np.column_stack(
        [radius * cosine, radius * sine, flat, -speed * sine, speed * cosine, flat]
    )
    lengths = galaxies_in(disc + random.normal(0, [0.2] * 3 + [0.05] * 3, disc.shape))
    assert lengths[0] > 7000
    assert lengths[1:].max(initial=0) < 100


def test_every_host_has_a_central_and_satellites_are_bound_by_a_direct_sum(box):
    (particles,), simulated = box.particles, box.simulation
    found = halofly.Finder(simulated, method="subhaloes").step(1, particles=particles)
    assert (found["GroupNsubs"] > 0).all()
    np.testing.assert_allclose(found["SubhaloMass"], found["SubhaloLen"] * particles.mass, 1e-5)
    satellites = np.flatnonzero((found["SubhaloRankInGr"] > 0) & (found["SubhaloLen"] >= 32))
    shares = [bound_share(box, found.subhalo_membership[0] == row) for row in satellites]
    assert len(shares) > 40
    assert min(shares) > 0.8 and np.mean(shares) > 0.97
