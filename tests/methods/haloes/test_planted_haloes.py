"""No halo is too large: one that is planted anywhere is found whole, on any mesh."""

import halofly
import numpy as np
import pytest
from halofly import _core
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.known_misses import known_miss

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


def find_planted_halo(log_size, concentration, axis_ratios, resolution, seed):
    """Its radius in cells, then what is found in it with particles and without, in its masses."""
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
    shares = []
    with halofly.Finder(box) as finder:
        for particles in (halofly.Particles(position), ()):
            found = finder.step(1.0, mesh, particles)
            away = (found["GroupPos"] - centre + box.box_size / 2) % box.box_size - box.box_size / 2
            # A chance clump on the very edge may lie just outside the sphere that was found.
            inside = np.linalg.norm(away, axis=1) < 0.95 * radius
            shares.append((found["GroupMass"][inside] / box.particle_mass / true_size).tolist())
    return radius / SPACING * resolution, *shares


def check_planted_halo(*halo):
    cells, with_particles, from_mesh = find_planted_halo(*halo)
    assert with_particles == pytest.approx([1], abs=0.03)
    assert len(from_mesh) == 1
    if cells >= LEAST_WEIGHED_RADIUS:
        assert from_mesh == pytest.approx([1], abs=0.15)


RESOLUTIONS = [0.5, 0.75, 1, 1.5, 2, 3, 4]
HALOES = {
    "log_size": st.floats(3, 6),
    "concentration": st.floats(2, 15),
    "axis_ratios": st.tuples(st.floats(0.5, 1), st.floats(0.4, 1)),
    "resolution": st.sampled_from(RESOLUTIONS),
    "seed": st.integers(0, 10**6),
}


@settings(max_examples=12)
@given(**HALOES)
@example(6, 2, (1, 1), 2, 0)
@example(5.3, 4, (0.83, 0.7), 2, 1)
@example(4.7, 4, (0.83, 0.7), 4, 2)
@example(3, 15, (0.5, 0.4), 0.5, 3)
@example(3, 2, (1, 0.4), 1, 2)
@example(3.59375, 2, (0.5, 1), 0.5, 0)
def test_a_planted_halo_is_found_whole(log_size, concentration, axis_ratios, resolution, seed):
    check_planted_halo(log_size, concentration, axis_ratios, resolution, seed)


@pytest.mark.slow
def test_many_more_planted_haloes():
    random = np.random.default_rng(2)
    draws = random.uniform((3, 2, 0.5, 0.4), (6, 15, 1, 1), (150, 4))
    for seed, (log_size, concentration, *ratios) in enumerate(draws):
        check_planted_halo(log_size, concentration, ratios, random.choice(RESOLUTIONS), seed)


# The corners of that range, each with the most pieces that the mesh alone gives of it, and the
# error in their summed mass.
DIFFUSE = {
    (3, 2, (1, 0.4), 0.5, 2): (1, 0.27),
    (3, 2, (0.5, 0.5), 1.5, 410): (1, 0.22),
    (4.490013295155561, 2, (0.5, 0.5), 1, 2008): (1, 0.2),
    (3, 4.5, (0.5, 0.5), 1, 2008): (2, 0.15),
}


@pytest.mark.parametrize("halo", DIFFUSE, ids=str)
def test_a_narrow_and_diffuse_halo_is_roughly_right(halo):
    _, with_particles, from_mesh = find_planted_halo(*halo)
    assert with_particles == pytest.approx([1], abs=0.03)
    pieces, error = DIFFUSE[halo]
    assert len(from_mesh) <= pieces
    assert sum(from_mesh) == pytest.approx(1, abs=error)


@known_miss(
    "the mesh cannot tell a long, diffuse halo of a few cells from its outskirts",
    bound=test_a_narrow_and_diffuse_halo_is_roughly_right,
)
@pytest.mark.parametrize("halo", DIFFUSE, ids=str)
def test_a_narrow_and_diffuse_halo_is_whole_and_weighed(halo):
    assert find_planted_halo(*halo)[2] == pytest.approx([1], abs=0.15)
