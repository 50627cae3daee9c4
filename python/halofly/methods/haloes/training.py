"""How the method haloes is trained."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from torch import Tensor

from halofly import _core
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike
from halofly.methods.haloes import calibration, crops
from halofly.methods.haloes.boxes import LabelledBox
from halofly.methods.haloes.loss import LOSS_TERMS, crop_loss
from halofly.methods.haloes.network import LAYERS, SparseUNet
from halofly.methods.haloes.sources import labelled_box
from halofly.scoring.classical import CLASSICAL
from halofly.training.task import Export, Metadata

RESOLUTIONS = (1.0, 4.0)
MOST_HELD_OUT_BOXES = 8
KNOWN_FAILURES = (
    "Neighbours closer than about one cell are found as one halo, so coarse meshes lose many small "
    "haloes. From the mesh alone, an unbound clump or a halo just inside a larger one can pass for "
    "a host. Meshes that are not cloud-in-cell, and haloes far larger than any in the training "
    "data, are outside what it has seen."
)


class HaloTraining:
    loss_terms: Sequence[str] = LOSS_TERMS
    from_scratch = (8000, 0.006)
    default_reference: str | None = CLASSICAL

    def network(self) -> SparseUNet:
        return SparseUNet()

    def load(
        self, snapshot: PathLike, reference: PathLike, given: Given, store: Path, held_out: float
    ) -> LabelledBox:
        return labelled_box(snapshot, reference, given, store, held_out)

    def sampler(self, boxes: Sequence[LabelledBox]) -> Callable[[np.random.Generator], crops.Crop]:
        weights = np.sqrt([len(box.sizes) * (0.2 if box.mesh_gravity else 1) for box in boxes])

        def draw(random: np.random.Generator) -> crops.Crop:
            box = boxes[random.choice(len(boxes), p=weights / weights.sum())]
            # Most hosts have two cells per particle spacing.
            usual = random.random() < 0.35
            least, most = np.log(RESOLUTIONS)
            resolution = 2.0 if usual else np.exp(random.uniform(least - 0.05, most + 0.05))
            return crops.draw_crop(box, float(resolution), random)

        return draw

    def loss(self, network: SparseUNet, example: crops.Crop) -> Tensor:
        return crop_loss(network, example)

    def calibrate(self, export: Export, boxes: Sequence[LabelledBox], quiet: bool) -> Metadata:
        described: Metadata = {
            "layers": LAYERS,
            "reach": _core.reach(LAYERS),
            "inputs": "log(1 + m) and min(m, 24) / 8, for a cell's cloud-in-cell mass m in "
            "particles",
            "cell_floor": crops.CELL_FLOOR,
            "block_floor": crops.BLOCK_FLOOR,
            "least_resolution": RESOLUTIONS[0],
            "most_resolution": RESOLUTIONS[1],
            "known_failures": KNOWN_FAILURES,
        }
        scored = [box for box in boxes if not box.mesh_gravity] or list(boxes)
        scored.sort(key=lambda box: -len(box.sizes))
        parts = [calibration.HeldOut(box) for box in scored[:MOST_HELD_OUT_BOXES]]
        described |= calibration.calibrate(lambda more: export(described | more), parts, quiet)
        trial = export(described)
        for resolution in calibration.RESOLUTIONS:
            result = calibration.held_out_scores(trial, parts, resolution)
            described |= {f"held_out_{resolution}_{key}": round(v, 4) for key, v in result.items()}
        return described
