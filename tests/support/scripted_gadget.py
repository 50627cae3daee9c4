"""Stands in for Gadget-4's handling of outputs, restart files and the file `stop`.

It has no gravity. A file `halt` in its folder makes it stop after one snapshot.
"""

import sys
from pathlib import Path

import h5py

CONFIG = {"NGENIC": 128, "PMGRID": 64}

if len(sys.argv) == 1:
    print("Code was compiled with the following settings:\n    NGENIC=128\n    PMGRID=64\n\n")
    sys.exit()

parameters = dict(line.split() for line in Path(sys.argv[1]).read_text().splitlines())
restart = Path("out/restartfiles/restart.0")
reached = float(restart.read_text()) if sys.argv[2:] == ["1"] else 0
for number, time in enumerate(map(float, Path("outputs.txt").read_text().split())):
    if time <= reached:
        continue
    with h5py.File(f"out/snapshot_{number:03d}.hdf5", "w") as file:
        file.create_group("Header").attrs.update(Time=0.99 * time, ResumedFrom=reached)
        file.create_group("Parameters").attrs.update(parameters)
        file.create_group("Config").attrs.update(CONFIG)
        for block in ("Coordinates", "Velocities", "ParticleIDs"):
            file[f"PartType1/{block}"] = [1]
    restart.parent.mkdir(exist_ok=True)
    restart.write_text(str(time))
    print("SNAPSHOT: done with writing snapshot.", flush=True)
    if Path("halt").exists():
        Path("halt").unlink()
        break
