"""What the methods galaxies and subhaloes measure, hand back and follow."""

import contextlib
import sys

import halofly
import numpy as np
import pytest
from halofly.periodic import nearest_image
from support.analytic import PARTICLE_MASS, SIMULATION, G, Nfw, with_background
from support.boxes import SNAPSHOT, cloud_in_cell
from support.launch import HALOFLY, run

pytestmark = pytest.mark.filterwarnings("ignore:.*the model was trained on")


def found_in(snapshot, particles=None, **settings):
    with halofly.Finder(snapshot.simulation, **settings) as finder:
        return finder.step(snapshot.scale_factor, particles=particles or snapshot.particles)


@pytest.fixture(scope="module")
def subhaloes(box):
    return found_in(box, method="subhaloes", member_ids=True)


def test_the_haloes_are_those_of_the_default_method(box, subhaloes):
    plain = found_in(box)
    for name in ("GroupPos", "GroupMass", "GroupLen"):
        np.testing.assert_array_equal(subhaloes[name], plain[name])
    np.testing.assert_array_equal(subhaloes.membership[0], plain.membership[0])


def test_each_halo_lists_the_subhaloes_that_it_holds(box, subhaloes):
    offset = subhaloes["SubhaloPos"][:, None] - subhaloes["GroupPos"]
    depth = np.linalg.norm(nearest_image(offset, box.simulation.box_size), axis=2)
    depth /= subhaloes["Group_R_Mean200"]
    host = np.where(depth.min(1) <= 1, depth.argmin(1), -1)
    np.testing.assert_array_equal(subhaloes["SubhaloGroupNr"], host)
    assert subhaloes["GroupNsubs"].max() > 3
    for row, (first, count) in enumerate(
        zip(subhaloes["GroupFirstSub"], subhaloes["GroupNsubs"], strict=True)
    ):
        own = np.flatnonzero(host == row)
        assert (first, count) == (own[0] if len(own) else -1, len(own))
        assert subhaloes["SubhaloRankInGr"][own].tolist() == list(range(count))
        assert np.all(np.diff(subhaloes["SubhaloMass"][own]) <= 0)


def test_properties_follow_from_the_members(box, subhaloes):
    (particles,), (rows,) = box.particles, subhaloes.subhalo_membership
    lengths = subhaloes["SubhaloLen"]
    np.testing.assert_array_equal(np.bincount(rows + 1)[1:], lengths)
    listed = np.split(subhaloes["SubhaloMemberID"], np.cumsum(lengths)[:-1])
    large = np.flatnonzero(lengths > 100)
    assert len(large) > 100
    for row in large:
        own = rows == row
        assert sorted(listed[row]) == sorted(particles.id[own])
        assert listed[row][0] == subhaloes["SubhaloIDMostbound"][row]
        offset = particles.position[own] - subhaloes["SubhaloPos"][row]
        radius = np.sort(np.linalg.norm(nearest_image(offset, box.simulation.box_size), axis=1))
        speed = np.sqrt(G * particles.mass * np.arange(1, own.sum() + 1) / radius)
        assert subhaloes["SubhaloMass"][row] == pytest.approx(own.sum() * particles.mass, 1e-5)
        assert subhaloes["SubhaloHalfmassRad"][row] == pytest.approx(
            radius[(own.sum() - 1) // 2], 1e-3
        )
        assert subhaloes["SubhaloVmax"][row] == pytest.approx(speed[radius > 0.025].max(), 0.03)
        np.testing.assert_allclose(
            subhaloes["SubhaloVel"][row], particles.velocity[own].mean(0, "f8"), atol=0.01
        )


def infall(distance, centre=(0.05, 31.9, 0.0)):
    """A host on the box's corner, and a satellite that has the IDs from 0."""
    satellite = Nfw(300, 14).sample(np.add(centre, [distance, 0, 0]), (-600, 100, 0), seed=1)
    return with_background(satellite, Nfw(8000).sample(centre))


def centre_error(resolution):
    finder = halofly.Finder(SIMULATION, method="subhaloes", fine_resolution=resolution)
    centre = finder.step(1, particles=infall(-0.5))["SubhaloPos"][1]
    return np.abs(nearest_image(centre - [31.55, 31.9, 0], 32)).max()


@pytest.mark.parametrize("resolution", [11, 0])
def test_a_satellites_centre_across_the_boundary(resolution):
    assert centre_error(resolution) < 0.003


def test_a_satellite_is_told_from_its_host_across_the_boundary():
    found = halofly.Finder(SIMULATION, method="subhaloes").step(1, particles=infall(-0.5))
    assert found["GroupNsubs"].tolist() == [2]
    np.testing.assert_allclose(found["SubhaloVel"][1], [-600, 100, 0], atol=4)
    members = np.flatnonzero(found.subhalo_membership[0] == 1)
    assert len(members) == pytest.approx(300, rel=0.05)
    assert np.mean(members < 350) > 0.99
    assert found["SubhaloMassType"][1, 1] == pytest.approx(len(members) * PARTICLE_MASS, 1e-5)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_track_follows_a_satellite_through_its_host(tmp_path, restarts):
    steps, finder = [], None
    for step, distance in enumerate([2.5, 0.6, 0.3, 0, -0.5]):
        if finder is None or restarts:
            finder = halofly.Finder(SIMULATION, method="subhaloes", output_dir=tmp_path)
        particles = infall(distance)
        if distance == 0:  # Lost among the host's own particles.
            particles.position[:350] = particles.position[1000:1350] + 0.01
            particles.velocity[:350] = -particles.velocity[1000:1350]
        steps.append(finder.step(0.9 + step / 100, particles=particles))
    assert [step["GroupNsubs"].tolist() for step in steps] == [[1, 1], [2], [2], [1], [2]]
    assert [step["SubhaloTrackID"].tolist() for step in steps] == [[0, 1]] * 3 + [[0], [0, 1]]
    assert steps[1]["SubhaloProgenitor"].tolist() == [0, 1]
    assert steps[1]["GroupNprogenitors"].tolist() == [2]


def test_galaxies_need_only_the_stars(clusters):
    snapshot = halofly.read_snapshot(clusters[0])
    dark, stars = snapshot.particles
    whole, alone = (found_in(snapshot, one, method="galaxies") for one in ([dark, stars], [stars]))
    assert np.all(whole.subhalo_membership[0] == -1)
    assert whole["SubhaloLenType"][:, 4].tolist() == whole["SubhaloLen"].tolist()
    assert alone.total_rows == 0
    assert set(alone["SubhaloGroupNr"]) == {-1}
    assert sorted(alone["SubhaloIDMostbound"]) == sorted(whole["SubhaloIDMostbound"])

    mesh = cloud_in_cell(dark.position / snapshot.simulation.box_size, 96)
    meshed = halofly.Finder(snapshot.simulation, method="galaxies").step(1, mesh, stars)
    assert np.mean(meshed["SubhaloGroupNr"] >= 0) > 0.975


def test_a_shift_is_taken_off(clusters):
    snapshot = halofly.read_snapshot(clusters[0])
    stars, shift = snapshot.particles[1], (3.0, -7.0, 11.0)
    moved = halofly.Particles(
        stars.position + np.array(shift), stars.velocity, stars.mass, stars.id, 4
    )
    finder = halofly.Finder(snapshot.simulation, method="galaxies")
    plain, shifted = finder.step(1, particles=stars), finder.step(1, particles=moved, shift=shift)
    np.testing.assert_allclose(shifted["SubhaloPos"][:3], plain["SubhaloPos"][:3], atol=2e-3)


def test_memory_follows_the_stars_and_not_the_box(clusters):
    """The fine mesh of this box would have 10^16 cells.

    The peak is read from /proc, since getrusage would give the larger one of the parent process.
    """
    script = f"""
import dataclasses, halofly
box = halofly.read_snapshot({str(clusters[0])!r})
for times in (1, 100):
    size, count = box.simulation.box_size * times, box.simulation.particle_count * times**3
    simulation = dataclasses.replace(box.simulation, box_size=size, particle_count=count)
    found = halofly.Finder(simulation, method="galaxies").step(1, particles=box.particles[1])
    peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
    print(len(found["SubhaloLen"]), int(peak) / 1e3)
"""
    (count, megabytes), (large_count, large_megabytes) = np.loadtxt(
        run(sys.executable, "-c", script).stdout.splitlines()
    )
    assert large_count == pytest.approx(count, 0.02)
    assert large_megabytes < megabytes + 20


def test_no_stars_is_an_empty_table_in_a_run_and_an_error_offline(box, tmp_path):
    found = found_in(box, method="galaxies", output_dir=tmp_path / "run")
    assert found.total_rows == found_in(box).total_rows > 400
    assert halofly.load(tmp_path / "run")["SubhaloPos"].shape == (0, 3)
    result = run(
        HALOFLY, "find", SNAPSHOT, "--method", "galaxies", "-o", tmp_path / "out", expect=1
    )
    assert "has no stars" in result.stderr
    assert "--method subhaloes" in result.stderr


@pytest.mark.parametrize("method", ["galaxies", "subhaloes"])
@pytest.mark.parametrize("mass", [1.0, 0.0])
def test_many_particles_at_one_point_are_one_object_if_they_have_mass(method, mass):
    point = halofly.Particles(
        np.full((500, 3), 32.0), np.zeros((500, 3)), np.full(500, mass), type=4
    )
    too_light = pytest.warns(halofly.HaloflyWarning, match="times the mass that omega_matter gives")
    with too_light if method == "subhaloes" else contextlib.nullcontext():
        background = halofly.Particles(np.ones((1, 3)), np.zeros((1, 3)))
        found = halofly.Finder(SIMULATION, method=method).step(1, particles=[point, background])
    assert found["SubhaloLen"].tolist() == ([500] if mass else [])
    assert all(np.isfinite(values).all() for values in found.values())


def test_a_mesh_alone_is_refused(box, mesh128):
    with pytest.raises(halofly.HaloflyError, match="needs particles"):
        halofly.Finder(box.simulation, method="subhaloes").step(1, mesh128)
    with pytest.raises(halofly.HaloflyError, match="turn MeshOnly off"):
        halofly.Finder(box.simulation, method="galaxies", mesh_only=True)
