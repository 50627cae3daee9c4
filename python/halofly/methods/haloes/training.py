"""How the method haloes is trained."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from torch import Tensor

from halofly import _core
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike
from halofly.methods.haloes import calibration, crops
from halofly.methods.haloes.boxes import LabelledBox
from halofly.methods.haloes.head_examples import planted_examples
from halofly.methods.haloes.head_training import fit_head
from halofly.methods.haloes.held_out import HeldOut
from halofly.methods.haloes.loss import LOSS_TERMS, crop_loss
from halofly.methods.haloes.network import LAYERS, SparseUNet
from halofly.methods.haloes.planting import SIZES, with_cluster
from halofly.methods.haloes.sources import labelled_box
from halofly.nn.head import Head
from halofly.scoring.classical import CLASSICAL
from halofly.settings import as_key_values
from halofly.training.task import Export, Metadata

RESOLUTIONS = (0.5, 4.0)
# The shares of examples at the resolutions that most host codes have. The rest lie anywhere.
USUAL_RESOLUTIONS = {2.0: 0.45, 1.0: 0.12, 0.5: 0.06}
ASSIGNMENT_SHARES = (0.1, 0.55, 0.25, 0.1)  # NGP, CIC, TSC and PCS.
PLANTED_SHARE = 0.12
# A run with mesh gravity counts as one with this share of its haloes.
MESH_GRAVITY_WEIGHT = 0.2
MOST_HELD_OUT_BOXES = 16
# The head is fine-tuned on about so many meshes of the boxes, for (steps, learning rate).
HEAD_MESHES, HEAD_TUNING = 24, (300, 0.001)
KNOWN_FAILURES = (
    "Neighbours closer than about one cell are found as one halo, so coarse meshes lose many small "
    "haloes. From the mesh alone, an unbound clump or a halo just inside a larger one can pass for "
    "a host halo. Clusters larger than the training boxes' own were learned from analytic haloes."
)


def draw_mesh(random: np.random.Generator) -> crops.MeshKind:
    least, most = np.log(RESOLUTIONS)
    anywhere = np.exp(random.uniform(least - 0.05, most + 0.05))
    shares = [*USUAL_RESOLUTIONS.values(), 1 - sum(USUAL_RESOLUTIONS.values())]
    resolution = random.choice([*USUAL_RESOLUTIONS, anywhere], p=shares)
    return crops.MeshKind(float(resolution), 1 + int(random.choice(4, p=ASSIGNMENT_SHARES)))


class HaloTraining:
    loss_terms: Sequence[str] = LOSS_TERMS
    from_scratch = (8000, 0.006)
    default_reference: str | None = CLASSICAL

    def __init__(self, parent: Mapping[str, str] | None = None) -> None:
        inherited = calibration.with_heads(parent or {})
        self._heads = {key: inherited[key] for key in calibration.OF_HEADS}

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
            mesh = draw_mesh(random)
            scene = crops.draw_scene(box, mesh, random)
            if random.random() < PLANTED_SHARE and not box.mesh_gravity:
                scene = with_cluster(scene, mesh, random)
            return crops.make_crop(box, scene, mesh, random)

        return draw

    def loss(self, network: SparseUNet, example: crops.Crop) -> Tensor:
        return crop_loss(network, example)

    def _tuned_head(self, model: Path, boxes: Sequence[LabelledBox], quiet: bool) -> Metadata:
        """It must now weigh this network's proposals, by these labels."""
        proposer, random = _core.Proposer(as_key_values({"model": model})), np.random.default_rng(0)
        examples = [
            planted_examples(proposer, draw_mesh(random), random, SIZES[0])
            for _ in range(HEAD_MESHES // 2)
        ]
        for box in boxes:
            part = HeldOut(box, is_learned=True)
            meshes = (draw_mesh(random) for _ in range(max(4, HEAD_MESHES // len(boxes))))
            examples += [part.examples(proposer, kind, random) for kind in meshes]
        head = Head.from_text(self._heads["head"], np.concatenate([one.inputs for one in examples]))
        fit_head(head, examples, *HEAD_TUNING, quiet=quiet)
        origin = f"the boxes above; fine-tuned from a head trained on {self._heads['head_data']}"
        return {"head": head.as_text(), "head_data": origin}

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
        del scored[MOST_HELD_OUT_BOXES:]
        described |= self._heads
        if not scored[0].mesh_gravity:
            described |= self._tuned_head(export(described), scored, quiet)
        parts = [HeldOut(box) for box in scored]
        described |= calibration.choose_thresholds(
            lambda more: export(described | more), parts, quiet
        )
        return described | calibration.limits_and_scores(export(described), parts, quiet)
