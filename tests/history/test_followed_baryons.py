"""Gas and stars in followed subhaloes, on a satellite whose baryons have scripted fates."""

import dataclasses

import halofly
import numpy as np
import pytest
from pytest import approx
from support import orbits
from support.analytic import PARTICLE_MASS, G, Nfw
from support.boxes import HYDRO, HYDRO_SUBFIND, assert_same_columns, joined
from support.clumps import COUNT, SIMULATION
from support.launch import on_ranks
from support.orbits import CENTRE, HOST, radial_orbit, run_story, scene, time_of
from support.zooms import merged_outside

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
GAS, STARS, BLACK_HOLES = 0, 4, 5
LIGHT = 0.05 * PARTICLE_MASS
# The flyer is a host halo at the first of these steps, and then a satellite.
STEPS = range(4, 13)
FIRST_ID = 10 * COUNT


def clump(step, count, seed, radius=0.04, at_rest=False):
    """Slow particles about the flyer's centre, or about the host halo's."""
    x, speed = (0, 0) if at_rest else radial_orbit(step)
    random = np.random.default_rng(seed)
    place, heading = random.normal(size=(2, count, 3))
    return (CENTRE + [x, 0, 0] + radius / 2 * place) % 16, 20 * heading + [speed, 0, 0]


def baryons(step, count, seed, kind, first_id, heat=0.0, **where):
    ids = FIRST_ID + first_id + np.arange(count)
    energy = np.full(count, heat) if kind == GAS else None
    return halofly.Particles(
        *clump(step, count, seed, **where), LIGHT, ids, kind, thermal_energy=energy
    )


def forming(step):
    """Each step inside, ten of its gas particles turn into stars, and it spawns five more."""
    turned = 10 * max(step - 6, 0)
    position, velocity = clump(step, 100, 1)
    kinds = np.where(np.arange(100) < turned, STARS, GAS)
    own = halofly.Particles(position, velocity, LIGHT, FIRST_ID + np.arange(100), kinds)
    spawned = [baryons(step, 5, born, STARS, 1000 * born) for born in range(7, step + 1)]
    central_stars = baryons(step, 200, 2, STARS, 50000, at_rest=True)
    return [scene(step, orbits.flyer), own, central_stars, *spawned]


def satellite_counts(scenes, steps=STEPS, **settings):
    run = run_story(scenes, steps, **settings)
    assert all(one["SubhaloTrackID"].tolist() == [0, 1] for one in run)
    assert run[0]["SubhaloParent"][1] == -1 and run[-1]["SubhaloParent"][1] == 0
    return np.array([one["SubhaloLenType"][1] for one in run])


@pytest.mark.parametrize("method", ["haloes", "galaxies"])
def test_a_satellite_has_the_stars_that_form_in_it_and_none_of_the_centrals(method):
    counts, inside = satellite_counts(forming, method=method), np.maximum(np.array(STEPS) - 6, 0)
    assert counts[:, STARS].tolist() == (15 * inside).tolist()
    assert counts[:, GAS].tolist() == (100 - 10 * inside).tolist()


def test_stars_that_move_with_a_satellite_stay_with_the_central_that_had_them():
    def swept_along(step):
        stars = baryons(
            step, 50, 2, STARS, 0, radius=0.04 if step == 10 else 0.4, at_rest=step < 10
        )
        return [scene(step, orbits.flyer), stars]

    assert not satellite_counts(swept_along, range(4, 11))[:, STARS].any()


def test_a_satellite_gains_cold_gas_but_neither_hot_gas_nor_dark_matter():
    def inflow(step):
        if step < 9:
            return [scene(step, orbits.flyer), baryons(step, 40, 1, GAS, 0, at_rest=True)]
        hot = baryons(step, 30, 3, GAS, 100, heat=1e7)
        return [
            scene(step, orbits.flyer),
            baryons(step, 40, 1, GAS, 0),
            hot,
            baryons(step, 90, 4, 1, 500),
        ]

    counts = satellite_counts(inflow, range(4, 11))
    assert counts[:, GAS].tolist() == [0] * 5 + [40] * 2
    assert (np.diff(counts[3:, 1]) <= 0).all()


def test_ids_that_split_merge_and_change_at_every_step_break_no_track():
    """The gas is renumbered, as a moving mesh's is, and then splits. Two black holes merge."""

    def restless(step):
        gas = baryons(step, 60 * (1 + (step > 8)), 1, GAS, 1000 * step)
        holes = baryons(step, 1 + (step < 9), 2, BLACK_HOLES, 10 * (step >= 9), radius=0.002)
        return [scene(step, orbits.flyer), gas, holes]

    counts = satellite_counts(restless, range(4, 11))
    assert counts[:, GAS].tolist() == [60] * 5 + [120] * 2
    assert counts[:, BLACK_HOLES].tolist() == [2] * 5 + [1] * 2


def stripped_to_its(kind):
    """All of the flyer's dark matter is freed at step 9, and a heavy clump is left."""

    def story(step):
        def flyer(step):
            position, velocity = orbits.flyer(step)
            return position, velocity + (step >= 9) * np.random.default_rng(0).normal(
                0, 1e4, velocity.shape
            )

        count = 12 if kind == STARS else 400
        ids = FIRST_ID + np.arange(count)
        left = halofly.Particles(
            *clump(step, count, 1, 0.01), 400 / count * PARTICLE_MASS, ids, kind
        )
        return [scene(step, flyer), left]

    return story


def test_a_galaxy_outlasts_its_dark_matter_and_keeps_its_history():
    *_, last = run = run_story(stripped_to_its(STARS), range(4, 11), method="galaxies")
    assert last["SubhaloLenType"][1].tolist() == [0, 0, 0, 0, 12, 0]
    assert last["SubhaloPeakMass"][1] == max(one["SubhaloMass"][1] for one in run)
    assert time_of(4) < last["SubhaloInfallTime"][1] < time_of(9)
    *_, last = run_story(stripped_to_its(STARS), range(4, 11), method="galaxies", min_members=13)
    assert last["OrphanTrackID"].tolist() == [1]


def test_a_cloud_of_gas_is_no_subhalo():
    *_, last = run_story(stripped_to_its(GAS), range(4, 11))
    assert last["OrphanTrackID"].tolist() == [1]


def test_stars_alone_cannot_be_followed():
    with pytest.raises(halofly.HaloflyError, match="pass the dark matter too"):
        run_story(lambda step: baryons(step, 50, 1, STARS, 0), [0], method="galaxies")


def dealt_and_shifted(comm):
    """Each step has another shift of the box, and deals the particles out afresh."""
    with halofly.Finder(
        SIMULATION, comm, follow=True, member_ids=True, threads=comm.size % 2 + 1
    ) as finder:
        for step in STEPS:
            random, arrays = np.random.default_rng(step), []
            shift = random.integers(0, 16, 3)
            for one in forming(step):
                rows = random.permutation(len(one))[comm.rank :: comm.size]
                kinds = np.broadcast_to(one.type, len(one))[rows]
                position = (one.position[rows] + shift) % 16
                arrays.append(
                    halofly.Particles(position, one.velocity[rows], one.mass, one.id[rows], kinds)
                )
            last = finder.step(time_of(step), particles=arrays, shift=shift)
    return dict(last)


def test_baryons_give_the_same_bits_on_any_ranks_in_a_shifted_box():
    one, four = (joined(on_ranks(ranks, dealt_and_shifted)) for ranks in (1, 4))
    assert one["SubhaloLenType"][1, [GAS, STARS]].tolist() == [40, 90]
    assert_same_columns(one, four)


def test_a_zooms_boundary_is_no_gift_of_stars(box):
    zoom = merged_outside(box, types=(1, STARS, BLACK_HOLES))
    with halofly.Finder(zoom.simulation, follow=True) as finder:
        last = [finder.step(time, particles=zoom.particles) for time in (0.99, 1)][-1]
    usual = merged_outside(box)
    with halofly.Finder(usual.simulation, follow=True) as finder:
        right = [finder.step(time, particles=usual.particles) for time in (0.99, 1)][-1]
    is_satellite = right["SubhaloRankInGr"] > 0
    assert last["SubhaloTrackID"].tolist() == right["SubhaloTrackID"].tolist()
    heavy = (one["SubhaloLenType"][is_satellite, 2:].sum() for one in (last, right))
    assert next(heavy) <= next(heavy) + 1


def test_baryons_are_gathered_in_a_box_that_is_no_cube(tmp_path):
    """The story's box lies beside one that is uniform."""
    cube = scene(0)
    filler = halofly.Particles(
        np.random.default_rng(0).uniform([0, 0, 16], [16, 16, 32], (COUNT, 3)),
        np.full((COUNT, 3), 1e4),
        cube.mass,
        cube.id + COUNT,
    )
    long = dataclasses.replace(
        SIMULATION, box_size=32, box_sides=(16, 16, 32), particle_count=2 * COUNT
    )
    settings = {"follow": True, "keep_state": 1, "output_dir": tmp_path}
    with halofly.Finder(long, **settings) as finder:
        run = [finder.step(time_of(step), particles=[*forming(step), filler]) for step in STEPS]
    assert run[-1]["SubhaloLenType"][1, [GAS, STARS]].tolist() == [40, 90]
    # With no state, tracks go on from the stored positions.
    with halofly.Finder(long, **settings) as finder:
        again = finder.step(time_of(4.5), particles=[*forming(4), filler])
    assert again["GroupTrackID"].tolist() == [0, 1]


def test_a_run_that_begins_late_has_its_galaxies():
    *_, last = halofly.find_each([HYDRO], method="galaxies", follow=True)
    scores = halofly.evaluate(last, HYDRO_SUBFIND, method="galaxies")
    assert scores["completeness_20"] >= 0.9


def test_a_satellites_angular_momentum_and_spin_are_those_of_its_members():
    def turning(step):
        position, velocity = orbits.flyer(step)
        return position, velocity + 150 * np.cross([0, 0, 1], position - position[0])

    *_, last = run_story(lambda step: scene(step, turning), range(4, 10), member_ids=True)
    particles, time = scene(9, turning), time_of(9)
    rows = last["SubhaloMemberID"][last["SubhaloLen"][0] :] - 1
    offset = (particles.position[rows] - last["SubhaloPos"][1] + 8) % 16 - 8
    speed = particles.velocity[rows] - particles.velocity[rows].mean(0)
    right = PARTICLE_MASS * time * np.cross(offset, speed).sum(0)
    assert last["SubhaloAngularMomentum"][1] == approx(right, abs=1e-4 * right[2])
    own = Nfw(len(rows))
    circular = np.sqrt(G * own.mass / (time * own.radius))
    spin = np.linalg.norm(right) / (2**0.5 * own.mass * circular * time * own.radius)
    assert last["SubhaloSpin"][1] == approx(spin, rel=1e-3)
    assert last["SubhaloSpin"][0] == last["GroupSpin"][0]
    share = last["SubhaloMass"][0] / last["GroupMass"][0]
    assert last["SubhaloAngularMomentum"][0] == approx(share * last["GroupAngularMomentum"][0])


def test_a_centrals_rotation_curve_is_that_of_its_own_members():
    *_, last = run_story(lambda step: scene(step, orbits.sinker), range(0, 15, 2), member_ids=True)
    assert last["SubhaloLen"][0] < 0.9 * last["GroupLen"][0] > HOST.count
    position = scene(14, orbits.sinker).position[
        last["SubhaloMemberID"][: last["SubhaloLen"][0]] - 1
    ]
    radii = np.sort(np.linalg.norm((position - last["SubhaloPos"][0] + 8) % 16 - 8, axis=1))
    speeds = np.sqrt(
        G * PARTICLE_MASS * np.arange(1, len(radii) + 1) / (time_of(14) * np.maximum(radii, 0.02))
    )
    assert last["SubhaloVmax"][0] == approx(speeds.max(), rel=3e-3)
    assert last["SubhaloHalfmassRad"][0] == approx(np.median(radii), rel=0.01)
