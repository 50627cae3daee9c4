"""Nodes that stand in for a halo in the catalogues that missed it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.io.catalogue_pieces import Columns
from halofly.io.tree_nodes import Indices
from halofly.periodic import nearest_image, wrap


def levels_skipped(nodes: Columns) -> Indices:
    """The catalogues between each node and its descendant."""
    level, descendant = nodes["level"], nodes["descendant"]
    return np.where(descendant >= 0, level[descendant] - level - 1, 0)


class Phantoms:
    """Each lies between a source and a target. `nodes` has them last, with the row -1."""

    def __init__(self, nodes: Columns, scales: NDArray[Any], sides: NDArray[Any]) -> None:
        skipped = levels_skipped(nodes)
        self.source = source = np.repeat(np.arange(len(skipped)), skipped)
        self.target = target = nodes["descendant"][source]
        step = np.arange(len(source)) - (np.cumsum(skipped) - skipped)[source] + 1
        self.ids = len(skipped) + np.arange(len(source))
        level = nodes["level"][source] + step
        start, end = scales[nodes["level"][source]], scales[nodes["level"][target]]
        self._share, self._sides = (scales[level] - start) / (end - start), sides
        # A phantom moves towards the descendant, but grows into it only along one track.
        self._growth = self._share * (nodes["track"][source] == nodes["track"][target])

        own = {name: values[source] for name, values in nodes.items()}
        own["Mvir"] += self._growth * (nodes["Mvir"][target] - own["Mvir"])
        own["level"] = level
        own["row"] = own["parent"] = own["central"] = np.full(len(source), -1)
        own["descendant"] = np.where(step == skipped[source], target, self.ids + 1)
        self.nodes = {name: np.concatenate([nodes[name], own[name]]) for name in nodes}
        self.nodes["descendant"][source[step == 1]] = self.ids[step == 1]

    def between(self, sources: Columns, targets: Columns) -> Columns:
        """Rockstar's columns, from those of each phantom's two ends."""
        own = dict(sources)
        for name in ("Mvir", "Rvir", "Rs", "Vmax", "Vrms", "VX", "VY", "VZ"):
            own[name] = own[name] + self._growth * (targets[name] - own[name])
        for name, side in zip("XYZ", self._sides, strict=True):
            move = nearest_image(targets[name] - own[name], side)
            own[name] = wrap(own[name] + self._share * move, side)
        return own
