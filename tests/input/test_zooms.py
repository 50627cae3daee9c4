"""A zoom gives the haloes that the whole box gives, and says which are contaminated."""

import dataclasses
import warnings

import halofly
import numpy as np
import pytest
from pytest import approx
from scipy.spatial import cKDTree
from support.boxes import assert_same_columns, cloud_in_cell, joined, shuffled_test_box, take
from support.launch import on_ranks
from support.zooms import merged_outside, partners


def found_in(box, **settings):
    return halofly.Finder(box.simulation, **settings).step(1.0, particles=box.particles)


@pytest.fixture(scope="module")
def zoom(box):
    return merged_outside(box)


def heavy_tree(zoom):
    side = zoom.simulation.box_size
    heavy = np.concatenate([one.position for one in zoom.particles[1:]]).astype("f8")
    return cKDTree(heavy % side, boxsize=side)


@pytest.mark.parametrize(
    ("settings", "table"),
    [({}, "Group"), ({"method": "subhaloes"}, "Subhalo"), ({"follow": True}, "Subhalo")],
)
def test_clean_objects_are_those_of_the_whole_box(box, zoom, settings, table):
    whole, part, side = (
        found_in(box, **settings),
        found_in(zoom, **settings),
        box.simulation.box_size,
    )
    kept = np.isin(box.particles[0].id, zoom.particles[0].id)
    # Clean: no particle nearby is a heavy one, or has gone into one.
    merged = cKDTree(box.particles[0].position[~kept].astype("f8") % side, boxsize=side)
    position, mass = whole[f"{table}Pos"], whole[f"{table}Mass"]
    radius = np.cbrt(mass / box.simulation.particle_mass / 838) * box.simulation.spacing
    wanted = (merged.query(position)[0] > 2 * radius) & (whole[f"{table}Len"] >= 25)
    partner = partners(position[wanted], part[f"{table}Pos"], side)
    assert wanted.sum() > 50
    assert np.mean(partner >= 0) >= 0.98
    error = np.log10(part[f"{table}Mass"][partner] / mass[wanted])[partner >= 0]
    assert np.mean(np.abs(error) < 0.01) >= 0.98
    assert not part[f"{table}Contamination"][partner[partner >= 0]].any()
    assert part.header["ParticleMass"] == approx(box.simulation.particle_mass, rel=1e-3)


@pytest.mark.parametrize("method", ["haloes", "subhaloes"])
def test_heavy_particles_count_but_never_seed(zoom, method):
    found, table = found_in(zoom, method=method), "Group" if method == "haloes" else "Subhalo"
    masses = found[f"{table}MassType"]
    np.testing.assert_allclose(
        found[f"{table}Contamination"], 1 - masses[:, 1] / masses.sum(1), atol=1e-6
    )
    assert (found[f"{table}Contamination"] > 0.2).sum() > 3
    assert found[f"{table}LenType"][:, 1].min() >= 15  # A neighbour may take a few.
    nearest = heavy_tree(zoom).query(found[f"{table}Pos"])[0]
    np.testing.assert_allclose(found[f"{table}HeavyDistance"], nearest, atol=1e-5)


@pytest.mark.parametrize("types", [(1, 1, 1), (1, 5, 5), (2, 5, 5), (2, 1, 3)])
def test_the_types_do_not_matter(box, zoom, types):
    found, usual = found_in(merged_outside(box, types=types)), found_in(zoom)
    for name in ("GroupPos", "GroupMass", "GroupContamination", "GroupHeavyDistance"):
        np.testing.assert_array_equal(found[name], usual[name])


def test_a_hosts_mesh_of_all_particles_is_left_aside(box, zoom, mesh128):
    found = halofly.Finder(zoom.simulation).step(1.0, mesh128, zoom.particles)
    assert_same_columns(found, found_in(zoom))


def test_the_setting_names_a_region_that_is_too_large_to_tell(box):
    nearly_all = merged_outside(box, (2, 64))
    with pytest.warns(halofly.HaloflyWarning, match="set FineMass"):
        assert "GroupContamination" not in found_in(nearly_all)
    assert found_in(nearly_all, fine_mass=box.particles[0].mass)["GroupContamination"].any()
    with pytest.raises(halofly.HaloflyError, match="no dark particle is that light"):
        found_in(nearly_all, fine_mass=1e-3)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_tiny_region_in_a_vast_box(box, threads):
    """Its mesh has the most cells that there may be, and it lies across the box's corner."""
    (own,) = box.particles
    side, factor = box.simulation.box_size, 512
    heavy = (np.indices((16,) * 3).reshape(3, -1).T + 0.5) * side * factor / 16
    particles = [
        halofly.Particles(own.position.astype("f8") - side / 2, own.velocity, own.mass, own.id),
        halofly.Particles(
            heavy, 0 * heavy, own.mass * (4 * factor) ** 3, 10**6 + np.arange(16**3), 2
        ),
    ]
    vast = dataclasses.replace(box.simulation, box_size=side * factor)
    found, whole = (
        halofly.Finder(vast, threads=threads).step(1.0, particles=particles),
        found_in(box),
    )
    assert found.header["Mesh"] == 65536
    inner = (np.abs(whole["GroupPos"] - side / 2) < side / 2 - 2).all(1) & (whole["GroupLen"] >= 25)
    partner = partners(whole["GroupPos"][inner] - side / 2, found["GroupPos"], side * factor)
    assert np.mean(partner >= 0) >= 0.98
    assert np.median(found["GroupMass"][partner] / whole["GroupMass"][inner]) == 1


def test_a_mesh_over_a_part_of_the_box(box, tmp_path):
    (own,) = box.particles
    side, start, count = box.simulation.box_size, np.array([100, 8, 20]), (80, 96, 64)
    cells = cloud_in_cell(own.position / side, 128) * own.mass
    part = np.roll(cells, -start, (0, 1, 2))[: count[0], : count[1], : count[2]]
    mesh = halofly.Mesh(part, count, cell_size=side / 128, corner=tuple(start * side / 128))
    with pytest.raises(halofly.HaloflyError, match="set FineMass"):
        halofly.Finder(box.simulation).step(1.0, mesh)
    finder = halofly.Finder(box.simulation, fine_mass=own.mass, output_dir=tmp_path, dump_at=1)
    found, whole = finder.step(1.0, mesh), halofly.Finder(box.simulation).step(1.0, cells)
    place = (whole["GroupPos"] * 128 / side - start) % 128
    inner = ((place > 13) & (place < np.subtract(count, 13))).all(1)
    partner = partners(whole["GroupPos"][inner], found["GroupPos"], side)
    assert inner.sum() > 20
    assert (partner >= 0).all()
    np.testing.assert_allclose(found["GroupMass"][partner], whole["GroupMass"][inner], rtol=0.02)
    assert_same_columns(halofly.replay(next(tmp_path.glob("dump/*"))), found)
    with pytest.raises(halofly.HaloflyError, match="give each cell's mass"):
        finder.step(1.1, halofly.Mesh(1e10 * part, count, cell_size=side / 128))


def follow_zoom(comm):
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    zoom = merged_outside(shuffled_test_box())
    own = [take(one, slice(comm.rank, None, comm.size)) for one in zoom.particles]
    for part, whole in zip(own, zoom.particles, strict=True):
        part.type = whole.type
    finder = halofly.Finder(zoom.simulation, comm, follow=True)
    finder.step(0.99, particles=own)
    return finder.step(1.0, particles=own, shift=(3.0, 0.0, -20.0))


def test_the_same_bits_on_any_ranks():
    one, three = (joined(on_ranks(ranks, follow_zoom)) for ranks in (1, 3))
    assert one["SubhaloContamination"].any()
    assert_same_columns(one, three)


@pytest.mark.parametrize("method", ["lattice", "protohaloes"])
def test_the_lattice_methods_refuse_a_zoom(zoom, method):
    with pytest.raises(halofly.HaloflyError, match=f"this is a zoom, and {method} needs"):
        found_in(zoom, method=method)


def zoom_of(box, particles, **options):
    return halofly.Finder(box.simulation, **options).step(1.0, particles=particles)


@pytest.mark.parametrize("types", [(1, 4, 4), (1, 5, 3), (1, 2, 4), (1, 4, 5), (2, 1, 1)])
def test_the_boundary_may_be_of_any_type(box, types):
    usual, other = merged_outside(box), merged_outside(box, types=types)
    wanted, found = zoom_of(usual, usual.particles), zoom_of(other, other.particles)
    assert "a zoom" in found.header["Species"]
    for name in ("GroupMass", "GroupContamination", "GroupHeavyDistance"):
        np.testing.assert_array_equal(found[name], wanted[name], err_msg=name)


def in_centres(found, count, mass, kind):
    """Particles that sit where sinks and black holes do."""
    rows = np.arange(count) % 5
    place = found["GroupPos"][rows] + np.random.default_rng(0).normal(0, 0.02, (count, 3))
    return halofly.Particles(place, found["GroupVel"][rows], mass, 10**7 + np.arange(count), kind)


@pytest.mark.parametrize(("count", "kind"), [(100, 3), (100, 2), (3000, 3), (10, 3)])
def test_sinks_make_no_zoom(box, count, kind):
    plain = zoom_of(box, box.particles)
    found = zoom_of(box, [*box.particles, in_centres(plain, count, 0.1, kind)])
    assert found.header["Species"].startswith("a uniform box")
    assert found.header["InputCheck"] == "passed"
    assert found.total_rows == pytest.approx(plain.total_rows, abs=2)


@pytest.mark.parametrize(("mass", "kind"), [(0.1, 3), (0.5, 3), (20, 5), (20, 4)])
def test_sinks_and_black_holes_leave_a_zoom_as_it_is(box, mass, kind):
    zoom = merged_outside(box, types=(1, 2, 2))
    # Added mass can tip the division of a merging halo, which is not what this is about.
    plain = zoom_of(zoom, zoom.particles, divide="none")
    added = in_centres(plain, 100 if mass < 1 else 5, mass, kind)
    found = zoom_of(zoom, [*zoom.particles, added], divide="none")
    assert found.header["ParticleMass"] == plain.header["ParticleMass"]
    assert np.sum(found["GroupContamination"] > 0) == np.sum(plain["GroupContamination"] > 0)


@pytest.mark.parametrize(("every", "growth"), [(1, 6), (1, 30), (8, 1)])
@pytest.mark.parametrize("has_coarse_gas", [False, True])
def test_fine_gas_is_no_contamination_however_heavy(box, every, growth, has_coarse_gas):
    if has_coarse_gas:
        growth = min(growth, 6)  # Beyond that, nothing tells it from the next level's gas.
    zoom = merged_outside(box)
    arrays = []
    for level, one in enumerate(zoom.particles):
        has_gas = level == 0 or has_coarse_gas
        arrays.append(
            halofly.Particles(one.position, mass=one.mass * (0.84 if has_gas else 1), type=one.type)
        )
        if has_gas:
            mass = np.full(len(one.position[::every]), 0.16 * every * one.mass)
            mass[::2000] *= growth if level == 0 else 1
            arrays.append(halofly.Particles(one.position[::every], mass=mass, type=0))
    found = zoom_of(zoom, arrays)
    heavy = np.concatenate([one.position for one in zoom.particles[1:]]).astype("f8")
    side = box.simulation.box_size
    distance = cKDTree(heavy % side, boxsize=side).query(found["GroupPos"])[0]
    assert found["GroupHeavyDistance"] == pytest.approx(distance, abs=1e-3)
    assert not found["GroupContamination"][distance > 1.1 * found["Group_R_Mean200"]].any()
