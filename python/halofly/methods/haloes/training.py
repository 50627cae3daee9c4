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
from halofly.methods.haloes.held_out import HeldOut
from halofly.methods.haloes.loss import LOSS_TERMS, crop_loss
from halofly.methods.haloes.network import LAYERS, SparseUNet
from halofly.methods.haloes.planting import with_cluster
from halofly.methods.haloes.sources import labelled_box
from halofly.scoring.classical import CLASSICAL
from halofly.training.task import Export, Metadata

RESOLUTIONS = (0.5, 4.0)
# The shares of examples at the resolutions that most host codes have. The rest lie anywhere.
USUAL_RESOLUTIONS = {2.0: 0.45, 1.0: 0.12, 0.5: 0.06}
ASSIGNMENT_SHARES = (0.1, 0.55, 0.25, 0.1)  # NGP, CIC, TSC and PCS.
PLANTED_SHARE = 0.12
# A run with mesh gravity counts as one with this share of its haloes.
MESH_GRAVITY_WEIGHT = 0.2
MOST_HELD_OUT_BOXES = 16
KNOWN_FAILURES = (
    "Neighbours closer than about one cell are found as one halo, so coarse meshes lose many small "
    "haloes. From the mesh alone, an unbound clump or a halo just inside a larger one can pass for "
    "a host halo. Clusters larger than the training boxes' own were learned from analytic haloes."
)


def _draw_mesh(random: np.random.Generator) -> crops.MeshKind:
    least, most = np.log(RESOLUTIONS)
    anywhere = np.exp(random.uniform(least - 0.05, most + 0.05))
    shares = [*USUAL_RESOLUTIONS.values(), 1 - sum(USUAL_RESOLUTIONS.values())]
    resolution = random.choice([*USUAL_RESOLUTIONS, anywhere], p=shares)
    return crops.MeshKind(float(resolution), 1 + int(random.choice(4, p=ASSIGNMENT_SHARES)))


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
        weights = np.sqrt(
            [len(box.sizes) * (MESH_GRAVITY_WEIGHT if box.mesh_gravity else 1) for box in boxes]
        )

        def draw(random: np.random.Generator) -> crops.Crop:
            box = boxes[random.choice(len(boxes), p=weights / weights.sum())]
            mesh = _draw_mesh(random)
            scene = crops.draw_scene(box, mesh, random)
            if random.random() < PLANTED_SHARE and not box.mesh_gravity:
                scene = with_cluster(scene, mesh, random)
            return crops.make_crop(box, scene, mesh, random)

        return draw

    def loss(self, network: SparseUNet, example: crops.Crop) -> Tensor:
        return crop_loss(network, example)

    def calibrate(self, export: Export, boxes: Sequence[LabelledBox], quiet: bool) -> Metadata:
        described: Metadata = {
            "layers": LAYERS,
            "reach": _core.reach(LAYERS),
            "inputs": "log(1 + m) and min(m, 24) / 8, for a cell's mass m in particles, which "
            "count for less on a coarse mesh",
            "cell_floor": crops.CELL_FLOOR,
            "floor_slope": crops.FLOOR_SLOPE,
            "coarse_ratio": crops.COARSE_RATIO,
            "cell_overdensity": crops.CELL_OVERDENSITY,
            "block_overdensity": crops.BLOCK_OVERDENSITY,
            "block_floor": crops.BLOCK_FLOOR,
            "least_resolution": RESOLUTIONS[0],
            "most_resolution": RESOLUTIONS[1],
            "known_failures": KNOWN_FAILURES,
        }
        scored = [box for box in boxes if not box.mesh_gravity] or list(boxes)
        scored.sort(key=lambda box: -len(box.sizes))
        parts = [HeldOut(box) for box in scored[:MOST_HELD_OUT_BOXES]]
        described |= calibration.choose_thresholds(
            lambda more: export(described | more), parts, quiet
        )
        return described | calibration.limits_and_scores(export(described), parts, quiet)
