"""From labelled snapshots to a calibrated model file."""

import dataclasses
import os
import tempfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure

from halofly import _core
from halofly.errors import HaloflyError
from halofly.io.snapshots.units import Given
from halofly.networks.card import model_card
from halofly.networks.model_file import DEFAULT_MODEL, export_model, read_metadata, read_weights
from halofly.networks.unet import LAYERS, SparseUNet
from halofly.training import crops, trainer
from halofly.training.boxes import LabelledBox
from halofly.training.calibration import RESOLUTIONS, HeldOut, calibrate, held_out_scores
from halofly.training.loss import LOSS_TERMS
from halofly.training.processes import from_first_process, joined_processes, process_and_count
from halofly.training.sources import CLASSICAL, labelled_box

PathLike = str | os.PathLike[str]
# (steps, learning rate)
FROM_SCRATCH, FINE_TUNING = (8000, 0.006), (1500, 0.001)
MOST_HELD_OUT_BOXES = 8
KNOWN_FAILURES = (
    "Neighbours closer than about one cell are found as one halo, so coarse meshes lose many small "
    "haloes. From the mesh alone, an unbound clump or a halo just inside a larger one can pass for "
    "a host. Meshes that are not cloud-in-cell, and haloes far larger than any in the training "
    "data, are outside what it has seen."
)


def _describe(boxes: Sequence[LabelledBox], parent: dict[str, str]) -> dict[str, object]:
    metadata: dict[str, object] = {
        "method": "haloes",
        "layers": LAYERS,
        "reach": _core.reach(LAYERS),
        "inputs": "log(1 + m) and min(m, 24) / 8, for a cell's cloud-in-cell mass m in particles",
        "cell_floor": crops.CELL_FLOOR,
        "block_floor": crops.BLOCK_FLOOR,
        "largest_halo": round(
            max(float(parent.get("largest_halo", 0)), *(b.sizes.max() for b in boxes))
        ),
        "known_failures": KNOWN_FAILURES,
    }
    for name, values in (
        ("resolution", list(trainer.RESOLUTIONS)),
        ("spacing", [box.simulation.spacing for box in boxes]),
        ("redshift", [1 / box.haloes.scale_factor - 1 for box in boxes]),
    ):
        values += [float(parent[f"{end}_{name}"]) for end in ("least", "most") if parent]
        metadata |= {
            f"least_{name}": round(min(values), 4) + 0.0,
            f"most_{name}": round(max(values), 4) + 0.0,
        }
    return metadata


def _plot_losses(losses: list[list[float]], path: Path) -> None:
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    runs = np.array_split(np.arange(len(losses)), min(len(losses), 60))
    table = np.array(losses)
    axes.semilogy(
        [run.mean() for run in runs], [table[run].mean(0) for run in runs], label=LOSS_TERMS
    )
    axes.set(xlabel="step", ylabel="loss")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def _finish(
    network: SparseUNet,
    boxes: Sequence[LabelledBox],
    metadata: dict[str, object],
    model: Path,
    quiet: bool,
) -> None:
    """Calibrates, scores and writes the model. Trials go to a scratch file."""
    scored = [box for box in boxes if not box.mesh_gravity] or list(boxes)
    scored.sort(key=lambda box: -len(box.sizes))
    parts = [HeldOut(box) for box in scored[:MOST_HELD_OUT_BOXES]]
    with tempfile.TemporaryDirectory() as scratch:

        def export(thresholds: dict[str, float]) -> Path:
            export_model(network, metadata | thresholds, Path(scratch, model.name))
            return Path(scratch, model.name)

        thresholds = calibrate(export, parts, quiet)
        trial = export(thresholds)
        for resolution in RESOLUTIONS:
            result = held_out_scores(trial, parts, resolution)
            metadata |= {f"held_out_{resolution}_{key}": round(v, 4) for key, v in result.items()}
    export_model(network, metadata | thresholds, model)
    model.with_suffix(".md").write_text(model_card(model), "utf-8")


def train(
    snapshots: Sequence[PathLike] | PathLike,
    output_dir: PathLike,
    references: Sequence[PathLike] | PathLike | None = None,
    *,
    fine_tune: PathLike | None = None,
    steps: int | None = None,
    held_out: float = 0.2,
    seed: int = 0,
    credit: str = "",
    overwrite: bool = False,
    quiet: bool = False,
    **given: Any,
) -> Path:
    """Train a model, and return its path. The same call resumes a run that was stopped.

    Parameters
    ----------
    references
        For each snapshot, a catalogue, or "fof" to label it by particle FoF and spherical
        overdensity (the default), or "pm" for a PM-only run, which is labelled by FoF.
    fine_tune
        A model to start from, or "default" for the shipped one.
    held_out
        The last share of each box along x, which is not learned from and sets the thresholds.
    credit
        Who made the data and the labels, for the model's card.
    overwrite
        Start afresh in a folder that holds another run.
    **given
        What the snapshots lack, as for `read_snapshot`.
    """
    snapshots = [snapshots] if isinstance(snapshots, str | os.PathLike) else snapshots
    references = [references] if isinstance(references, str | os.PathLike) else references
    references = references or [CLASSICAL] * len(snapshots)
    default_steps, rate = FINE_TUNING if fine_tune else FROM_SCRATCH
    steps = default_steps if steps is None else steps
    if not snapshots or len(references) != len(snapshots):
        counts = f"there are {len(snapshots)} snapshots and {len(references)} references"
        raise HaloflyError(f"{counts}; give one reference for each snapshot, in the same order")
    if steps < 1 or seed < 0 or not 0 < held_out <= 0.5:
        raise HaloflyError(
            "give 1 or more steps, a seed of 0 or more, and a held-out share up to 0.5"
        )

    torch.manual_seed(seed)
    network, parent, start = SparseUNet(), {}, 0
    if fine_tune:
        source = DEFAULT_MODEL if fine_tune == "default" else Path(fine_tune)
        parent, start = read_metadata(source), zlib.crc32(source.read_bytes())
        network.load_state_dict(read_weights(source))
    folder = Path(output_dir)
    model, checkpoint = folder / "haloes.pt", folder / "checkpoint.pt"
    folder.mkdir(parents=True, exist_ok=True)
    with joined_processes(), tempfile.TemporaryDirectory(prefix=".boxes", dir=folder) as stores:
        process, processes = process_and_count()

        def prepare() -> list[LabelledBox]:
            if model.exists() and not checkpoint.exists() and not overwrite:
                raise HaloflyError(f"{model} exists; pass --overwrite, or choose another folder")
            pairs = enumerate(zip(snapshots, references, strict=True))
            boxes = [
                labelled_box(*pair, Given(**given), Path(stores, f"{n}.npy"), held_out)
                for n, pair in pairs
            ]
            if overwrite:
                checkpoint.unlink(missing_ok=True)
            return boxes

        boxes = from_first_process(prepare)
        data = zlib.crc32(b"".join(box.centres.tobytes() for box in boxes))
        plan = trainer.Plan(steps, rate, seed, held_out, data, start)
        losses = trainer.fit(network, boxes, plan, checkpoint, quiet or process > 0)
        if process == 0:
            _plot_losses(losses, folder / "loss.png")
            labels = sorted({Path(box.haloes.source).name for box in boxes})
            trained_on = credit or f"{len(boxes)} snapshots, labelled by {', '.join(labels)}"
            if parent:
                trained_on += f"; fine-tuned from a model trained on {parent['training_data']}"
            recipe = {"training_data": trained_on, "processes": processes} | dataclasses.asdict(
                plan
            )
            _finish(network, boxes, _describe(boxes, parent) | recipe, model, quiet)
    return model
