"""Host haloes that touch are divided in phase space, and what is bound is bound."""

import halofly
import numpy as np
import pytest
from halofly.inputs import GRAVITY
from halofly.periodic import nearest_image
from support.mergers import in_box, simulation
from training_boxes.mergers import Merger

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
BOX = simulation(0.5)


def smaller_halo(particles, centre, box=BOX, **settings):
    """Its mass in particles, and its members' rows."""
    with halofly.Finder(box, **settings) as finder:
        found = finder.step(1, particles=particles)
    apart = nearest_image(found["GroupPos"] - centre, box.box_size)
    row = np.linalg.norm(apart, axis=1).argmin()
    return found["GroupMass"][row] / box.particle_mass, np.flatnonzero(found.membership[0] == row)


def test_a_halo_does_not_count_its_larger_neighbours_matter():
    errors = {"none": [], "all": []}
    for seed in range(6):
        (larger, smaller), centres = Merger(100, 4, (0, 0), 1.2, 0.7, seed).haloes(BOX)
        alone, _ = smaller_halo(in_box(BOX, smaller), centres[1])
        for divide, listed in errors.items():
            mass, _ = smaller_halo(in_box(BOX, smaller, larger), centres[1], divide=divide)
            listed.append(np.log(mass / alone))
    assert np.mean(errors["none"]) > 0.1
    assert abs(np.mean(errors["all"])) < np.mean(errors["none"]) / 2


def test_members_are_bound_by_a_direct_sum_with_no_factor(box):
    (particles,), simulated = box.particles, box.simulation
    found = halofly.Finder(simulated).step(1, particles=particles)
    unbound = []
    for row in np.flatnonzero((found["GroupLen"] > 60) & (found["GroupLen"] < 300))[::3]:
        place = nearest_image(particles.position - found["GroupPos"][row], simulated.box_size)
        near = place[np.linalg.norm(place, axis=1) < 3 * found["Group_R_Mean200"][row]]
        own, softening = found.membership[0] == row, simulated.spacing / 25
        inverse = 1 / np.linalg.norm(place[own, None] - near, axis=2).clip(min=softening)
        depth = GRAVITY * particles.mass * (inverse.sum(1) - 1 / softening)
        velocity = particles.velocity[own] - particles.velocity[own].mean(0) + 100 * place[own]
        unbound.extend((velocity**2).sum(1) / 2 > depth)
    assert len(unbound) > 3000
    assert np.mean(unbound) < 0.002


@pytest.mark.parametrize("flattened", [slice(0, 3), slice(3, 6), slice(0, 6), slice(2, 4)])
def test_particles_that_share_a_place_a_plane_or_a_velocity_are_one_halo(flattened):
    (_, halo), centres = Merger(150, 1, (0, 0), 0, 0).haloes(BOX)
    halo[:, flattened] = 0
    halo[:, 3:] /= 3
    mass, members = smaller_halo(in_box(BOX, halo), centres[1], divide="all")
    assert 120 < mass <= len(halo) + 3
    assert len(members) == round(mass)


def test_gas_without_velocities_goes_with_the_nearer_halo():
    (larger, smaller), centres = Merger(100, 4, (0, 0), 1.35, 0.9).haloes(BOX)
    dark = in_box(BOX, smaller, larger)
    count = len(smaller) + len(larger)
    gas = halofly.Particles(dark.position[:count:4] + 1e-3, mass=BOX.particle_mass / 50, type=0)
    with halofly.Finder(BOX, divide="all") as finder:
        found = finder.step(1, particles=[dark, gas])
    apart = nearest_image(found["GroupPos"] - centres[1], BOX.box_size)
    of_dark, of_gas = found["GroupLenType"][np.linalg.norm(apart, axis=1).argmin(), [1, 0]]
    assert of_gas == pytest.approx(of_dark / 4, rel=0.35)
