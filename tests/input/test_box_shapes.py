"""A box that is no cube: copies of a cube side by side must give its haloes again and again."""

import dataclasses

import halofly
import numpy as np
import pytest
from pytest import approx
from support.analytic import SIMULATION, Nfw
from support.boxes import assert_same_columns, joined, shuffled_test_box, take
from support.launch import on_ranks
from support.zooms import partners, repeated


def assert_repeats(found, once, box, copies, table="Group", rtol=1e-3):
    side, position = box.simulation.box_size, found[f"{table}Pos"]
    assert np.unique(position // side, axis=0).tolist() == list(map(list, np.ndindex(*copies)))
    assert len(position) == approx(np.prod(copies) * len(once[f"{table}Pos"]), rel=0.01)
    partner = partners(position, once[f"{table}Pos"], side, 0.01)
    is_same = np.isclose(found[f"{table}Mass"], once[f"{table}Mass"][partner], rtol=rtol)
    assert np.mean((partner >= 0) & is_same) > 0.97


@pytest.mark.parametrize(
    ("copies", "settings", "table"),
    [
        ((2, 1, 1), {}, "Group"),
        ((1, 3, 1), {"method": "subhaloes"}, "Subhalo"),
        ((1, 1, 2), {"follow": True}, "Subhalo"),
    ],
)
def test_from_particles(box, copies, settings, table):
    found = []
    for one in (repeated(box, copies), box):
        finder = halofly.Finder(one.simulation, **settings)
        finder.step(0.999, particles=one.particles)
        found.append(finder.step(1.0, particles=one.particles))
    assert_repeats(*found, box, copies, table, rtol=0.05 if settings else 1e-3)
    earlier = found[0]["GroupProgenitor"]
    assert len(set(earlier[earlier >= 0])) > 0.99 * len(earlier)
    sides = [found[0].header[f"BoxSize{axis}"] / box.simulation.box_size for axis in "XYZ"]
    assert sides == approx(copies)


def test_from_the_mesh_through_a_restart_and_a_dump(box, mesh128, tmp_path):
    copies = (1, 2, 3)
    long, mesh = repeated(box, copies).simulation, np.tile(mesh128, copies)
    halofly.Finder(long, output_dir=tmp_path).step(0.99, mesh)
    found = halofly.Finder(long, output_dir=tmp_path, dump_at=1).step(1.0, mesh)
    assert_repeats(found, halofly.Finder(box.simulation).step(1.0, mesh128), box, copies)
    # The head knows the time, so a few haloes at the least mass come or go.
    assert (found["GroupProgenitor"] >= 0).mean() > 0.99
    assert_same_columns(halofly.replay(next(tmp_path.glob("dump/*"))), found)
    with pytest.raises(halofly.HaloflyError, match="the shape of the box"):
        halofly.Finder(long).step(1.0, mesh128)
    turned = dataclasses.replace(long, box_sides=long.box_sides[::-1])
    with pytest.raises(halofly.HaloflyError, match="another"):
        halofly.Finder(turned, output_dir=tmp_path).step(1.1, mesh.T)


def test_a_halo_across_the_corner_of_a_box_with_odd_sides():
    side = SIMULATION.box_size
    sides = np.array([0.77, 1, 0.613]) * side
    count = round(SIMULATION.particle_count * sides.prod() / side**3)
    odd = dataclasses.replace(SIMULATION, box_sides=sides, particle_count=count)
    (offset, _), random = Nfw(5000).sample([0, 0, 0]), np.random.default_rng(0)
    position = np.concatenate([offset % sides, random.uniform(0, sides, (count - len(offset), 3))])
    found = halofly.Finder(odd).step(1.0, particles=halofly.Particles(position), shift=(1, 2, 3))
    assert found["GroupLen"] == approx([5000], rel=0.03)
    assert found["GroupPos"][0] == approx(sides - (1, 2, 3), abs=0.03)
    assert found["GroupAxisRatios"][0].min() > 0.9


def find_long(comm):
    long = repeated(shuffled_test_box(), (1, 1, 2))
    own = take(long.particles[0], slice(comm.rank, None, comm.size))
    return halofly.Finder(long.simulation, comm, method="subhaloes").step(1.0, particles=own)


def test_the_same_bits_on_any_ranks():
    assert_same_columns(*(joined(on_ranks(ranks, find_long)) for ranks in (1, 3)))


def test_painting_needs_a_cube(box):
    long = repeated(box, (2, 1, 1))
    with pytest.raises(halofly.HaloflyError, match="the box is no cube"):
        halofly.Finder(long.simulation).paint(1.0, long.particles)
