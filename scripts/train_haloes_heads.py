"""Trains the two heads of the shipped model of the method haloes, and keeps its U-Net.

BOXES has a folder for each TreePM box, with snapshot_A.hdf5 and rockstar_A.hdf5 for each scale
factor A. Those that also have snapshot_ics.hdf5 are run again by PM codes, which makes the pairs.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import torch
from halofly import _core
from halofly.io.snapshots.units import Given
from halofly.methods.haloes import calibration
from halofly.methods.haloes.head_examples import Examples, examples_of, mesh_of, planted_examples
from halofly.methods.haloes.head_training import OUTPUTS, fit_head
from halofly.methods.haloes.held_out import HeldOut
from halofly.methods.haloes.network import SparseUNet
from halofly.methods.haloes.pairs import Pair, held_out_matches, pair_examples, scores_for_card
from halofly.methods.haloes.planting import SIZES
from halofly.methods.haloes.sources import labelled_box
from halofly.methods.haloes.training import MOST_HELD_OUT_BOXES, draw_mesh
from halofly.nn.head import Head
from halofly.nn.model_file import export_model, read_metadata, read_weights, shipped_model
from halofly.training.task import Export, Metadata
from halofly.workflows.card import model_card
from numpy.typing import NDArray
from training_boxes.pm_runs import CODES, PmRun

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "build/example/pm_simulation"
HEADS = ("nbody", "pm")
HELD_OUT = 0.2
MESHES_PER_OUTPUT = 14
# The hidden layers of each head, and the (steps, learning rate) of both.
WIDTHS, PM_WIDTHS, FIT = (64, 32), (64, 64), (6000, 0.01)
HEAD_DATA = (
    "Gadget-4 boxes (Springel et al. 2021) with particle spacings of 0.11 to 3.8 Mpc/h, labelled "
    "by Rockstar (Behroozi et al. 2013), and lone analytic clusters"
)
PM_HEAD_DATA = (
    "runs of the PM example and of pmwd (Li et al. 2024) with 5 to 40 steps, 1 to 3 cells per "
    "spacing, spacings of 0.49 to 3.8 Mpc/h and redshifts of 2 to 0, each paired with Rockstar's "
    "haloes in the Gadget-4 run of the same initial conditions"
)
# For each box and PM code, the number of runs.
RUNS = {"example": 16, "pmwd": 3}
STEPS = (5, 40)
RESOLUTIONS = (2, 1, 2, 3, 2, 1.5, 2, 2.5)


def outputs_of(box: Path) -> dict[float, Path]:
    """The labels, by their exact times."""
    labels = {}
    for path in box.glob("rockstar_*.hdf5"):
        with h5py.File(path) as file:
            labels[float(file.attrs["Time"])] = path
    return dict(sorted(labels.items()))


def snapshot_of(labels: Path) -> Path:
    return labels.with_name(labels.name.replace("rockstar", "snapshot"))


def pairs_of(box: Path, code: str, work: Path, example: Path) -> list[Pair]:
    labels, ics = outputs_of(box), box / "snapshot_ics.hdf5"
    random = np.random.default_rng([*box.name.encode(), CODES.index(code)])
    with h5py.File(ics) as file:
        side = round(np.cbrt(file["Header"].attrs["NumPart_Total"][1]))
    times, pairs = list(labels), []
    for number in range(RUNS[code]):
        steps = round(np.exp(random.uniform(*np.log(STEPS))))
        # Most runs go on to the last output, and an earlier one has had its share of the steps.
        end = times[-1] if random.random() < 0.7 else random.choice(times)
        earlier = [time for time in times if 4 * end / steps <= time < end]
        outputs = [*sorted(random.permutation(earlier)[:2].tolist()), float(end)]
        resolution = (
            RESOLUTIONS[number % len(RESOLUTIONS)] if code == "example" else (2, 3, 2)[number]
        )
        snapshots = PmRun(code, ics, steps, resolution, outputs).snapshots(work, example)
        mesh = round(resolution * side)
        pairs += [
            Pair(own, labels[time], mesh) for own, time in zip(snapshots, outputs, strict=True)
        ]
    return pairs


def examples_of_box(
    box: Path, proposer: _core.Proposer, random: np.random.Generator
) -> list[Examples]:
    examples = []
    for labels in outputs_of(box).values():
        simulation, particles, truth = Pair(snapshot_of(labels), labels).load()

        def is_learned(at: NDArray[Any], side: float = simulation.box_size) -> NDArray[Any]:
            return at[:, 0] < (1 - HELD_OUT) * side

        for _ in range(MESHES_PER_OUTPUT):
            shift = random.uniform(0, simulation.box_size, 3)
            mesh = mesh_of(simulation, particles, draw_mesh(random), shift)
            examples.append(examples_of(proposer, simulation, mesh, shift, truth, is_learned))
    return examples


def fitted(examples: Sequence[Examples], widths: tuple[int, ...], matches_counts: bool) -> str:
    torch.manual_seed(0)
    head = Head.for_inputs((*widths, OUTPUTS), np.concatenate([one.inputs for one in examples]))
    fit_head(head, examples, *FIT, matches_counts=matches_counts)
    return head.as_text()


def train_head(boxes: Sequence[Path], export: Export, work: Path) -> Metadata:
    proposer, random = _core.Proposer(f"Model '{export({})}'"), np.random.default_rng(0)
    real = [one for box in boxes for one in examples_of_box(box, proposer, random)]
    planted = [
        planted_examples(proposer, draw_mesh(random), random, SIZES[0])
        for _ in range(3 * len(real))
    ]
    described: Metadata = {
        "head": fitted(3 * real + planted, WIDTHS, False),
        "head_data": HEAD_DATA,
    }
    labels = [path for box in boxes for path in outputs_of(box).values()]
    labelled = (
        labelled_box(snapshot_of(path), path, Given(), work / f"box_{number}.npy", HELD_OUT)
        for number, path in enumerate(labels)
    )
    largest = sorted(labelled, key=lambda box: -len(box.sizes))[:MOST_HELD_OUT_BOXES]
    parts = list(map(HeldOut, largest))
    described |= calibration.choose_thresholds(lambda more: export(described | more), parts, False)
    return described | calibration.limits_and_scores(export(described), parts, False)


def train_pm_head(pairs: Sequence[Pair], export: Export) -> Metadata:
    examples = pair_examples(export({}), pairs, HELD_OUT, np.random.default_rng(0), 2, False)
    described: Metadata = {
        "pm_head": fitted(examples, PM_WIDTHS, True),
        "pm_head_data": PM_HEAD_DATA,
    }
    model = export(described)
    return described | scores_for_card([held_out_matches(model, pair, HELD_OUT) for pair in pairs])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("boxes", type=Path, metavar="BOXES")
    parser.add_argument("work", type=Path, metavar="WORK", help="for the PM runs, which are kept")
    parser.add_argument("--heads", nargs="+", choices=HEADS, default=HEADS, help="only these")
    parser.add_argument("--model", type=Path, default=shipped_model(), help="to change in place")
    given = parser.parse_args()
    torch.set_num_threads(1)
    boxes = sorted({path.parent for path in given.boxes.glob("*/rockstar_*.hdf5")})
    if not boxes:
        parser.error(f"{given.boxes} has no BOX/rockstar_A.hdf5; see docs/training/models.md")
    given.work.mkdir(parents=True, exist_ok=True)
    network, described = SparseUNet(), dict(read_metadata(given.model))
    network.load_state_dict(read_weights(given.model))

    def export(more: Metadata) -> Path:
        export_model(network, described | more, trial := given.work / f"{given.heads[0]}.pt")
        return trial

    trained = train_head(boxes, export, given.work) if "nbody" in given.heads else {}
    if "pm" in given.heads:
        paired = [box for box in boxes if (box / "snapshot_ics.hdf5").exists()]
        pairs = [
            one
            for box in paired
            for code in CODES
            for one in pairs_of(box, code, given.work, EXAMPLE)
        ]
        trained |= train_pm_head(pairs, export)
    # The file is read again, so that the two heads can be trained side by side.
    export_model(network, read_metadata(given.model) | trained, given.model)
    if given.model == shipped_model():
        (ROOT / "docs/training/cards" / f"{given.model.stem}.md").write_text(
            model_card(given.model)
        )


if __name__ == "__main__":
    main()
