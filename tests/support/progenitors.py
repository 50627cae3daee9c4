"""Main progenitors by brute force, from full member lists."""

from itertools import pairwise

import numpy as np


def share_of_right_progenitors(catalogues, least_size=60):
    right = []
    for earlier, later in pairwise(catalogues):
        rows = np.repeat(np.arange(earlier.total_rows), earlier["GroupLen"])
        row_of = dict(zip(earlier["ID"].tolist(), rows.tolist(), strict=True))
        members = np.split(later["ID"], np.cumsum(later["GroupLen"]))
        for row in np.flatnonzero(later["GroupLen"] >= least_size):
            sources = [row_of[i] for i in members[row].tolist() if i in row_of]
            expected = np.bincount(sources).argmax() if sources else -1
            right.append(later["GroupProgenitor"][row] == expected)
    return np.mean(right)
