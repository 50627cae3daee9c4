"""Runs the PM example. A run takes under a minute, so one that was stopped starts again."""

import subprocess
import tempfile
from pathlib import Path

from training_boxes.box_list import Box, BoxError

# The example's snapshots do not record its options, so this file does.
RECORD = "options.txt"


def _options(box: Box) -> list[str]:
    times = {"snapshots": ",".join(map(str, box.outputs)), "end": box.outputs[-1]}
    options = sorted((box.settings | times).items())
    return [word for name, value in options for word in (f"--{name}", str(value))]


def check_snapshots(box: Box) -> None:
    record, wanted = box.folder / RECORD, " ".join(_options(box))
    if box.missing() != box.outputs and not (record.exists() and record.read_text() == wanted):
        raise BoxError(
            f"{box.folder} was not run with {wanted}; "
            "correct the list, or move the folder away to run it afresh"
        )


def run(box: Box, binary: Path) -> None:
    print(f"{box.name}: the PM example starts", flush=True)
    with box.locked(), tempfile.TemporaryDirectory(dir=box.folder) as out:
        # Only the snapshots are wanted, and not a catalogue at every step.
        (settings := Path(out, "settings.txt")).write_text("Every 1000000\n")
        with (box.folder / "log").open("w") as log:
            command = [str(binary), *_options(box), "--output", out, "--settings", str(settings)]
            if subprocess.run(command, stdout=log, stderr=subprocess.STDOUT).returncode:
                raise BoxError(f"the PM example failed; see {log.name}")
        (box.folder / RECORD).write_text(" ".join(_options(box)))
        for number, output in enumerate(box.outputs):
            Path(out, f"snapshot_{number:03d}.hdf5").replace(box.snapshot(output))
