"""What a run tells of its particles is used: softening, heat, masses, and fields that some lack."""

import dataclasses

import halofly
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.analytic import PARTICLE_MASS, SIMULATION, G, Nfw, with_background
from support.boxes import assert_same_columns, joined
from support.launch import on_ranks

MIDDLE = (16.0, 16.0, 16.0)
SMALL_BOX = halofly.Simulation(16.0, 32**3, 0.3, 0.7, 0.7)


def find(particles, scale_factor=1.0, simulation=SIMULATION, **options):
    return halofly.Finder(simulation, **options).step(scale_factor, particles=particles)


@pytest.mark.parametrize(
    ("fields", "options", "softening"),
    [
        ({}, {}, 0.5 / 25),
        ({"softening": 0.005}, {}, 0.005),
        ({"softening": 0.05, "softening_max_physical": 0.03}, {}, 0.05),
        ({"softening": 0.05, "softening_max_physical": 0.004}, {}, 0.004 / 0.5),
        ({"softening_max_physical": 0.004}, {}, 0.004 / 0.5),
        ({"softening": 0.05, "softening_max_physical": 0.004}, {"softening": 0.03}, 0.03),
        ({"softening": 5, "box_size": 32e3, "length_unit_cm": 3.085678e21}, {}, 0.005),
    ],
)
def test_a_point_mass_is_softened_as_the_run_is(fields, options, softening):
    simulation = dataclasses.replace(SIMULATION, **fields)
    particles = with_background((np.full((500, 3), 3.3), np.zeros((500, 3))))
    particles.position *= simulation.box_size / 32
    found = find(particles, 0.5, simulation, **options)
    assert found.header["Softening"] == approx(softening)
    assert found["GroupVmax"] == approx(
        [np.sqrt(G * 500 * PARTICLE_MASS / (0.5 * softening))], 1e-4
    )


@pytest.mark.parametrize("softening", [0.001, 0.02, 0.06])
def test_the_softening_does_not_cost_haloes(box, softening):
    plain = find(box.particles, simulation=box.simulation)
    found = find(box.particles, simulation=box.simulation, softening=softening)
    assert np.sum(found["GroupLen"] > 40) == approx(np.sum(plain["GroupLen"] > 40), rel=0.02)


def gas_in(halo, **fields):
    """200 light particles at rest, a third of the way out."""
    way = np.random.default_rng(3).normal(size=(200, 3))
    place = MIDDLE + way * (halo.radius / 3 / np.linalg.norm(way, axis=1))[:, None]
    fields = {"velocity": 0 * place, "id": 10**6 + np.arange(200)} | fields
    return halofly.Particles(place, mass=PARTICLE_MASS / 20, type=0, **fields)


@pytest.mark.parametrize("method", ["haloes", "subhaloes"])
@pytest.mark.parametrize(("scale", "unit"), [(1, 1), (4, 1), (1, 1000)])
def test_gas_that_is_too_hot_is_not_bound(method, scale, unit):
    """There the potential is about 2.5 G M / R deep, which lies between the two temperatures."""
    halo = Nfw(2000)
    heat = np.tile([1.0, 6.0], 100) * G * halo.mass / halo.radius * unit**2 / scale
    dark = with_background(halo.sample(MIDDLE))
    dark.velocity *= unit
    simulation = dataclasses.replace(SIMULATION, velocity_unit_cm_per_s=1e5 / unit)
    members = [
        (found.subhalo_membership or found.membership)[1] == 0
        for gas in (gas_in(halo), gas_in(halo, thermal_energy=heat, thermal_energy_scale=scale))
        for found in [find([dark, gas], simulation=simulation, method=method)]
    ]
    assert members[0].all()
    assert members[1].tolist() == [True, False] * 100


@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_an_impossible_thermal_energy_is_named(value):
    heat = np.where(np.arange(200) == 7, value, 1.0)
    with pytest.raises(halofly.HaloflyError, match="particle 7 of array 0 has thermal energy"):
        find(gas_in(Nfw(2000), thermal_energy=heat))


def mixed_arrays():
    halo = Nfw(2000)
    position, velocity = halo.sample(MIDDLE, bulk=(900, 0, 0))
    velocity[1:400:2, 1] = 5000  # A stream that only passes through.
    return with_background((position, velocity)), gas_in(halo, velocity=None, id=None)


@pytest.mark.parametrize("method", ["haloes", "subhaloes"])
def test_only_the_type_that_lacks_a_field_goes_without(method):
    with pytest.warns(halofly.HaloflyWarning) as warned:
        found = find(mixed_arrays(), member_ids=True, method=method)
    notes = " ".join(str(one.message) for one in warned)
    assert "type 0 have no velocities" in notes and "type 0 have no IDs" in notes
    assert "repeated" not in notes
    dark, gas = found.subhalo_membership or found.membership
    # The fast particles are no part of the halo, but they hold together as a subhalo of their own.
    assert (dark[1:400:2] == (1 if found.has_subhaloes else -1)).mean() > 0.95
    assert (dark[1:400:2] != 0).all() and (gas == 0).all()
    assert found["GroupVel"][0] == approx([900, 0, 0], abs=12)
    assert found["GroupVelDisp"][0] < 0.35 * Nfw(2000).vmax
    assert found["GroupMostBoundID"][0] < 100
    assert (found["ID"][found["Type"] == 0] == 2**64 - 1).all()


def share_of_mixed_arrays(comm):
    arrays = mixed_arrays()[comm.rank :: comm.size]
    return dict(halofly.Finder(SIMULATION, comm).step(1.0, particles=arrays))


@pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
def test_ranks_agree_when_one_holds_only_the_lacking_type():
    assert_same_columns(joined(on_ranks(3, share_of_mixed_arrays)), dict(find(mixed_arrays())))


@pytest.mark.parametrize("lightness", [1, 0.9954, 0.96, 1.03])
def test_min_particles_counts_particles_as_they_are(lightness):
    random = np.random.default_rng(6)
    clumps = [
        (random.normal(centre, 0.02, (count, 3)), np.zeros((count, 3)))
        for centre, count in ((8, 20), (24, 19))
    ]
    particles = with_background(*clumps)
    particles.mass *= lightness
    assert find(particles)["GroupLen"].tolist() == [20]


@pytest.mark.parametrize("method", ["haloes", "subhaloes", "lattice"])
@pytest.mark.parametrize("factor", [1e-9, 1e-2, 1e2, 1e10])
def test_a_mass_wrong_by_orders_of_magnitude_is_an_error(factor, method):
    particles = with_background(Nfw(2000).sample(MIDDLE))
    particles.mass *= factor
    with pytest.raises(halofly.HaloflyError, match=r"times the mass .* check the units"):
        find(particles, method=method)


def test_a_mass_that_is_a_little_wrong_warns_and_finishes():
    particles = with_background(Nfw(2000).sample(MIDDLE))
    particles.mass *= 3
    with pytest.warns(halofly.HaloflyWarning, match="times the mass that omega_matter gives"):
        assert find(particles).total_rows == 1


def lattice(side, corner=0.0, width=16.0):
    return corner + (np.indices((side,) * 3).reshape(3, -1).T + 0.5) * width / side


def zoom(ratio, coarse_cells, corner, fine_type, coarse_type):
    """A 16^3 lattice in which a cube of `coarse_cells` a side is refined `ratio` times an axis."""
    coarse = lattice(16)
    coarse = coarse[((coarse - corner) % 16 >= coarse_cells).any(1)]
    fine = lattice(ratio * coarse_cells, corner, coarse_cells)
    mass = 8 * SMALL_BOX.particle_mass
    return [
        halofly.Particles(fine, mass=mass / ratio**3, type=fine_type),
        halofly.Particles(coarse, mass=mass, type=coarse_type),
    ]


@settings(max_examples=20)
@given(
    ratio=st.sampled_from([2, 4]),
    coarse_cells=st.integers(2, 10),
    corner=st.integers(0, 15),
    types=st.sampled_from([(1, 1), (1, 2), (1, 3), (1, 5), (2, 5), (2, 1)]),
)
def test_a_zoom_is_recognised_whatever_its_types(ratio, coarse_cells, corner, types):
    particles = zoom(ratio, coarse_cells, corner, *types)
    found = find(particles, simulation=SMALL_BOX)
    assert found.header["ParticleMass"] == pytest.approx(particles[0].mass)
    assert "GroupContamination" in found


def test_a_zoom_whose_fine_region_is_all_gas_is_not_painted():
    with pytest.raises(halofly.HaloflyError, match="this is a zoom"):
        halofly.Finder(SMALL_BOX).paint(1.0, zoom(8, 2, 7, 0, 1))


@pytest.mark.parametrize(
    ("kind", "share", "smooth"), [(2, 0.01, True), (0, 0.02, False), (5, 1e-3, False)]
)
def test_light_species_of_a_uniform_box_make_no_zoom(box, kind, share, smooth):
    """Neutrinos, finely split gas, and black holes."""
    (dark,) = box.particles
    random = np.random.default_rng(8)
    place = (
        random.uniform(0, box.simulation.box_size, (9000, 3)) if smooth else dark.position[:9000]
    )
    light = halofly.Particles(
        place, 0 * place, share * box.simulation.particle_mass, 10**7 + np.arange(9000), kind
    )
    assert find([dark, light], simulation=box.simulation).total_rows > 450


@pytest.mark.parametrize("options", [{}, {"method": "subhaloes"}, {"follow": True}])
def test_tracers_without_mass_change_nothing(box, options):
    (own,) = box.particles
    tracers = halofly.Particles(own.position, own.velocity, np.zeros(len(own)), own.id + 10**7, 3)
    plain = find(own, simulation=box.simulation, **options)
    found = find([tracers, own], simulation=box.simulation, **options)
    assert_same_columns(found, plain)
    assert (found.membership[0] == -1).all()


def test_one_mass_of_zero_is_the_default_with_a_warning():
    with pytest.warns(halofly.HaloflyWarning, match="default mass"):
        halofly.Particles(np.zeros((1, 3)), mass=0.0)
