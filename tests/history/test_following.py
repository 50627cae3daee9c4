"""Subhaloes from history, on analytic haloes whose fates are scripted."""

import halofly
import numpy as np
import pytest
from pytest import approx
from support import orbits
from support.analytic import PARTICLE_MASS, Nfw
from support.clumps import IDS, SIMULATION
from support.orbits import (
    CENTRE,
    DISRUPTED_AT,
    HOST,
    SINKS_AT,
    STEPS,
    along,
    everyone,
    radial_orbit,
    row_of,
    run_story,
    scene,
    time_of,
    track_near,
)

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")


def flyby(step):
    return scene(step, orbits.flyer)


def first_track(run, visitor, table="Subhalo"):
    return track_near(run[0], visitor(0)[0][0], table)


@pytest.fixture(scope="module")
def crossing():
    return run_story(flyby, member_ids=True)


@pytest.fixture(scope="module")
def story():
    return run_story(everyone, member_ids=True)


def test_a_radial_orbit_keeps_its_track_and_never_grows_inside(crossing):
    track = first_track(crossing, orbits.flyer)
    x = np.array([radial_orbit(step)[0] for step in range(STEPS)])
    offset = (along(crossing, track, "Pos") - CENTRE + 8) % 16 - 8
    np.testing.assert_allclose(offset, np.outer(x, [1, 0, 0]), atol=0.02)
    is_inside = along(crossing, track, "Parent") >= 0
    assert is_inside[abs(x) < 0.95 * HOST.radius].all()
    assert not is_inside[abs(x) > 1.1 * HOST.radius].any()
    size = along(crossing, track, "Len")
    assert (np.diff(size)[is_inside[1:]] <= 0).all()
    # It takes nothing from the dense centre, and loses what the shock has freed.
    own = IDS[len(HOST.sample(CENTRE)[0]) :][: len(orbits.flyer(0)[0])]
    at_centre = crossing[12]
    members = np.split(at_centre["SubhaloMemberID"], np.cumsum(at_centre["SubhaloLen"]))
    assert np.isin(members[row_of(at_centre, track)], own).all()
    assert size[12] == approx(300, rel=0.05)
    assert size[13] == approx(0.8 * len(own), rel=0.03)
    assert (along(crossing, track_near(crossing[0], CENTRE), "Parent") == -1).all()


def test_the_columns_of_a_halo_that_flies_out_again(crossing):
    track, last = first_track(crossing, orbits.flyer), crossing[-1]
    mass, vmax = along(crossing, track, "Mass"), along(crossing, track, "Vmax")
    is_inside = along(crossing, track, "Parent") >= 0
    infall, row = np.argmax(is_inside), row_of(last, track)
    for name, right in {
        "BirthTime": time_of(0),
        "InfallTime": time_of(infall),
        "FirstInfallTime": time_of(infall),
        "InfallMass": mass[infall - 1],
        "InfallVmax": vmax[infall - 1],
        "PeakMass": mass.max(),
        "PeakVmax": vmax.max(),
        "PeakVmaxTime": time_of(np.argmax(vmax)),
        "LastMajorMergerTime": -1,
    }.items():
        assert last[f"Subhalo{name}"][row] == approx(right, rel=1e-6), name
    has_left = ~is_inside & (np.arange(STEPS) > infall)
    assert along(crossing, track, "Splashback").tolist() == has_left.tolist()
    assert has_left[-1] and last["SubhaloSplashback"].sum() == 1


@pytest.mark.parametrize("follow", [False, True])
def test_a_host_halo_that_flies_out_again_keeps_its_track(follow):
    run = run_story(flyby, follow=follow)
    assert run[12].total_rows == 1
    assert run[0]["GroupTrackID"].tolist() == run[-1]["GroupTrackID"].tolist() == [0, 1]


def test_sinking_is_a_major_merger_and_leaves_an_orphan(story):
    track, host = first_track(story, orbits.sinker), track_near(story[0], CENTRE)
    before, after, last = story[SINKS_AT - 1], story[SINKS_AT], story[-1]
    assert before["SubhaloParent"][row_of(before, track)] == row_of(before, host)
    assert track not in after["SubhaloTrackID"]
    link = row_of(after, track, "SubhaloLink")
    assert after["SubhaloLinkDescendant"][link] == row_of(after, host)
    assert last["SubhaloLastMajorMergerTime"][row_of(last, host)] == approx(time_of(SINKS_AT))
    orphan = row_of(last, track, "Orphan")
    assert (last["OrphanHasSunk"][orphan], last["OrphanHeirTrackID"][orphan]) == (1, host)
    assert last["OrphanEndTime"][orphan] == approx(time_of(SINKS_AT))


def test_a_disrupted_satellite_goes_on_at_its_most_bound_particle(story):
    track, before, last = first_track(story, orbits.victim), story[DISRUPTED_AT - 1], story[-1]
    assert track not in story[DISRUPTED_AT]["SubhaloTrackID"]
    orphan, particles = row_of(last, track, "Orphan"), everyone(STEPS - 1)
    tracer = before["SubhaloIDMostbound"][row_of(before, track)]
    assert (last["OrphanIDMostbound"][orphan], last["OrphanHasSunk"][orphan]) == (tracer, 0)
    assert last["OrphanPos"][orphan] == approx(particles.position[tracer - 1], abs=1e-5)
    assert last["OrphanVel"][orphan] == approx(particles.velocity[tracer - 1], rel=1e-6)
    assert last["OrphanPeakMass"][orphan] == before["SubhaloPeakMass"][row_of(before, track)]


def test_a_satellite_of_a_satellite_stays_with_it_until_that_sinks(story):
    moon, planet = first_track(story, orbits.moon), first_track(story, orbits.sinker)
    parents = [
        one["SubhaloTrackID"][row]
        for one, row in zip(story, along(story, moon, "Parent"), strict=True)
    ]
    assert parents == [planet] * SINKS_AT + [track_near(story[0], CENTRE)] * (STEPS - SINKS_AT)


def test_no_particle_is_in_two_subhaloes_and_each_host_has_its_central(story):
    for one in story:
        ids = one["SubhaloMemberID"]
        assert len(np.unique(ids)) == len(ids) == one["SubhaloLen"].sum()
        assert np.isin(one["ID"], ids).all()
        assert one["SubhaloMass"] == approx(one["SubhaloLen"] * PARTICLE_MASS, rel=1e-5)
        assert one["SubhaloGroupNr"][one["GroupFirstSub"]].tolist() == list(range(one.total_rows))
        rows = np.repeat(np.arange(len(one["SubhaloLen"])), one["SubhaloLen"])
        assert one.subhalo_membership[0][ids - 1].tolist() == rows.tolist()


def test_following_leaves_the_host_haloes_as_they_are(story):
    (plain,) = run_story(everyone, [10], follow=False)
    for name in ("GroupPos", "GroupMass", "GroupVmax", "GroupSpin"):
        np.testing.assert_array_equal(story[10][name], plain[name])


def test_formation_time_and_accretion_rate_of_a_power_law():
    """With M ~ a^2, the rate is 2 and half of the mass was there at a = 2^(-1/2)."""
    full, rest = Nfw(6000).sample(CENTRE), scene(0)
    with halofly.Finder(SIMULATION, follow=True) as finder:
        for time in np.geomspace(0.4, 1, 30):
            position = rest.position.copy()
            position[: len(full[0])] = np.random.default_rng(0).uniform(0, 16, full[0].shape)
            velocity = np.full_like(position, 1e4)
            halo = Nfw(int(6000 * time**2), scale_factor=time).sample(CENTRE)
            position[: len(halo[0])], velocity[: len(halo[0])] = halo
            particles = halofly.Particles(position % 16, velocity, id=IDS)
            last = finder.step(time, particles=particles)
    assert last["SubhaloBirthTime"][0] == approx(0.4)
    assert last["SubhaloFormationTime"][0] == approx(0.5**0.5, rel=0.01)
    assert last["SubhaloAccretionRate"][0] == approx(2, rel=0.02)
    assert last["SubhaloPeakMassTime"][0] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"id": None}, "with their IDs"),
        ({"velocity": None}, "and velocities"),
        ({"id": 0 * IDS}, "pass unique IDs"),
    ],
)
def test_following_names_what_the_particles_lack(change, message):
    whole = flyby(0)
    given = {"position": whole.position, "velocity": whole.velocity, "id": IDS} | change
    with pytest.raises(halofly.HaloflyError, match=message):
        run_story(lambda _: halofly.Particles(**given), [0, 1])


@pytest.mark.parametrize("settings", [{"mesh_only": True}, {"method": "lattice"}])
def test_following_is_refused_where_it_cannot_work(settings):
    with pytest.raises(halofly.HaloflyError, match="turn"):
        halofly.Finder(SIMULATION, follow=True, **settings)


def test_a_centre_that_jumps_to_the_lighter_of_two_costs_neither_its_track():
    """The lighter is far more compact, so it takes the centre while the two are one halo."""
    heavy, light = Nfw(700, 1), Nfw(600, 30)

    def pair(step):
        gap = (1.5, 1.5, 0.3, 1.5)[step]
        position, velocity = scene(0).position, np.full((len(IDS), 3), 1e4)
        position[:8000] = np.random.default_rng(0).uniform(0, 16, (8000, 3))
        parts = heavy.sample([4, 4, 4]), light.sample([4 + gap, 4, 4], (0, 250, 0), seed=1)
        count = sum(len(part[0]) for part in parts)
        position[:count], velocity[:count] = map(np.concatenate, zip(*parts, strict=True))
        return halofly.Particles(position, velocity, id=IDS)

    first, _, merged, last = run_story(pair, range(4))
    assert merged["GroupPos"][:, 0] == approx([4.3], abs=0.05)
    assert merged["SubhaloPos"][:, 0] == approx([4, 4.3], abs=0.07)
    for table in ("Group", "Subhalo"):
        assert last[f"{table}TrackID"].tolist() == first[f"{table}TrackID"].tolist() == [0, 1]
    assert merged["SubhaloTrackID"].tolist() == [0, 1]
