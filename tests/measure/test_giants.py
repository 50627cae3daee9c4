"""A halo that is most of a run is measured where its particles lie, and as any other is."""

import halofly
import numpy as np
import pytest
from pytest import approx
from support.analytic import MEAN_DENSITY, PARTICLE_MASS, G, Nfw
from support.boxes import assert_same_columns, joined, take
from support.launch import on_ranks

SIDE = 48.0
SIMULATION = halofly.Simulation(SIDE, 96**3, 0.3, 0.7, 0.7)
GIANT, CENTRE = Nfw(400_000), np.array([47.0, 24.0, 1.0])


def giant_with_neighbours():
    """Across two faces, with an unbound stream, a halo that overlaps it and one that it hides."""
    clumps = [
        GIANT.sample(CENTRE, (100, -200, 0)),
        Nfw(3000).sample(CENTRE + np.array([0, 1.1 * GIANT.radius, 0]), seed=1),
        Nfw(3000).sample(CENTRE + np.array([0, 0, 0.6 * GIANT.radius]), seed=2),
        Nfw(2000).sample(CENTRE, (0, 0, 30000), seed=3),
    ]
    position, velocity = (np.concatenate(part) for part in zip(*clumps, strict=True))
    rest = np.random.default_rng(0).uniform(0, SIDE, (96**3 - len(position), 3))
    position = np.concatenate([position, rest]) % SIDE
    velocity = np.concatenate([velocity, 1e5 * np.sign(np.sin(1e3 * rest))])
    return halofly.Particles(position, velocity, PARTICLE_MASS, np.arange(len(position)))


def share_found(comm, order, options):
    particles = giant_with_neighbours()
    rows = (
        np.argsort(particles.position[:, 1])
        if order == "slabs"
        else np.random.default_rng(1).permutation(len(particles))
    )
    own = take(particles, np.array_split(rows, comm.size)[comm.rank])
    with halofly.Finder(SIMULATION, comm, **options) as finder:
        found = finder.step(1.0, particles=own)
        sent = finder.traffic["bytes"]
    return dict(found), own.id, found.membership[0], sent


@pytest.fixture(scope="module")
def alone():
    return halofly.Finder(SIMULATION, member_ids=True).step(1.0, particles=giant_with_neighbours())


def axis_ratios(offset, radius):
    """Allgood et al. (2006), until the ratios change by under 1%."""
    metric, last = np.eye(3), np.ones(2)
    while True:
        squares = np.einsum("ij,jk,ik->i", offset, metric, offset)
        weights = (squares <= radius**2) / (squares + 1e-6 * radius**2)
        tensor = (offset.T * weights) @ offset
        moments = np.linalg.eigvalsh(tensor)
        ratios = np.sqrt(moments[1::-1] / moments[2])
        if np.abs(ratios / last - 1).max() < 0.01:
            return ratios
        metric, last = moments[2] * np.linalg.inv(tensor), ratios


def test_its_properties_are_those_of_a_direct_sum(alone):
    particles = giant_with_neighbours()
    offset = (particles.position - alone["GroupPos"][0] + SIDE / 2) % SIDE - SIDE / 2
    distance = np.linalg.norm(offset, axis=1)
    assert np.linalg.norm((alone["GroupPos"][0] - CENTRE + SIDE / 2) % SIDE - SIDE / 2) < 0.02
    radius = alone["Group_R_Mean200_AllMatter"][0]
    assert np.sum(distance < radius) == approx(
        alone["Group_M_Mean200_AllMatter"][0] / PARTICLE_MASS, abs=1.1
    )

    inside = (distance < alone["Group_R_Mean200"][0]) & (np.abs(particles.velocity).max(1) < 2e4)
    mass, velocity, offset = (
        inside.sum() * PARTICLE_MASS,
        particles.velocity[inside],
        offset[inside],
    )
    assert alone["GroupMass"][0] == approx(mass, rel=1e-5)
    assert alone["GroupMass"][0] == approx(
        800 / 3 * np.pi * MEAN_DENSITY * alone["Group_R_Mean200"][0] ** 3, rel=1e-4
    )
    assert alone["GroupVel"][0] == approx(velocity.mean(0), abs=0.01)
    assert alone["GroupVelDisp"][0] == approx(np.sqrt(velocity.var(0).mean()), rel=1e-5)
    turning = PARTICLE_MASS * np.cross(offset, velocity - velocity.mean(0)).sum(0)
    assert alone["GroupAngularMomentum"][0] == approx(turning, abs=0.005 * np.linalg.norm(turning))
    radii = np.sort(distance[inside])
    assert alone["GroupHalfmassRad"][0] == approx(np.median(radii), rel=0.002)
    speeds = np.sqrt(G * PARTICLE_MASS * np.arange(1, len(radii) + 1) / np.maximum(radii, 0.02))
    assert alone["GroupVmax"][0] == approx(speeds.max(), rel=1e-4)
    assert alone["GroupAxisRatios"][0] == approx(axis_ratios(offset, radii[-1]), abs=1e-3)


def test_its_members_are_listed_from_the_most_bound_outwards(alone):
    particles, ids = giant_with_neighbours(), alone["ID"][: alone["GroupLen"][0]]
    offset = (particles.position[ids] - alone["GroupPos"][0] + SIDE / 2) % SIDE - SIDE / 2
    assert ids[0] == alone["GroupMostBoundID"][0]
    assert np.diff(np.maximum(np.linalg.norm(offset[16:], axis=1), 0.02)).min() > -1e-5
    np.testing.assert_array_equal(np.sort(ids), np.flatnonzero(alone.membership[0] == 0))


@pytest.mark.parametrize(
    ("ranks", "threads", "order"), [(1, 3, "random"), (3, 1, "slabs"), (4, 2, "random")]
)
def test_the_same_bits_however_it_is_shared(alone, ranks, threads, order):
    columns, ids, rows, _ = zip(
        *on_ranks(ranks, share_found, order, {"threads": threads, "member_ids": True}), strict=True
    )
    assert_same_columns(joined(columns), dict(alone))
    np.testing.assert_array_equal(np.concatenate(rows), alone.membership[0][np.concatenate(ids)])


def test_its_particles_do_not_travel():
    """Each would take 48 bytes. Their IDs and their deposit take 32 at most."""
    sent = sum(part[-1] for part in on_ranks(4, share_found, "random", {}))
    assert sent < 16 * 96**3 + 32 * GIANT.count
