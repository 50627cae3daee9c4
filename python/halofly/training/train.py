"""From labelled snapshots to a calibrated model file."""

import os
from collections.abc import Sequence
from pathlib import Path

import torch

from halofly import _core
from halofly.evaluation.haloes import fof_haloes, read_reference
from halofly.io.snapshot import read_snapshot
from halofly.networks.model_file import export_model
from halofly.networks.unet import LAYERS, SparseUNet
from halofly.training import crops, trainer
from halofly.training.boxes import LabelledBox
from halofly.training.calibration import HeldOut, calibrate, held_out_scores

Source = tuple[str | os.PathLike[str], str | os.PathLike[str]]


def train(
    data: Sequence[Source],
    output: str | os.PathLike[str],
    *,
    steps: int = 10000,
    rate: float = 0.006,
    held_out: float = 0.2,
    seed: int = 0,
    credit: str = "",
) -> Path:
    """Train on pairs of (snapshot, reference), and return the model's path in `output`.

    The reference "pm" marks a PM-only run, labelled by FoF. The last `held_out` of each box along x
    is not learned from, and sets the thresholds. A run that was stopped resumes.
    """
    folder = Path(output)
    folder.mkdir(parents=True, exist_ok=True)
    boxes, parts = [], []
    for number, (snapshot_path, reference) in enumerate(data):
        snapshot = read_snapshot(snapshot_path)
        is_pm = reference == "pm"
        haloes = fof_haloes(snapshot) if is_pm else read_reference(reference)
        boxes.append(LabelledBox(snapshot, haloes, is_pm, held_out, folder / f"box_{number}.npy"))
        if not is_pm:
            parts.append(HeldOut(snapshot, haloes, (1 - held_out) * haloes.box_size))
    torch.manual_seed(seed)
    network = SparseUNet()
    trainer.fit(network, boxes, steps, rate, seed, folder / "checkpoint.pt")

    metadata: dict[str, object] = {
        "method": "haloes",
        "layers": LAYERS,
        "reach": _core.reach(LAYERS),
        "inputs": "log(1 + m) and min(m, 24) / 8, for a cell's cloud-in-cell mass m in particles",
        "cell_floor": crops.CELL_FLOOR,
        "block_floor": crops.BLOCK_FLOOR,
        "training_data": credit,
        "training_steps": steps,
    }
    for name, values in (
        ("resolution", trainer.RESOLUTIONS),
        ("spacing", [box.spacing for box in boxes]),
        ("redshift", [box.redshift for box in boxes]),
    ):
        metadata |= {f"least_{name}": round(min(values), 4), f"most_{name}": round(max(values), 4)}
    model = folder / "haloes.pt"

    def export(extras: dict[str, float]) -> Path:
        export_model(network, metadata | extras, model)
        return model

    thresholds = calibrate(export, parts)
    result = held_out_scores(export(thresholds), parts, resolution=2)
    return export(
        thresholds | {f"held_out_{key}": round(value, 4) for key, value in result.items()}
    )
