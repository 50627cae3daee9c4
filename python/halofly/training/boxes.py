"""Labelled snapshots, sorted into buckets on disk so that a crop reads only its own part."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.evaluation.haloes import Haloes
from halofly.io.snapshot import Snapshot
from halofly.periodic import nearest_image, wrap

BUCKET_SIDE = 4
RECORD = np.dtype([("position", "f4", 3), ("halo", "i4")])


class LabelledBox:
    """Lengths are in mean particle spacings.

    Attributes
    ----------
    held_out_from
        Nothing at this x or above is learned from.
    """

    def __init__(
        self, snapshot: Snapshot, haloes: Haloes, mesh_gravity: bool, held_out: float, store: Path
    ) -> None:
        position = np.concatenate([array.position for array in snapshot.particles])
        self.side = len(position) ** (1 / 3)
        self.spacing = snapshot.simulation.box_size / self.side
        self.redshift = 1 / snapshot.scale_factor - 1
        self.mesh_gravity = mesh_gravity
        self.held_out_from = (1 - held_out) * self.side
        self.centres = wrap(haloes.position / self.spacing, self.side)
        self.sizes = haloes.size
        self._buckets = max(1, int(self.side / BUCKET_SIDE))
        position = wrap(position / self.spacing, self.side)
        bucket = self._bucket_index((position * (self._buckets / self.side)).astype(int))
        order = np.argsort(bucket, kind="stable")
        self._starts = np.searchsorted(bucket[order], np.arange(self._buckets**3 + 1))
        records = np.empty(len(order), RECORD)
        assert haloes.membership is not None
        records["position"], records["halo"] = position[order], haloes.membership[order]
        np.save(store, records)
        self._records = np.asarray(np.load(store, mmap_mode="r"))

    def _bucket_index(self, cells: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.ravel_multi_index(tuple(cells.T), (self._buckets,) * 3, mode="wrap"))

    def offsets(self, position: NDArray[Any], centre: NDArray[Any]) -> NDArray[Any]:
        return nearest_image(position - centre, self.side)

    def sphere(self, centre: NDArray[Any], radius: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The offsets and haloes of the particles within `radius`, at most half the side."""
        width = self.side / self._buckets
        reach = int(radius / width) + 1
        steps = np.mgrid[(slice(-reach, reach + 1),) * 3].reshape(3, -1).T
        cells = (centre / width).astype(int) + steps
        near = np.linalg.norm((cells + 0.5) * width - centre, axis=1) < radius + 0.87 * width
        buckets = np.unique(self._bucket_index(cells[near]))
        first, counts = self._starts[buckets], np.diff(self._starts)[buckets]
        rows = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        records = self._records.take(rows)
        offsets = self.offsets(records["position"], centre.astype("f4"))
        inside = np.flatnonzero(np.einsum("ij,ij->i", offsets, offsets) < radius**2)
        return offsets.take(inside, 0), records["halo"].take(inside)
