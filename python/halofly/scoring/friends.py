"""Friends-of-friends in a periodic box of any shape."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from halofly.fof import friends_of_friends


def linked_groups(position: NDArray[Any], sides: NDArray[Any], link: float) -> NDArray[Any]:
    """For each particle, the row of its group's first. Positions lie inside the box."""
    if np.ptp(sides) == 0:
        return friends_of_friends(position, sides[0], link)
    # The core links in a cube. In one too wide to wrap, copies beyond the faces close the box.
    count = len(position)
    source = np.arange(count)
    for axis, shift in enumerate(np.diag(sides)):
        near = np.flatnonzero(position[:, axis] < link)
        position = np.concatenate([position, position[near] + shift])
        source = np.append(source, source[near])
    first = source[friends_of_friends(position, sides.max() + 3 * link, link)]
    joins = coo_array((np.ones(len(source), bool), (source, first)), shape=(count, count))
    group = connected_components(joins, directed=False)[1]
    return np.asarray(np.unique(group, return_index=True)[1][group])
