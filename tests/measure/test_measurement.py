"""Properties of haloes whose answers are known."""

import dataclasses

import halofly
import numpy as np
import pytest
from halofly.periodic import nearest_image
from pytest import approx
from support.analytic import PARTICLE_MASS, SIMULATION, Nfw, with_background
from support.boxes import assert_same_columns, take

MIDDLE = (16.0, 16.0, 16.0)


def find(particles, scale_factor=1.0, simulation=SIMULATION, **settings):
    return halofly.Finder(simulation, **settings).step(scale_factor, particles=particles)


@pytest.mark.parametrize("centre", [MIDDLE, (0, 0, 0), (32, 11.3, -1e-9), (64.1, -32, 7)])
@pytest.mark.parametrize(("count", "concentration"), [(3000, 5), (30000, 10)])
def test_nfw_haloes(centre, count, concentration):
    halo = Nfw(count, concentration)
    found = find(with_background(halo.sample(centre, (100, -200, 50))))
    assert found.total_rows == 1
    assert np.linalg.norm(nearest_image(found["GroupPos"][0] - centre, 32)) < 0.03 * halo.radius
    assert ((found["GroupPos"] >= 0) & (found["GroupPos"].astype("f4") < 32)).all()
    assert found["GroupMass"][0] == approx(halo.mass, rel=0.01)
    assert found["Group_R_Mean200"][0] == approx(halo.radius, rel=0.005)
    assert found["GroupConcentration"][0] == approx(concentration, rel=0.05)
    assert found["GroupVmax"][0] == approx(halo.vmax, rel=0.01)
    assert found["GroupVmaxRad"][0] == approx(2.163 * halo.radius / concentration, rel=0.25)
    assert found["GroupVel"][0] == approx([100, -200, 50], abs=8)
    assert found["GroupAxisRatios"][0].min() > 0.85
    assert found["GroupSpin"][0] < 0.01


def test_a_stream_flying_through_is_rejected():
    halo = Nfw(2000)
    clump = halo.sample(MIDDLE)
    random = np.random.default_rng(2)
    stream = MIDDLE + random.normal(size=(600, 3)) * (0.6, 0.05, 0.05)
    found = find(with_background(clump, (stream, random.normal((3000, 0, 0), 300, (600, 3)))))
    assert found["GroupMass"] == approx([halo.mass], rel=0.01)
    assert np.abs(found["GroupVel"]).max() < 10
    assert (found.membership[0][len(clump[0]) :] == -1).all()


def test_a_clump_inside_a_larger_halo_is_no_host():
    host, small = Nfw(20000), Nfw(300)
    inside, outside = (np.add(MIDDLE, (x * host.radius, 0, 0)) for x in (0.8, -1.4))
    found = find(with_background(host.sample(MIDDLE), small.sample(inside), small.sample(outside)))
    assert found["GroupPos"] == approx(np.array([MIDDLE, outside]), abs=0.05)


def test_shape_and_spin():
    position, _ = Nfw(20000).sample((0, 0, 0))
    position *= (0.7, 1.0, 0.5)
    velocity = np.cross((0, 0, 60), position)
    found = find(with_background((position + MIDDLE, velocity)))
    assert found["GroupAxisRatios"][0] == approx([0.7, 0.5], abs=0.03)
    assert abs(found["GroupMajorAxis"][0, 1]) > 0.99
    members = position[found.membership[0][: len(position)] == 0]
    momentum = 60 * PARTICLE_MASS * (members[:, :2] ** 2).sum()
    assert found["GroupAngularMomentum"][0] == approx([0, 0, momentum], abs=0.02 * momentum)


@pytest.mark.parametrize("units", ["Mpc/h", "kpc, Msun and m/s without h"])
def test_units_at_a_half_and_h_0_7(units):
    """An isothermal sphere, M = 4000 r, whose values are worked out by hand.

    The mean density is 0.3 x 27.748 = 8.3244, and the critical one, comoving, is 27.748 x
    (0.3 + 0.7 / 8) = 10.752. A sphere of density D has the radius sqrt(3 x 4000 / (4 pi D)).
    Omega(a) = 0.7742 gives a virial overdensity of 157.15. Vc = sqrt(43.0187 x 4000 / 0.5).
    """
    random = np.random.default_rng(4)
    radius = (np.arange(4000) + 0.5) * PARTICLE_MASS / 4000
    direction = random.normal(size=(4000, 3))
    offset = direction * (radius / np.linalg.norm(direction, axis=1))[:, None]
    heading = random.choice([-100.0, 100.0], (4000, 3))
    particles = with_background((offset + MIDDLE, np.add(heading, (300, 0, 0))))
    simulation, length, mass, speed = SIMULATION, 1, 1, 1
    if units != "Mpc/h":
        length, mass, speed = 1000 / 0.7, 1e10 / 0.7, 1000
        simulation = halofly.Simulation(
            32 * length, 64**3, 0.3, 0.7, 0.7, 3.085678e21, 1.989e33, 100, units_have_h=False
        )
    # Stored as Gadget's a^2 dx/dt.
    stored = halofly.Particles(
        particles.position * length,
        particles.velocity * speed * 0.5,
        PARTICLE_MASS * mass,
        velocity_scale=2,
    )
    found = find(stored, 0.5, simulation)
    expected = {
        "GroupMass": 3029.4,
        "Group_R_Mean200": 0.75735,
        "Group_M_Crit200": 2665.5,
        "Group_R_Crit200": 0.66638,
        "Group_M_Crit500": 1685.8,
        "Group_R_TopHat200": 0.75176,
        "GroupHalfmassRad": 0.37868,
        "GroupVelDisp": 100,
    }
    assert {name: found[name][0] for name in expected} == approx(expected, rel=0.02)
    # The highest point of a flat curve is its highest noise.
    assert 586.64 <= found["GroupVmax"][0] < 1.04 * 586.64
    assert found["GroupVel"][0] == approx([300, 0, 0], abs=6)
    assert found["GroupPos"][0] == approx(MIDDLE, abs=0.01)


def test_types_and_masses_from_several_arrays():
    dark = with_background(Nfw(2000).sample(MIDDLE))
    position, velocity = Nfw(100).sample(MIDDLE, seed=1)
    position, velocity = position[:100], velocity[:100]
    kinds = np.repeat(np.array([0, 4], "i1"), 50)
    skip = np.arange(100) < 10
    position[:10] = np.nan
    others = halofly.Particles(
        position, velocity, np.where(kinds, 0.1, 0.2), 2**60 + np.arange(100), kinds, skip=skip
    )
    found = find([dark, others], member_ids=True)
    assert found["GroupLenType"][0, [0, 4]].tolist() == [40, 50]
    assert found["GroupMassType"][0, [0, 4]] == approx([8, 5])
    assert found["GroupMassType"].sum() == approx(found["GroupMass"][0])
    assert found.membership[1].tolist() == [-1] * 10 + [0] * 90
    assert set(range(2**60 + 10, 2**60 + 100)) < set(found["ID"].tolist())


def test_many_particles_at_one_point():
    found = find(with_background((np.full((5000, 3), 3.3), np.zeros((5000, 3)))))
    assert found["GroupLen"].tolist() == [5000]
    assert all(np.isfinite(column).all() for column in found.values())


@pytest.mark.parametrize(("count", "width"), [(150, 0.01), (600, 0.05), (5000, 0), (50_000, 0.1)])
def test_the_mesh_alone_finds_a_clump_with_no_outskirts(count, width):
    clump = 3.3 + width * np.random.default_rng(0).normal(size=(count, 3))
    given = with_background((clump, 0 * clump))
    found = halofly.Finder(SIMULATION, mesh_only=True).step(1.0, particles=given)
    assert found["GroupLen"] == approx([count], rel=0.15)
    assert found["GroupPos"][0] == approx([3.3] * 3, abs=0.1)


def test_without_velocities_or_ids_their_columns_are_absent():
    found = find(halofly.Particles(with_background(Nfw(2000).sample(MIDDLE)).position))
    assert found["GroupLen"] == approx([2000], rel=0.02)
    assert not {"GroupVel", "GroupSpin", "GroupMostBoundID"} & set(found)


def test_no_dark_energy_is_a_valid_cosmology():
    simulation = dataclasses.replace(SIMULATION, omega_lambda=0.0)
    found = find(with_background(Nfw(2000).sample(MIDDLE)), simulation=simulation)
    assert found["GroupLen"] == approx([2000], rel=0.01)


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("position", np.nan, "particle 7 of array 0 has position nan"),
        ("position", np.inf, "particle 7 of array 0 has position inf"),
        ("velocity", np.nan, "particle 7 of array 0 has velocity nan"),
        ("mass", -1, "particle 7 of array 0 has mass -1"),
        ("type", 6, "particle 7 of array 0 has a type outside 0 to 5"),
    ],
)
def test_impossible_particles_are_named(field, value, words):
    fields = {"position": np.ones((9, 3)), "velocity": np.ones((9, 3)), "mass": np.ones(9)}
    fields["type"] = np.ones(9, int)
    fields[field][7] = value
    with pytest.raises(halofly.HaloflyError, match=words):
        find(halofly.Particles(**fields))


def test_repeated_ids_warn_and_leave_the_haloes_alone(box):
    (particles,) = box.particles
    expected = find(particles, simulation=box.simulation)
    repeated = halofly.Particles(
        particles.position, particles.velocity, particles.mass, particles.id // 2
    )
    with pytest.warns(halofly.HaloflyWarning, match="IDs are repeated"):
        found = find(repeated, simulation=box.simulation)
    np.testing.assert_array_equal(found.membership[0], expected.membership[0])
    assert_same_columns(*({"GroupMass": one["GroupMass"]} for one in (found, expected)))


@pytest.mark.parametrize("mesh_only", [False, True])
def test_a_group_that_runs_right_round_the_box_finishes_and_warns(mesh_only):
    random = np.random.default_rng(5)
    ring = random.normal((0, 16, 16), 0.05, (20000, 3))
    ring[:, 0] = random.uniform(0, 32, len(ring))
    with pytest.warns(halofly.HaloflyWarning, match="runs right round the box"):
        found = find(with_background((ring, 0 * ring)), mesh_only=mesh_only)
    assert (found["Group_R_Mean200"] < 16).all()


@pytest.mark.filterwarnings("error")
def test_an_ordinary_box_on_a_coarse_mesh_does_not_warn(box):
    assert find(box.particles, simulation=box.simulation, mesh=64).total_rows > 300


def test_equal_haloes_keep_their_order_however_the_particles_come():
    position, velocity = Nfw(500).sample((0, 0, 0))
    twins = with_background(*((position + centre, velocity) for centre in ((24, 8, 8), (8, 8, 8))))
    for rows in (slice(None), slice(None, None, -1)):
        found = find(take(twins, rows))
        assert found["GroupMass"][0] == found["GroupMass"][1]
        assert found["GroupPos"][:, 0] == approx([8, 24], abs=0.02)
