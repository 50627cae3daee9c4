"""The shells of a stored light cone, and whether they are whole and of one run."""

import math
import warnings
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly import _core
from halofly.errors import HaloflyError, HaloflyWarning, Status
from halofly.io.catalogue_file import opened

# What tells a shell's files from those of an earlier try at it.
_MARKS = ("Identity", "Time", "NumParts", "Columns", "ShellNear", "ShellFar", "Settings")
_GEOMETRY = ("Observers", "Directions", "Angle")


def open_part(path: Path) -> AbstractContextManager[tuple[h5py.File, dict[str, Any]]]:
    return opened(path, "light cone", "LightconeVersion", _core.LIGHTCONE_FORMAT)


def vectors_in(header: dict[str, Any], name: str) -> NDArray[np.float64]:
    """One for each observer."""
    return np.array(header[name].split(), float).reshape(-1, 3)


@dataclass(frozen=True)
class Shell:
    """The rows whose light left between two steps."""

    folder: Path
    header: dict[str, Any]

    @property
    def parts(self) -> list[Path]:
        return [self.folder / f"part.{part}.hdf5" for part in range(self.header["NumParts"])]

    def layout(self, table: str) -> dict[str, tuple[str, int, str]]:
        """By column: its type, its width and its unit."""
        lines = (line.split(" ", 4) for line in self.header["Columns"].splitlines())
        return {
            name: (kind, int(width), unit) for own, name, kind, width, unit in lines if own == table
        }

    def check_part(self, path: Path, header: dict[str, Any]) -> None:
        if any(header[mark] != self.header[mark] for mark in _MARKS):
            raise HaloflyError(
                f"{path} is of another run than the rest of its shell; resume the run, which "
                "writes that shell again",
                Status.FILE,
            )


def _warn(message: str) -> None:
    warnings.warn(message, HaloflyWarning, stacklevel=4)


def _whole_shell(folder: Path) -> Shell | None:
    if not (first := folder / "part.0.hdf5").exists():
        return None
    with open_part(first) as (_, header):
        shell = Shell(folder, header)
    return shell if all(part.exists() for part in shell.parts) else None


def stored_shells(path: Path) -> list[Shell]:
    """From the farthest, given a run's output folder or its folder "lightcone"."""
    root = path / "lightcone" if (path / "lightcone").is_dir() else path
    # Their names have the time in a fixed width, unless a run went far into the future.
    folders = sorted(root.glob("shell_[0-9]*"), key=lambda one: (len(one.name), one.name))
    shells: list[Shell] = []
    for folder in folders:
        shell = _whole_shell(folder)
        if not shell and folder != folders[-1]:
            raise HaloflyError(
                f"{folder} lacks some of its files; restore them, or move the folder away to read "
                "the other shells",
                Status.FILE,
            )
        if not shell:
            _warn(f"{folder} is not whole, and is left out; its run is writing it, or was killed")
            break
        if shells:
            last, header = shells[-1].header, shell.header
            end, start = last["Time"], header["PreviousTime"]
            has_gap = start > end and not math.isclose(start, end, rel_tol=1e-9)
            is_other = any(header[name] != last[name] for name in _GEOMETRY)
            if is_other or not (has_gap or header["PreviousIdentity"] == last["Identity"]):
                _warn(
                    f"the shells from {folder} on are of another run than those before, and are "
                    "left out; run on to their time, which replaces them, or move either set away"
                )
                break
            if has_gap:
                _warn(
                    f"the light cone has no rows from z = {1 / start - 1:.4g} to "
                    f"{1 / end - 1:.4g}, and its tracks may begin afresh there; a run that "
                    "restarts from a checkpoint leaves no such gap"
                )
        shells.append(shell)
    if not shells:
        raise HaloflyError(
            f"{path} holds no light cone; name the output folder of a run that had the setting "
            "LightconeRedshifts, and that got as far as those",
            Status.FILE,
        )
    return shells
