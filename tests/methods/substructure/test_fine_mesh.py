"""The sparse fine mesh against a dense one."""

import numpy as np
from halofly import _core
from halofly.methods.substructure.network import LEVELS
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

FACES = [(-1, 0, 0), (0, -1, 0), (0, 0, -1), (0, 0, 0), (0, 0, 1), (0, 1, 0), (1, 0, 0)]


def tracers(seed, count, spread):
    random = np.random.default_rng(seed)
    position = np.abs(random.normal(spread, spread, (count, 3))).clip(0, 39.9)
    mass = random.integers(1, 4, count)
    return np.column_stack([position, random.normal(size=(count, 3)), mass]).astype("f4")


@given(st.integers(0, 1000), st.integers(1, 400), st.floats(0.1, 8), st.sampled_from([0, 3.5, 9.5]))
def test_active_cells_features_and_neighbours_match_a_dense_mesh(seed, count, spread, floor):
    values = tracers(seed, count, spread)
    features, tables, (centroids,), (rows,) = _core.wire_groups([values], floor)
    dense = np.zeros((42,) * 3)
    cell = values[:, :3].astype(int) + 1
    np.add.at(dense, tuple(cell.T), values[:, 6])
    around = ndimage.convolve(dense, np.ones((3, 3, 3)), mode="constant")
    np.testing.assert_array_equal(rows > 0, around[tuple(cell.T)] >= floor)

    row_at = np.zeros(dense.shape, int)
    row_at[tuple(cell.T)] = rows
    active, own = cell[rows > 0], rows[rows > 0]
    assert len(centroids) == len(np.unique(active, axis=0))
    for column, mass in ((0, dense), (5, around)):
        expected = 0.5 * np.log1p(mass[tuple(active.T)])
        np.testing.assert_allclose(features[own, column], expected, rtol=1e-5)
    neighbours = np.stack([row_at[tuple((active + step).T)] for step in FACES], 1)
    np.testing.assert_array_equal(tables[0][own], neighbours)
    # A cell's slot in its parent leads back to it.
    slots = tables[2 * LEVELS - 1][own, 0]
    np.testing.assert_array_equal(tables[LEVELS].ravel()[slots], own)


def test_features_ignore_the_order_and_a_common_velocity():
    values = tracers(1, 500, 2)
    moved = np.random.default_rng(2).permutation(values)
    np.testing.assert_array_equal(*(_core.wire_groups([one], 3)[0] for one in (values, moved)))
    moved[:, 3:6] += [30, -20, 10]
    np.testing.assert_allclose(
        *(_core.wire_groups([one], 3)[0] for one in (values, moved)), atol=2e-3
    )
