"""Haloes that are not measured get velocities from the particles, or from a mesh of momentum."""

import halofly
import numpy as np
import pytest
from halofly import _core
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.matching import bias_and_scatter, match
from halofly.scoring.references import read_reference
from scipy.spatial import cKDTree
from support.boxes import ROCKSTAR, assert_same_columns, joined, shuffled_test_box, take
from support.launch import on_ranks
from support.zooms import merged_outside, repeated

# Our deposit takes no negative weights, so this is added to each speed and then taken off.
FASTEST = 5000


def mass_and_momentum(box, size=128):
    (own,) = box.particles
    place = own.position / box.simulation.box_size

    def deposit(weights):
        return _core.deposit(halofly.Particles(place, mass=weights), size, 2) * weights.mean()

    mass = deposit(np.ones(len(own))).astype("f8")
    return mass, np.stack(
        [deposit(v + np.float64(FASTEST)) - FASTEST * mass for v in own.velocity.T]
    )


@pytest.fixture(scope="module")
def meshes(box):
    return mass_and_momentum(box)


def scatter_from_rockstar(found):
    truth, ours = read_reference(ROCKSTAR), from_catalogue(found)
    partner = match(ours, truth)
    paired = (partner >= 0) & (truth.size >= 25)
    return bias_and_scatter((ours.velocity[partner[paired]] - truth.velocity[paired]).ravel())[1]


def test_they_are_the_mean_of_the_particles_near_the_centre(box):
    (own,), simulation = box.particles, box.simulation
    found = halofly.Finder(simulation, mesh_only=True).step(1.0, particles=own)
    radius = found["Group_R_Mean200"]
    tree = cKDTree(own.position % simulation.box_size, boxsize=simulation.box_size)
    near = tree.query_ball_point(
        found["GroupPos"], np.clip(simulation.spacing / 2, radius / 2, radius)
    )
    wanted = [own.velocity[rows].mean(0, dtype="f8") for rows in near]
    assert np.mean(np.abs(found["GroupVel"] - wanted).max(1) < 0.05) > 0.99
    assert scatter_from_rockstar(found) < 14


def test_particles_change_nothing_else(box, meshes):
    finders = (halofly.Finder(box.simulation, mesh_only=True) for _ in range(2))
    alone, both = (
        one.step(1.0, meshes[0], p) for one, p in zip(finders, ((), box.particles), strict=True)
    )
    assert set(both) - set(alone) == {"GroupVel"}
    assert_same_columns(alone, {name: both[name] for name in alone})


@pytest.mark.parametrize("content", ["density", "delta"])
def test_a_mesh_of_momentum_serves_too(box, meshes, content, tmp_path):
    mass, momentum = (values / meshes[0].mean() for values in meshes)
    cells = np.asfortranarray(mass - (content == "delta"))
    mesh = halofly.Mesh(cells, content=content, momentum=momentum / 50, velocity_scale=50)
    found = halofly.Finder(box.simulation, output_dir=tmp_path, dump_at=1).step(1.0, mesh)
    assert scatter_from_rockstar(found) < 16
    assert_same_columns(halofly.replay(tmp_path / "dump/a_1.hdf5"), found)


def test_a_wrong_momentum_is_refused_with_the_cause(box, meshes):
    mass, momentum = meshes
    with pytest.raises(halofly.HaloflyError, match="three arrays of shape"):
        halofly.Mesh(mass, momentum=np.moveaxis(momentum, 0, 3))
    with pytest.raises(halofly.HaloflyError, match="momentum is not finite in cell"):
        halofly.Finder(box.simulation).step(1.0, halofly.Mesh(mass, momentum=momentum * np.nan))


def from_own_parts(comm):
    box, found = shuffled_test_box(), []
    mass, momentum = mass_and_momentum(box, 100)
    first, end = (100 * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    part = halofly.Mesh(mass[:, first:end], 100, (0, first, 0), momentum=momentum[:, :, first:end])
    found.append(halofly.Finder(box.simulation, comm, threads=comm.size % 2 + 1).step(1.0, part))
    for whole in (repeated(box, (1, 2, 1)), merged_outside(box)):
        shares = [take(one, slice(comm.rank, None, comm.size)) for one in whole.particles]
        finder = halofly.Finder(whole.simulation, comm, mesh_only=True, threads=comm.size % 2 + 1)
        found.append(finder.step(1.0, particles=shares, shift=(1, 2, 3)))
    return found


def test_any_ranks_give_the_same_bits_in_zooms_and_long_boxes_too():
    (wanted,), parts = on_ranks(1, from_own_parts), on_ranks(4, from_own_parts)
    for case, whole in enumerate(wanted):
        assert np.abs(whole["GroupVel"]).min(1).all() and whole.total_rows > 50
        assert_same_columns(joined([part[case] for part in parts]), whole)
