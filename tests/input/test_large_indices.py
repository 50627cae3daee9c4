"""Index arithmetic past 32 bits, without the memory that such sizes would take."""

import halofly
import numpy as np
import pytest
from halofly import _core
from support.analytic import PARTICLE_MASS, Nfw


def test_a_halo_in_the_far_corner_of_a_mesh_of_2_to_the_33_cells():
    simulation = halofly.Simulation(512.0, 1024**3, 0.3, 0.7, 0.7)
    centre = (511.9, 511.99, 300)
    position, velocity = Nfw(2000).sample(centre)
    ids = 2**63 + np.arange(len(position), dtype="u8")
    clump = halofly.Particles(position, velocity, PARTICLE_MASS, ids)
    # The rest of the box's mass, far away.
    rest = halofly.Particles([[5.0, 5, 5]], [[0.0, 0, 0]], 1024**3 * PARTICLE_MASS, [0])
    found = halofly.Finder(simulation, member_ids=True).step(1, particles=[clump, rest])
    assert found.header["Mesh"] == 2048
    assert found["GroupPos"][-1] == pytest.approx(centre, abs=0.02)
    assert found["GroupLen"][-1] == pytest.approx(2000, rel=0.01)
    assert found["GroupMostBoundID"][-1] in ids


def test_islands_join_across_the_edge_of_the_largest_mesh():
    cells = [[0, 0, 0], [65535, 65535, 65535], [65534, 65535, 65535], [40000, 40000, 40000]]
    rows = _core.label_cells(_core.NO_MPI, cells, 65536, 64, 26)
    assert sorted(np.unique(rows[:, 3], return_counts=True)[1]) == [1, 3]


def test_a_gap_in_a_huge_mesh_is_counted_exactly():
    simulation = halofly.Simulation(2048.0, 4096**3, 0.3, 0.7, 0.7)
    corner = halofly.Mesh(np.ones((2, 2, 2)), 8192, (8190, 8190, 8190))
    with pytest.raises(halofly.HaloflyError, match=f"they hold 8 cells of {8192**3}"):
        halofly.Finder(simulation).step(1, corner)


def test_a_uselessly_fine_mesh_is_refused_at_once(box):
    with pytest.raises(halofly.HaloflyError, match="1024 cells per particle spacing"):
        halofly.Finder(box.simulation, mesh=65536).step(1, particles=box.particles)
