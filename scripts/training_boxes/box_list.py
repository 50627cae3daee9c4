"""The list of training boxes, and where each box's files lie in the work folder."""

import fcntl
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Settings = dict[str, float | str]


class BoxError(Exception):
    """Its message names the cause and the fix."""


@dataclass(frozen=True)
class Box:
    """One simulation. Its settings are Gadget-4's parameters, or the PM example's options."""

    folder: Path
    outputs: list[float]
    settings: Settings

    @property
    def name(self) -> str:
        return self.folder.name

    def snapshot(self, output: float) -> Path:
        return self.folder / f"snapshot_{output:g}.hdf5"

    def labels(self, output: float) -> Path:
        return self.folder / f"rockstar_{output:g}.hdf5"

    def missing(self) -> list[float]:
        return [output for output in self.outputs if not self.snapshot(output).exists()]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps two commands from running one box."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / ".lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BoxError(f"another command is running {self.folder}; let it end") from None
            yield


@dataclass(frozen=True)
class BoxList:
    gadget_boxes: list[Box]
    pm_runs: list[Box]
    config: list[str]
    steps: int
    least_haloes: int
    credit: str


def _only(table: dict[str, Any], where: str, *keys: str) -> dict[str, Any]:
    if unknown := sorted(set(table) - set(keys)):
        raise ValueError(f"{where} has the key {unknown[0]}; its keys are {', '.join(keys)}")
    return table


def _box(folder: Path, outputs: list[float], settings: Settings) -> Box:
    if not outputs or outputs != sorted(set(outputs)) or not 0 < outputs[0] <= outputs[-1] <= 1:
        raise ValueError(f"the outputs of {folder.name} must be rising scale factors up to 1")
    return Box(folder, outputs, settings)


def _gadget_box(folder: Path, entry: dict[str, Any], gadget: dict[str, Any]) -> Box:
    _only(entry, folder.name, "outputs", "changes")
    parameters = gadget["parameters"] | entry["changes"]
    softening = gadget["softening"] * parameters["BoxSize"] / parameters["GridSize"]
    derived = {"SofteningComovingClass0": softening, "SofteningMaxPhysClass0": softening}
    box = _box(folder, entry["outputs"], derived | parameters)
    if not parameters["TimeBegin"] < box.outputs[0] <= box.outputs[-1] <= parameters["TimeMax"]:
        raise ValueError(f"the outputs of {box.name} must lie between TimeBegin and TimeMax")
    # Gadget-4 moves each output to the nearest full step, so closer ones could become one.
    least_ratio = 1 + 1.1 * parameters["MaxSizeTimestep"]
    if any(b < a * least_ratio for a, b in zip(box.outputs, box.outputs[1:], strict=False)):
        raise ValueError(f"the outputs of {box.name} must be more than MaxSizeTimestep apart")
    return box


def read_box_list(path: Path, work: Path) -> BoxList:
    try:
        listed = _only(tomllib.loads(path.read_text()), "the list", "training", "gadget", "pm")
        gadget = _only(listed["gadget"], "gadget", "config", "softening", "parameters", "boxes")
        training = _only(listed["training"], "training", "steps", "least_haloes", "credit")
        runs = listed.get("pm", {})
        names = [*gadget["boxes"], *runs]
        for name in names:
            if names.count(name) > 1 or not re.fullmatch(r"[\w-]+", name):
                raise ValueError(f"{name!r} must name one box, in letters and digits")
        return BoxList(
            [_gadget_box(work / name, entry, gadget) for name, entry in gadget["boxes"].items()],
            [
                _box(work / name, _only(run, name, "outputs", "options")["outputs"], run["options"])
                for name, run in runs.items()
            ],
            gadget["config"],
            training["steps"],
            training["least_haloes"],
            training["credit"],
        )
    except KeyError as error:
        raise BoxError(f"{path} lacks the key {error}; add it") from error
    except (OSError, TypeError, ValueError) as error:
        raise BoxError(f"cannot use {path}: {error}") from error
