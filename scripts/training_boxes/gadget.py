"""Runs a box with a ready Gadget-4 binary, from wherever it was stopped."""

import math
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import h5py

from training_boxes.box_list import Box, BoxError, Settings

# These leave the particles as they are, so a box may change them at any time.
HOUSEKEEPING: Settings = {
    "CpuTimeBetRestartFile": 300,
    "MaxFilesWithConcurrentIO": 1,
    "MaxMemSize": 900,
    "TimeBetStatistics": 0.5,
    "TimeLimitCPU": 1e9,
}
FILES: Settings = {
    "ICFormat": 1,
    "InitCondFile": "none",
    "NumFilesPerSnapshot": 1,
    "OutputDir": "out/",
    "OutputListFilename": "outputs.txt",
    "OutputListOn": 1,
    "PowerSpectrumFile": "none",
    "SnapFormat": 3,
    "SnapshotFileBase": "snapshot",
    "TimeBetSnapshot": 0,
    "TimeOfFirstSnapshot": 0,
}
SNAPSHOT_WRITTEN = "SNAPSHOT: done with writing snapshot"
RESUME_FLAG = "1"


def _agree(recorded: Any, wanted: float | str) -> bool:
    recorded = recorded.decode() if isinstance(recorded, bytes) else recorded
    try:
        return math.isclose(float(recorded), float(wanted), rel_tol=1e-9)
    except (TypeError, ValueError):
        return bool(recorded == wanted)


def _lacking(options: Mapping[str, Any], config: list[str]) -> list[str]:
    """An option that is listed without a value may have any."""
    needed = (option.partition("=") for option in config)
    return [
        name + equals + value
        for name, equals, value in needed
        if name not in options or (value and not _agree(options[name], value))
    ]


def check_binary(binary: Path, config: list[str]) -> None:
    """Without a parameter file, Gadget-4 prints its Config options and ends."""
    with tempfile.TemporaryDirectory() as folder:
        ended = subprocess.run([binary], cwd=folder, capture_output=True, text=True)
    found = re.search(r"with the following settings:\n((?: +\S+\n)+)", ended.stdout)
    if not found:
        raise BoxError(f"{binary} does not print Gadget-4's Config; check it. {ended.stderr}")
    options = dict(option.partition("=")[::2] for option in found[1].split())
    unwanted = sorted(set(options) - {option.partition("=")[0] for option in config})
    changes = [
        f"{word} {', '.join(names)}"
        for word, names in (("with", _lacking(options, config)), ("without", unwanted))
        if names
    ]
    if changes:
        raise BoxError(f"{binary} has another Config; give one built {' and '.join(changes)}")


def _check_parameters(box: Box, recorded: Mapping[str, Any], path: Path) -> None:
    for key, wanted in box.settings.items():
        if key not in HOUSEKEEPING and not _agree(recorded.get(key), wanted):
            raise BoxError(
                f"{path} has {key} {recorded.get(key)}, and the list has {wanted}; "
                f"correct the list, or move {box.folder} away to run it afresh"
            )


def _output_at(box: Box, time: float) -> float | None:
    """Gadget-4 writes at the nearest full step, at most half a step from the time asked for."""
    nearest = min(box.outputs, key=lambda output: abs(math.log(output / time)))
    slack = 0.501 * float(box.settings["MaxSizeTimestep"])
    return nearest if abs(math.log(nearest / time)) <= slack else None


def check_snapshots(box: Box, config: list[str]) -> None:
    """Each snapshot records its settings, which must be the list's."""
    for output in box.outputs:
        if not (path := box.snapshot(output)).exists():
            continue
        try:
            with h5py.File(path) as file:
                _check_parameters(box, file["Parameters"].attrs, path)
                lacking, time = _lacking(file["Config"].attrs, config), file["Header"].attrs["Time"]
        except (OSError, KeyError) as error:
            raise BoxError(f"cannot read {path} ({error}); remove it to run it again") from error
        if lacking:
            raise BoxError(f"{path} was made without {', '.join(lacking)}; move {box.folder} away")
        if _output_at(box, time) != output:
            raise BoxError(f"{path} is at a = {time:.4g}; move it away to run it again")


def _collect(box: Box, written: Path) -> None:
    """Gives a snapshot its lasting name, unless it was cut short or is not wanted."""
    try:
        with h5py.File(written) as file:
            output = _output_at(box, file["Header"].attrs["Time"])
            for block in ("Coordinates", "Velocities", "ParticleIDs"):
                file["PartType1"][block][-1]
    except (OSError, KeyError):
        output = None
    if output is not None and output in box.missing():
        box.labels(output).unlink(missing_ok=True)
        written.rename(box.snapshot(output))
    else:
        written.unlink()


def _prepare(box: Box) -> bool:
    """Writes Gadget-4's input, and says whether its restart files can be used."""
    out, parameter_file = box.folder / "out", box.folder / "param.txt"
    if parameter_file.exists() and any(out.glob("restartfiles/*")):
        recorded = dict(line.split() for line in parameter_file.read_text().splitlines())
        _check_parameters(box, recorded, parameter_file)
        for written in sorted(out.glob("snapshot_*.hdf5")):
            _collect(box, written)
    missing = box.missing()
    # A run cannot go back for an output before one that it has written.
    only_later = missing == box.outputs[len(box.outputs) - len(missing) :]
    resume = only_later and parameter_file.exists() and (out / "restartfiles/restart.0").exists()
    if not resume and out.exists():
        shutil.rmtree(out)
    out.mkdir(exist_ok=True)
    (out / "stop").unlink(missing_ok=True)
    parameters = HOUSEKEEPING | box.settings | FILES
    parameter_file.write_text("".join(f"{key} {value}\n" for key, value in parameters.items()))
    (box.folder / "outputs.txt").write_text("".join(f"{output}\n" for output in box.outputs))
    return resume


def _follow(box: Box, command: list[str], after_output: Callable[[], None]) -> int:
    """Runs Gadget-4 until no output is missing. A signal makes it write restart files and end."""
    stop = box.folder / "out" / "stop"
    handlers = {
        number: signal.signal(number, lambda *_: stop.touch())
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        # In its own session, Gadget-4 does not get the terminal's Ctrl-C.
        with (
            (box.folder / "log").open("a", buffering=1) as log,
            subprocess.Popen(
                command, cwd=box.folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                text=True, errors="replace", start_new_session=True,
            ) as process,
        ):  # fmt: skip
            assert process.stdout
            try:
                for line in process.stdout:
                    log.write(line)
                    if line.startswith(SNAPSHOT_WRITTEN):
                        _collect(box, min(stop.parent.glob("snapshot_*.hdf5")))
                        if not box.missing():
                            stop.touch()
                        after_output()
            except Exception:
                stop.touch()
                log.writelines(process.stdout)
                raise
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return process.returncode


def run(box: Box, binary: Path, after_output: Callable[[], None]) -> None:
    with box.locked():
        resume = _prepare(box)
        if not box.missing():
            return
        print(f"{box.name}: Gadget-4 {'resumes' if resume else 'starts'}", flush=True)
        status = _follow(box, [str(binary), "param.txt", *[RESUME_FLAG] * resume], after_output)
    if missing := box.missing():
        ending = f"failed with status {status}" if status else "stopped"
        raise BoxError(
            f"Gadget-4 {ending} before it wrote a = {missing[0]:g}; see {box.folder / 'log'}. "
            f"The same command resumes it, or starts it afresh if you remove {box.folder / 'out'}"
        )
