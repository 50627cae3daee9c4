"""Runs a ready Gadget-4 with the hook, and the finders that we compare with on its snapshots."""

import re
import shutil
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

SNAPSHOTS = 64


def _run(folder: Path, *command: object) -> float:
    """Its output goes to the folder's file `log`. Returns the seconds that it took."""
    start = time.perf_counter()
    with (folder / "log").open("w") as log:
        words = [str(word) for word in command]
        subprocess.run(words, cwd=folder, stdout=log, stderr=subprocess.STDOUT, check=True)
    return time.perf_counter() - start


def _write_settings(path: Path, settings: Mapping[str, object]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{key} {value}\n" for key, value in settings.items()))


def _parameters_of(snapshot: Path) -> dict[str, object]:
    with h5py.File(snapshot) as file:
        stored = dict(file["Parameters"].attrs)
    return {key: one.decode() if isinstance(one, bytes) else one for key, one in stored.items()}


def last_snapshot(run: Path) -> Path:
    return max(run.glob("out/snapshot_*.hdf5"))


def simulate(binary: Path, run: Path, like: Path, seed: int, settings: str) -> None:
    """With the parameters of the snapshot `like`, and another seed. The binary has no Subfind."""
    parameters = _parameters_of(like)
    parameters.pop("DesLinkNgb", None)
    parameters |= {"Seed": seed, "OutputDir": "out/", "OutputListFilename": "outputs.txt"}
    _write_settings(run / "param.txt", parameters | {"OutputListOn": 1, "TimeLimitCPU": 1e8})
    times = np.geomspace(float(str(parameters["TimeBegin"])), 1, SNAPSHOTS + 1)[1:]
    np.savetxt(run / "outputs.txt", times, "%.8f")
    (run / "halofly.txt").write_text(settings)
    _run(run, binary.resolve(), "param.txt")


def hook_seconds(run: Path) -> tuple[float, float]:
    """halofly's time and the whole run's, as the hook has printed them."""
    found = re.findall(r"took ([\d.]+) s of the run's ([\d.]+) s", (run / "log").read_text())
    return float(found[-1][0]), float(found[-1][1])


def subfind(binary: Path, run: Path) -> Path:
    """Subfind's catalogue of the last snapshot, from a Gadget-4 with the option SUBFIND."""
    folder, catalogue = run / "subfind", run / "subfind/out/fof_subhalo_tab_000.hdf5"
    if not catalogue.exists():
        (folder / "out").mkdir(parents=True, exist_ok=True)
        shutil.copy(last_snapshot(run), folder / "out/snapshot_000.hdf5")
        changes = {"DesLinkNgb": 20, "OutputListOn": 0, "ICFormat": 3}
        _write_settings(folder / "param.txt", _parameters_of(last_snapshot(run)) | changes)
        _run(folder, binary.resolve(), "param.txt", 3, 0)
    return catalogue


def hbt_herons(binary: Path, run: Path) -> tuple[np.ndarray, float]:
    """The last snapshot's subhaloes, and the seconds for all snapshots. It reads Gadget's FoF."""
    folder, parameters = run / "hbt", _parameters_of(last_snapshot(run))
    last = int(last_snapshot(run).stem[-3:])
    settings = {
        "SnapshotPath": "../out",
        "HaloPath": ".",
        "SubhaloPath": "found",
        "SnapshotFileBase": "snapshot",
        # It cannot read a snapshot that has no FoF group.
        "MinSnapshotIndex": next(number for number in range(last) if _has_groups(run, number)),
        "MaxSnapshotIndex": last,
        "BoxSize": parameters["BoxSize"],
        "SofteningHalo": parameters["SofteningComovingClass0"],
        "SnapshotFormat": "gadget4",
        "GroupFileFormat": "gadget4hdf",
    }
    _write_settings(folder / "settings.txt", settings)
    for path in run.glob("out/fof_tab_*.hdf5"):
        _widen_to_six_types(Path(shutil.copy(path, folder)))
    seconds = _run(folder, binary.resolve(), "settings.txt")
    with h5py.File(folder / f"found/{last:03d}/SubSnap_{last:03d}.0.hdf5") as file:
        return file["Subhalos"][:], seconds


def _widen_to_six_types(groups: Path) -> None:
    """HBT-HERONS takes Gadget-4 to have been built with NTYPES=6."""
    with h5py.File(groups, "r+") as file:
        if (lengths := file.pop("Group/GroupLenType", None)) is not None:
            file["Group/GroupLenType"] = np.pad(lengths, ((0, 0), (0, 6 - lengths.shape[1])))


def _has_groups(run: Path, number: int) -> bool:
    with h5py.File(run / f"out/fof_tab_{number:03d}.hdf5") as file:
        return bool(file["Header"].attrs["Ngroups_Total"] > 0)
