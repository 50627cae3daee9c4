"""The same input gives the same catalogue, however the work is divided."""

import numpy as np
import pytest

import halofly
from support.boxes import (
    SNAPSHOT,
    assert_same_columns,
    cloud_in_cell,
    joined,
    shuffled_test_box,
    slab,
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
        result = run(HALOFLY, "find", SNAPSHOT, "-o", folder, "--mesh-only", "--mesh", 91, ranks=ranks)
        assert result.stdout.count("haloes at a = 1") == 1
        catalogues.append(halofly.load(folder / "groups_000" / "fof_subhalo_tab_000.0.hdf5"))
    assert catalogues[0].total_rows > 300
    assert_same_columns(*catalogues)
