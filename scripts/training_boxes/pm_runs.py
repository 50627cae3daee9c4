"""Runs a PM code from the initial conditions of a Gadget-4 box, which makes a pair of runs."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from training_boxes.box_list import BoxError

CODES = ("example", "pmwd")


@dataclass(frozen=True)
class PmRun:
    """Its steps are even in the scale factor between its outputs, of which the last is its end."""

    code: str
    ics: Path
    steps: int
    resolution: float  # Of the forces, in cells per particle spacing.
    outputs: Sequence[float]

    def snapshots(self, work: Path, example: Path) -> list[Path]:
        """Runs it, unless `work` has them already."""
        name = f"{self.ics.parent.name}_{self.code}_{self.steps}_steps_mesh_{self.resolution:g}"
        folder = work / f"{name}_{'_'.join(f'{output:.3f}' for output in self.outputs)}"
        paths = [folder / f"snapshot_{number:03d}.hdf5" for number in range(len(self.outputs))]
        if not folder.exists():
            work.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=work) as scratch:
                (out := Path(scratch, "out")).mkdir()
                if self.code == "example":
                    self._run_example(example, out)
                else:
                    self._run_pmwd([out / path.name for path in paths])
                out.rename(folder)
        return paths

    def _side(self) -> int:
        with h5py.File(self.ics) as file:
            return round(np.cbrt(file["Header"].attrs["NumPart_Total"][1]))

    def _run_example(self, binary: Path, out: Path) -> None:
        # Only the snapshots are wanted, and not a catalogue at every step.
        (settings := out / "settings.txt").write_text("Every 1000000\n")
        options = {
            "ics": self.ics,
            "steps": self.steps,
            "mesh": round(self.resolution * self._side()),
            "snapshots": ",".join(map(repr, self.outputs)),
            "end": repr(self.outputs[-1]),
            "output": out,
            "settings": settings,
        }
        words = [word for name, value in options.items() for word in (f"--{name}", str(value))]
        ended = subprocess.run([binary, *words], capture_output=True, text=True)
        if ended.returncode:
            raise BoxError(f"the PM example failed on {self.ics}: {ended.stderr}")

    def _run_pmwd(self, paths: Sequence[Path]) -> None:
        try:
            import pmwd
            from pmwd.nbody import nbody_init, nbody_step
        except ImportError as error:
            raise BoxError(f"cannot import pmwd ({error}); install it, or leave it out") from error

        with h5py.File(self.ics) as file:
            start, box = (float(file["Header"].attrs[name]) for name in ("Time", "BoxSize"))
            matter = float(file["Parameters"].attrs["Omega0"])
            position, speed = (file["PartType1"][name][:] for name in ("Coordinates", "Velocities"))
        side = self._side()
        setup = pmwd.Configuration(box / side, (side,) * 3, mesh_shape=self.resolution)
        cosmology = pmwd.boltzmann(
            pmwd.SimpleLCDM(setup, Omega_m=matter), setup, transfer=False, varlin=False
        )
        # pmwd keeps a^2 dx/dt in units of H0, and Gadget's files keep sqrt(a) dx/dt.
        particles = pmwd.Particles.from_pos(setup, position).replace(vel=speed * start**1.5 / 100)
        particles, _ = nbody_init(start, particles, None, cosmology, setup)
        for (begin, end), path in zip(pairwise([start, *self.outputs]), paths, strict=True):
            steps = max(1, round(self.steps * (end - begin) / (self.outputs[-1] - start)))
            for times in pairwise(np.linspace(begin, end, steps + 1).tolist()):
                particles, _ = nbody_step(*times, particles, None, cosmology, setup)
            self._write(
                path, end, np.asarray(particles.pos()), np.asarray(particles.vel) * 100 / end**1.5
            )

    def _write(self, path: Path, time: float, position: NDArray[Any], speed: NDArray[Any]) -> None:
        shutil.copyfile(self.ics, path)
        with h5py.File(path, "r+") as file:
            file["Header"].attrs.update(Time=time, Redshift=1 / time - 1)
            for name, values in (("Coordinates", position), ("Velocities", speed)):
                del file["PartType1"][name]
                file["PartType1"][name] = values.astype("f4")
