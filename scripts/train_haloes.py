#!/usr/bin/env python3
"""Make the shipped model of the method haloes, from the list of its training boxes.

Only what is missing from the work folder is made, so the same command resumes after a stop.
"""

import argparse
import functools
import os
import shutil
import sys
from pathlib import Path

import halofly
from halofly.methods.haloes.sources import MESH_GRAVITY
from halofly.scoring.references import read_reference
from halofly.training.rockstar import label_snapshot
from training_boxes import gadget, pm_example
from training_boxes.box_list import Box, BoxError, BoxList, read_box_list

ROOT = Path(__file__).resolve().parents[1]
STAGES = ("simulate", "label", "train", "install")
COUNTED_FROM = 25  # Particles in a halo.


def parse(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("work", type=Path, help="the folder for the boxes, their labels and the training run")
    add("--gadget", type=Path, help="a ready Gadget-4 binary")
    add("--rockstar", type=Path, help="a ready Rockstar binary")
    add("--pm-example", type=Path, default=ROOT / "build/example/pm_simulation", help="its binary")
    add("--list", type=Path, default=ROOT / "scripts/haloes_boxes.toml", help="another list")
    add("--stages", nargs="+", choices=STAGES, default=STAGES, help="run only these")
    add("--boxes", nargs="+", metavar="NAME", help="simulate and label only these")
    add("--overwrite", action="store_true", help="train afresh, in place of the folder's last run")
    add("--into", type=Path, default=ROOT, help="the checkout that gets the model and its card")
    arguments = parser.parse_args(words)
    if arguments.boxes and {"train", "install"} & set(arguments.stages):
        parser.error("the model learns from every box; give --boxes with --stages simulate label")
    return arguments


def program(path: Path | None, flag: str) -> Path:
    if path is None or not (path.is_file() and os.access(path, os.X_OK)):
        problem = f"{path} is not a program" if path else "a program is missing"
        raise BoxError(f"{problem}; give a ready binary with {flag}")
    return path.resolve()


def halo_count(labels: Path) -> int:
    return int((read_reference(labels).size >= COUNTED_FROM).sum())


def label(box: Box, rockstar: Path | None) -> None:
    for output in box.outputs:
        if box.snapshot(output).exists() and not (labels := box.labels(output)).exists():
            label_snapshot(program(rockstar, "--rockstar"), box.snapshot(output), labels)
            count = halo_count(labels)
            print(f"{labels}: {count} host haloes of {COUNTED_FROM} particles or more", flush=True)


def make_boxes(listed: BoxList, arguments: argparse.Namespace) -> None:
    names = [box.name for box in listed.gadget_boxes + listed.pm_runs]
    chosen = arguments.boxes or names
    if unknown := set(chosen) - set(names):
        raise BoxError(f"the list has no box {min(unknown)}; it has {', '.join(names)}")
    boxes = [box for box in listed.gadget_boxes if box.name in chosen]
    simulating, labelling = "simulate" in arguments.stages, "label" in arguments.stages
    to_run = [box for box in boxes if simulating and box.missing()]
    pm_to_run = [
        run for run in listed.pm_runs if simulating and run.name in chosen and run.missing()
    ]

    # Whatever can be refused is refused before the hours of simulation.
    for box in boxes:
        gadget.check_snapshots(box, listed.config)
    for run in listed.pm_runs:
        if run.name in chosen:
            pm_example.check_snapshots(run)
    if to_run:
        gadget.check_binary(program(arguments.gadget, "--gadget"), listed.config)
    if to_run and labelling:
        program(arguments.rockstar, "--rockstar")
    if pm_to_run:
        program(arguments.pm_example, "--pm-example, or run `make build/example/pm_simulation`")

    def label_new(box: Box) -> None:
        if labelling:
            label(box, arguments.rockstar)

    for box in boxes:
        if box in to_run:
            gadget.run(box, arguments.gadget.resolve(), functools.partial(label_new, box))
        label_new(box)
    for run in pm_to_run:
        pm_example.run(run, arguments.pm_example.resolve())


def examples(listed: BoxList) -> list[tuple[Path, Path | str]]:
    """Each snapshot that is worth learning from, with its reference."""
    for box in listed.gadget_boxes + listed.pm_runs:
        if missing := box.missing():
            raise BoxError(f"{box.snapshot(missing[0])} is missing; run the stage simulate")
    found: list[tuple[Path, Path | str]] = []
    for box in listed.gadget_boxes:
        for output in box.outputs:
            if not (labels := box.labels(output)).exists():
                raise BoxError(f"{labels} is missing; run the stage label")
            if (count := halo_count(labels)) >= listed.least_haloes:
                found.append((box.snapshot(output), labels))
            else:
                print(f"{box.snapshot(output)} is left out: it has only {count} haloes")
    if not found:
        raise BoxError(f"no output has {listed.least_haloes} haloes; list later ones")
    return found + [(run.snapshot(a), MESH_GRAVITY) for run in listed.pm_runs for a in run.outputs]


def install(model: Path, checkout: Path) -> None:
    places = {".pt": "python/halofly/models", ".md": "docs/training/cards"}
    if not all(model.with_suffix(suffix).exists() for suffix in places):
        raise BoxError(f"{model} or its card is missing; run the stage train")
    for suffix, place in places.items():
        (checkout / place).mkdir(parents=True, exist_ok=True)
        print("Wrote", shutil.copy(model.with_suffix(suffix), checkout / place))
    print("`make install` puts the model to use.")


def main(words: list[str] | None = None) -> None:
    arguments = parse(words)
    folder = arguments.work / "haloes.training"
    try:
        listed = read_box_list(arguments.list, arguments.work)
        make_boxes(listed, arguments)
        if "train" in arguments.stages:
            snapshots, references = zip(*examples(listed), strict=True)
            halofly.train(
                snapshots, folder, references,
                steps=listed.steps, credit=listed.credit, overwrite=arguments.overwrite,
            )  # fmt: skip
        if "install" in arguments.stages:
            install(folder / "haloes.pt", arguments.into)
    except (BoxError, halofly.HaloflyError) as error:
        sys.exit(f"train_haloes.py: {error}")


if __name__ == "__main__":
    main()
