"""The same input gives the same catalogue, however the work is divided."""

import halofly
import numpy as np
import pytest
from support.analytic import SIMULATION, Nfw, with_background
from support.boxes import (
    SNAPSHOT,
    assert_same_columns,
    cloud_in_cell,
    joined,
    shuffled_test_box,
    slab,
    stored_datasets,
    take,
)
from support.launch import HALOFLY, on_ranks, run

# 133 = 7 x 19, which neither the tiles nor the ranks divide.
MESHES = [(128, "f4", "auto"), (133, "f8", "float32")]


def find_in_slabs(comm):
    box = shuffled_test_box()
    results = []
    for size, dtype, precision in MESHES:
        cells = cloud_in_cell(box.particles[0].position / box.simulation.box_size, size)
        threads = 1 + comm.size % 2 * (comm.size > 1)
        finder = halofly.Finder(box.simulation, comm, precision=precision, threads=threads)
        results.append(finder.step(1.0, slab(cells.astype(dtype), comm)))
    return results


@pytest.fixture(scope="module")
def on_one_rank():
    return on_ranks(1, find_in_slabs)[0]


@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_slabs_on_any_number_of_ranks(on_one_rank, ranks):
    # A low limit makes most messages go in pieces.
    results = on_ranks(ranks, find_in_slabs, env={"HALOFLY_MESSAGE_LIMIT": "1000"})
    for case, expected in enumerate(on_one_rank):
        parts = [result[case] for result in results]
        assert expected.total_rows > 400
        assert_same_columns(joined(parts), expected)
        rows = [len(part["GroupMass"]) for part in parts]
        assert [part.first_row for part in parts] == (np.cumsum(rows) - rows).tolist()
        assert max(rows) < 1.3 * expected.total_rows / ranks


def test_our_deposit_equals_numpys(box, mesh128):
    finder = halofly.Finder(box.simulation, mesh_only=True, precision="float32")
    ours, theirs = finder.step(1.0, particles=box.particles), finder.step(1.0, mesh128)
    np.testing.assert_allclose(ours["GroupMass"], theirs["GroupMass"], rtol=1e-3)


def test_find_writes_the_same_file_under_mpirun(tmp_path):
    catalogues = []
    for ranks in (None, 3):
        folder = tmp_path / str(ranks)
        result = run(
            HALOFLY, "find", SNAPSHOT, "-o", folder, "--mesh-only", "--mesh", 91, ranks=ranks
        )
        assert result.stdout.count("haloes at a = 1") == 1
        catalogues.append(halofly.load(folder / "groups_000" / "fof_subhalo_tab_000.0.hdf5"))
    assert catalogues[0].total_rows > 300
    assert_same_columns(*catalogues)


def track_shuffled_particles(comm, folder):
    """Two steps with particles, then one from the mesh. Ranks past the third have no particles."""
    box = shuffled_test_box()
    order = np.random.default_rng(comm.size).permutation(64**3)
    shares = np.array_split(order, min(comm.size, 3))
    rows = shares[comm.rank] if comm.rank < 3 else order[:0]
    threads = 1 + comm.size % 2 * (comm.size > 1)
    finder = halofly.Finder(
        box.simulation, comm, output_dir=folder, member_ids=True, threads=threads
    )
    own = take(box.particles[0], rows)
    finder.step(0.99, particles=[own] if len(rows) else [])
    own.position += own.velocity * 1e-4
    halves = [take(own, half) for half in np.array_split(np.arange(len(own)), 2)]
    membership = np.concatenate(finder.step(1.0, particles=halves).membership)
    cells = cloud_in_cell(box.particles[0].position / box.simulation.box_size, 96)
    finder.step(1.01, slab(cells, comm))
    own.position[5:6] = np.nan if comm.rank == comm.size // 2 else 0
    with pytest.raises(halofly.HaloflyError, match="particle 5 of array 0 has position nan"):
        finder.step(1.02, particles=own)
    return rows, membership


def tracked(ranks, folder):
    results = on_ranks(ranks, track_shuffled_particles, folder)
    rows, membership = (np.concatenate(part) for part in zip(*results, strict=True))
    return {"membership": membership[np.argsort(rows)]} | stored_datasets(folder)


@pytest.fixture(scope="module")
def tracked_on_one_rank(tmp_path_factory):
    return tracked(1, tmp_path_factory.mktemp("one"))


@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_members_and_tracks_on_any_number_of_ranks(tracked_on_one_rank, ranks, tmp_path):
    assert (tracked_on_one_rank["groups_001/Group/GroupProgenitor"] >= 0).mean() > 0.975
    assert (tracked_on_one_rank["groups_002/Group/GroupProgenitor"] >= 0).mean() > 0.9
    assert_same_columns(tracked(ranks, tmp_path), tracked_on_one_rank)


def test_threads_that_share_one_giant_halo_give_the_same_bits():
    particles = with_background(Nfw(100_000).sample([9, 9, 9]))
    found = [
        halofly.Finder(SIMULATION, threads=threads, member_ids=True).step(1.0, particles=particles)
        for threads in (1, 3)
    ]
    assert found[0]["GroupLen"][0] == pytest.approx(100_000, rel=0.01)
    assert_same_columns(*found)
