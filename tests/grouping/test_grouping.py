"""Both friends-of-friends finders against labellings built on scipy."""

import halofly
import numpy as np
import pytest
from halofly import _core
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from support.launch import on_ranks


def components(count, pairs):
    graph = coo_matrix((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (count, count))
    return connected_components(graph, directed=False)[1]


def first_of_each_group(labels):
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first[inverse]


def scipy_islands(mask, neighbours):
    """Labels a padded copy, then joins each cell's label to those of its images."""
    structure = ndimage.generate_binary_structure(3, {6: 1, 18: 2, 26: 3}[neighbours])
    padded, count = ndimage.label(np.pad(mask, 1, "wrap"), structure)
    inner = padded[1:-1, 1:-1, 1:-1]
    pairs = np.stack([padded.ravel(), np.pad(inner, 1, "wrap").ravel()], 1)
    return first_of_each_group(components(count + 1, pairs)[inner[mask]])


def in_mesh_order(rows):
    return first_of_each_group(rows[np.lexsort(rows[:, 2::-1].T), 3])


def random_mask(seed, size, share):
    return np.random.default_rng(seed).random((size,) * 3) < share


@pytest.mark.parametrize("neighbours", [6, 18, 26])
@given(st.integers(0, 999), st.integers(2, 19), st.integers(1, 20), st.floats(0, 0.5))
def test_voxel_fof_equals_scipy(neighbours, seed, size, tile, share):
    mask = random_mask(seed, size, share)
    rows = _core.label_cells(_core.NO_MPI, np.argwhere(mask), size, tile, neighbours)
    np.testing.assert_array_equal(in_mesh_order(rows), scipy_islands(mask, neighbours))


# Shares near each percolation threshold, where islands wind through many ranks.
MASK_CASES = [(6, 0.3), (18, 0.14), (26, 0.1), (26, 0.0), (6, 1.0)]


def label_masks(comm):
    masks = (np.argwhere(random_mask(7, 37, share)) for _, share in MASK_CASES)
    return [
        _core.label_cells(comm.py2f(), cells[comm.rank :: comm.size], 37, 8, neighbours)
        for cells, (neighbours, _) in zip(masks, MASK_CASES, strict=True)
    ]


def label_both(comm):
    return label_masks(comm), label_points(comm)


@pytest.fixture(scope="module", params=[2, 5])
def labels_by_rank(request):
    return on_ranks(request.param, label_both)


def test_voxel_fof_across_ranks(labels_by_rank):
    for case, (neighbours, share) in enumerate(MASK_CASES):
        rows = [of_masks[case] for of_masks, _ in labels_by_rank]
        expected = scipy_islands(random_mask(7, 37, share), neighbours)
        np.testing.assert_array_equal(in_mesh_order(np.concatenate(rows)), expected)
        assert sum(len(set(own[:, 3])) for own in rows) == len(set(expected)), "an island is split"


def clumpy_points(seed, count):
    random = np.random.default_rng(seed)
    centres = random.random((8, 3)).round(1)
    spread = 10 ** random.uniform(-2.5, 0, (count, 1))
    return (centres[random.integers(8, size=count)] + spread * random.normal(size=(count, 3))) % 1


def scipy_groups(points, link):
    pairs = cKDTree(points, boxsize=1).query_pairs(link, output_type="ndarray")
    return first_of_each_group(components(len(points), pairs))


@given(st.integers(0, 999), st.integers(1, 1500), st.floats(-3, -0.31))
def test_particle_fof_equals_scipy(seed, count, log_link):
    points, link = clumpy_points(seed, count), 10**log_link
    labels = halofly.friends_of_friends(points * 25, 25, link * 25, threads=2)
    np.testing.assert_array_equal(labels, scipy_groups(points, link))


def label_points(comm):
    # The last rank has no particles.
    shares = [*np.array_split(clumpy_points(3, 20000), comm.size - 1), np.zeros((0, 3))]
    return halofly.friends_of_friends(shares[comm.rank], 1, 0.008, comm)


def test_particle_fof_across_ranks(labels_by_rank):
    labels = np.concatenate([of_points for _, of_points in labels_by_rank])
    np.testing.assert_array_equal(labels, scipy_groups(clumpy_points(3, 20000), 0.008))


def test_many_particles_at_one_point_are_one_group():
    assert not halofly.friends_of_friends(np.full((200000, 3), 0.5), 1, 0.01).any()
