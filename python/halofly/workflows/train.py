"""From labelled snapshots to a calibrated model file."""

import dataclasses
import os
import tempfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure

from halofly.errors import HaloflyError
from halofly.io.atomic import all_or_none, refuse_existing, write_whole, written_whole
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike, SnapshotKeywords, Unpack
from halofly.methods.method import Method, PairRequest, TrainingRequest
from halofly.methods.registry import chosen_method
from halofly.nn.model_file import export_model, read_metadata, read_weights, shipped_model
from halofly.scoring.classical import CLASSICAL
from halofly.settings import DEFAULT_METHOD
from halofly.training import trainer
from halofly.training.processes import (
    from_first_process,
    joined_processes,
    own_device,
    placed_on,
    process_and_count,
)
from halofly.training.task import Box, Metadata, TrainingTask
from halofly.workflows.card import model_card
from halofly.workflows.paths import listed

# (steps, learning rate). More of either fits the new boxes better, and forgets more of the old.
FINE_TUNING = (1500, 0.001)
# References that are no files, so that one serves every snapshot.
_LABELLERS = (CLASSICAL, "pm", "ellipsoids")


def _ranges(boxes: Sequence[Box], parent: dict[str, str]) -> Metadata:
    metadata: Metadata = {}
    for name in boxes[0].ranges:
        values = [value for box in boxes for value in box.ranges[name]]
        values += [
            float(parent[key]) for end in ("least", "most") if (key := f"{end}_{name}") in parent
        ]
        metadata[f"least_{name}"] = round(min(values), 4) + 0.0
        metadata[f"most_{name}"] = round(max(values), 4) + 0.0
    return metadata


def _plot_losses(losses: list[list[float]], terms: Sequence[str], path: Path) -> None:
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    runs = np.array_split(np.arange(len(losses)), min(len(losses), 60))
    table = np.array(losses)
    axes.semilogy([run.mean() for run in runs], [table[run].mean(0) for run in runs], label=terms)
    axes.set(xlabel="step", ylabel="loss")
    axes.legend(frameon=False)
    with written_whole(path) as partial:
        figure.savefig(partial, format="png", dpi=110)


def _write_with_card(trial: Path, model: Path) -> None:
    with all_or_none():
        write_whole(model, trial.read_bytes())
        write_whole(model.with_suffix(".md"), model_card(trial))


def _finish(
    task: TrainingTask,
    network: torch.nn.Module,
    boxes: Sequence[Box],
    metadata: Metadata,
    model: Path,
    quiet: bool,
) -> None:
    """Calibrates, scores and writes the model. Trials go to a scratch file."""
    with tempfile.TemporaryDirectory() as scratch:

        def export(more: Metadata) -> Path:
            export_model(network, metadata | more, Path(scratch, model.name))
            return Path(scratch, model.name)

        _write_with_card(export(task.calibrate(export, boxes, quiet)), model)


def _train_on_pairs(method: Method, request: PairRequest, model: Path, overwrite: bool) -> Path:
    if int(os.environ.get("WORLD_SIZE", 1)) > 1:
        raise HaloflyError("training on pairs runs in one process; start it without torchrun")
    if not overwrite:
        refuse_existing([model])
    with tempfile.TemporaryDirectory() as scratch:
        method.train_on_pairs(request, trained := Path(scratch, model.name))
        _write_with_card(trained, model)
    return model


def train(
    snapshots: Sequence[PathLike] | PathLike,
    output_dir: PathLike,
    references: Sequence[PathLike] | PathLike | None = None,
    *,
    method: str = DEFAULT_METHOD,
    ics: Sequence[PathLike] | PathLike | None = None,
    recipe: bool = False,
    fine_tune: PathLike | None = None,
    pairs: bool = False,
    mesh: int | None = None,
    steps: int | None = None,
    held_out: float = 0.2,
    seed: int = 0,
    device: str = "cpu",
    large: bool = False,
    credit: str = "",
    overwrite: bool = False,
    quiet: bool = False,
    **given: Unpack[SnapshotKeywords],
) -> Path:
    """Train a model, and return its path. The same call resumes a run that was stopped.

    Parameters
    ----------
    snapshots
        The boxes to learn from.
    output_dir
        The folder for the model, its card, a plot of the loss and a checkpoint.
    references
        For each snapshot, a catalogue, or "fof" to label it by particle FoF and spherical
        overdensity (the default), or "pm" for a PM-only run, which is labelled by FoF.
        One such word serves all snapshots. Galaxies and subhaloes need Subfind's catalogues.
    method
        The method whose network is trained.
    ics
        For a method that predicts haloes, the initial conditions of each snapshot, or of all.
    recipe
        Follow the method's paper, as a baseline.
    fine_tune
        A model to start from, or "default" for the shipped one.
    pairs
        The snapshots are of PM runs, and the references are of runs with full gravity from the same
        initial conditions. The model then learns only what it estimates under ``gravity="pm"``.
    mesh
        With `pairs`, the cells a side of the PM runs' mesh; by default twice the particles a side.
    steps
        Of the optimiser; by default the method's own number.
    held_out
        The last share of each box along x, which is not learned from and sets the thresholds.
    seed
        Of the first weights and of the examples.
    device
        For a method that predicts haloes: "cuda", or "cuda:1" to name one GPU.
    large
        For a method that predicts haloes: a wider and deeper network, which is meant for a GPU.
    credit
        Who made the data and the labels, for the model's card.
    overwrite
        Start afresh in a folder that holds another run.
    quiet
        Show no progress bars.
    **given
        What the snapshots lack, as for `read_snapshot`.

    Returns
    -------
    pathlib.Path
        The model's file, for the setting ``model``.
    """
    snapshots, references = listed(snapshots), listed(references)
    chosen, source, parent = chosen_method(method), None, {}
    if mesh is not None and not (pairs and mesh >= 4):
        raise HaloflyError("--mesh is the PM run's, so give it with --pairs, and as 4 or more")
    if pairs and not references:
        raise HaloflyError("--pairs needs the catalogues of the full runs; give --reference")
    if fine_tune := fine_tune or "default" * pairs:
        source = shipped_model(method) if fine_tune == "default" else Path(fine_tune)
        parent = read_metadata(source)
        if parent["method"] != method or (parent.get("recipe") == "True") != recipe:
            raise HaloflyError(
                f"{source} was trained with another --method or --recipe; match them"
            )
    device = own_device(device)
    task = chosen.training_task(
        TrainingRequest(snapshots, listed(ics), recipe, parent or None, device, large)
    )
    if not references and not task.default_reference:
        raise HaloflyError(f"the method {method} learns from labels; give them with --reference")
    references = references or [str(task.default_reference)]
    if len(references) == 1 and references[0] in _LABELLERS:
        references = references * len(snapshots)
    default_steps, rate = FINE_TUNING if fine_tune else task.from_scratch
    asked_steps, steps = steps, default_steps if steps is None else steps
    if not snapshots or len(references) != len(snapshots):
        counts = f"there are {len(snapshots)} snapshots and {len(references)} references"
        raise HaloflyError(f"{counts}; give one reference for each snapshot, in the same order")
    if steps < 1 or seed < 0 or not 0 < held_out <= 0.5:
        raise HaloflyError(
            "give 1 or more steps, a seed of 0 or more, and a held-out share up to 0.5"
        )

    folder = Path(output_dir)
    model, checkpoint = folder / f"{method}.pt", folder / "checkpoint.pt"
    folder.mkdir(parents=True, exist_ok=True)
    if pairs and source:
        request = PairRequest(
            snapshots,
            references,
            source,
            mesh,
            asked_steps,
            held_out,
            seed,
            credit,
            quiet,
            Given(**given),
        )
        return _train_on_pairs(chosen, request, model, overwrite)

    torch.manual_seed(seed)
    network, start = task.network(), 0
    if source:
        start = zlib.crc32(source.read_bytes())
        network.load_state_dict(read_weights(source))
    with joined_processes(), tempfile.TemporaryDirectory(prefix=".boxes", dir=folder) as stores:
        process, processes = process_and_count()

        def prepare() -> list[Box]:
            if model.exists() and not checkpoint.exists() and not overwrite:
                raise HaloflyError(f"{model} exists; pass --overwrite, or choose another folder")
            pairs = enumerate(zip(snapshots, references, strict=True))
            boxes = [
                task.load(*pair, Given(**given), Path(stores, f"{n}.npy"), held_out)
                for n, pair in pairs
            ]
            if overwrite:
                checkpoint.unlink(missing_ok=True)
            return boxes

        boxes = from_first_process(prepare)
        data = zlib.crc32(b"".join(box.fingerprint for box in boxes))
        plan = trainer.Plan(steps, rate, seed, held_out, data, start)
        with placed_on(network, device):
            losses = trainer.fit(task, network, boxes, plan, checkpoint, quiet or process > 0)
        if process == 0:
            _plot_losses(losses, task.loss_terms, folder / "loss.png")
            labels = sorted({Path(box.source).name for box in boxes})
            trained_on = credit or f"{len(boxes)} snapshots, labelled by {', '.join(labels)}"
            if parent:
                trained_on += f"; fine-tuned from a model trained on {parent['training_data']}"
            metadata: Metadata = {"method": method, "recipe": recipe, "training_data": trained_on}
            metadata |= _ranges(boxes, parent) | dataclasses.asdict(plan) | {"processes": processes}
            _finish(task, network, boxes, metadata, model, quiet)
    return model
