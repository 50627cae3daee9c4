"""The order along a Hilbert curve, in which tree codes keep their particles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

BITS = 10  # For each axis, so that a key fits in 32.
CHUNK = 1 << 15  # Particles at a time, to stay in the cache.


def _keys(fraction: NDArray[Any]) -> NDArray[Any]:
    """Skilling (2004), "Programming the Hilbert curve"."""
    cells = np.floor(fraction.T * 2**BITS).astype("i4", order="C") % 2**BITS
    for bit in range(BITS - 1, 0, -1):
        lower = (1 << bit) - 1
        for axis in cells:
            is_set = axis >> bit & 1
            swapped = (cells[0] ^ axis) & lower * (1 - is_set)
            cells[0] ^= swapped | lower * is_set
            axis ^= swapped
    keys = np.zeros(len(fraction), "i4")
    for bit in reversed(range(BITS)):
        for axis in cells:
            keys = keys << 1 | (axis >> bit ^ keys) & 1  # From the Gray code.
    return keys


def curve_order(fraction: NDArray[Any]) -> NDArray[Any]:
    """The rows of these positions, in units of the box's side, as the curve meets them."""
    keys = [_keys(fraction[first : first + CHUNK]) for first in range(0, len(fraction), CHUNK)]
    return np.argsort(np.concatenate(keys), kind="stable")
