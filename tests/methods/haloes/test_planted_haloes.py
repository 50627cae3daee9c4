"""No halo is too large: one that is planted anywhere is found whole, on any mesh."""

import halofly
import numpy as np
import pytest
from halofly import _core
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
SPACING, CIC = 0.5, 2
PER_CUBED_RADIUS = 200 * 4 / 3 * np.pi  # Particles in a halo whose radius is one spacing.
# The outskirts end here, in radii of the halo.
EDGE = 2
# In cells. From the mesh alone, the mass of a narrower halo is a known miss.
LEAST_WEIGHED_RADIUS = 1.5


def planted(size, concentration, axis_ratios, random):
    """The offsets in spacings of the particles of a triaxial NFW halo turned at random."""
    x = np.geomspace(1e-4, EDGE * concentration, 2000)
    enclosed = np.log1p(x) - x / (1 + x)
    enclosed *= size / np.interp(concentration, x, enclosed)
    count = int(enclosed[-1])
    radius = np.interp(random.uniform(0, enclosed[-1], count), enclosed, x)
    radius *= np.cbrt(size / PER_CUBED_RADIUS) / concentration
    way, axes = random.normal(size=(count, 3)), np.array([1, *axis_ratios])
    way *= (radius / np.linalg.norm(way, axis=1))[:, None] * axes / np.cbrt(axes.prod())
    return Rotation.random(random_state=random).apply(way)


def brute_force_size(offsets):
    distance = np.sort(np.linalg.norm(offsets, axis=1))
    return 1 + np.flatnonzero(np.arange(1, len(distance) + 1) > PER_CUBED_RADIUS * distance**3)[-1]


def check_planted_halo(
    log_size, concentration, axis_ratios, resolution, seed, least_radius=LEAST_WEIGHED_RADIUS
):
    random, size = np.random.default_rng(seed), 10**log_size
    offsets = planted(size, concentration, axis_ratios, random)
    side = 4 * int(np.cbrt(max(1.3 * len(offsets), 32**3)) / 4 + 1)
    rest = random.uniform(-side / 2, side / 2, (side**3 - len(offsets), 3))
    offsets = np.concatenate([offsets, rest])
    true_size = brute_force_size(offsets)
    radius = SPACING * np.cbrt(true_size / PER_CUBED_RADIUS)

    box = halofly.Simulation(side * SPACING, side**3, 0.3, 0.7, 0.7)
    centre = random.uniform(0, box.box_size, 3)
    position = (offsets * SPACING + centre) % box.box_size
    mesh = _core.deposit(halofly.Particles(position / box.box_size), round(resolution * side), CIC)
    particles = halofly.Particles(position)
    with halofly.Finder(box) as finder:
        for given_particles, tolerance in ((particles, 0.03), ((), 0.15)):
            found = finder.step(1.0, mesh, given_particles)
            away = (found["GroupPos"] - centre + box.box_size / 2) % box.box_size - box.box_size / 2
            # A chance clump on the very edge may lie just outside the sphere that was found.
            inside = np.linalg.norm(away, axis=1) < 0.95 * radius
            sizes = found["GroupMass"][inside] / box.particle_mass
            assert len(sizes) == 1
            if given_particles is particles or radius / SPACING * resolution >= least_radius:
                assert sizes[0] == pytest.approx(true_size, rel=tolerance)


HALOES = {
    "log_size": st.floats(3, 6),
    "concentration": st.floats(2, 15),
    "axis_ratios": st.tuples(st.floats(0.5, 1), st.floats(0.4, 1)),
    "resolution": st.sampled_from([0.5, 0.75, 1, 1.5, 2, 3, 4]),
    "seed": st.integers(0, 10**6),
}


@settings(max_examples=12)
@given(**HALOES)
@example(6, 2, (1, 1), 2, 0)
@example(5.3, 4, (0.83, 0.7), 2, 1)
@example(4.7, 4, (0.83, 0.7), 4, 2)
@example(3, 15, (0.5, 0.4), 0.5, 3)
def test_a_planted_halo_is_found_whole(log_size, concentration, axis_ratios, resolution, seed):
    check_planted_halo(log_size, concentration, axis_ratios, resolution, seed)


@pytest.mark.slow
@settings(max_examples=150)
@given(**HALOES)
def test_many_more_planted_haloes(log_size, concentration, axis_ratios, resolution, seed):
    # Diffuse haloes of under two cells are known misses, which the tests below hold.
    cells = resolution * np.cbrt(10**log_size / PER_CUBED_RADIUS)
    assume(concentration > 2.5 or cells > 2)
    check_planted_halo(log_size, concentration, axis_ratios, resolution, seed)


@pytest.mark.xfail(reason="the mesh cannot tell a diffuse halo of a cell or so from its outskirts")
@pytest.mark.parametrize("resolution", [0.5, 1])
def test_the_mass_of_a_narrow_and_diffuse_halo(resolution):
    check_planted_halo(3, 2, (1, 0.4), resolution, 2, least_radius=0)


@pytest.mark.xfail(reason="from the mesh alone, a diffuse halo of a cell or so may be split")
def test_a_narrow_and_diffuse_halo_is_whole():
    check_planted_halo(3.59375, 2, (0.5, 1), 0.5, 0)


@pytest.mark.xfail(reason="from the mesh alone, it is 19% too light")
def test_the_mass_of_a_diffuse_halo_of_under_two_cells():
    check_planted_halo(3, 2, (0.5, 0.5), 1.5, 410)
