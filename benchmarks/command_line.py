"""Times a whole `halofly find`, with its start-up, its reading and its writing."""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import h5py
from halofly import Snapshot


def _write_snapshot(path: Path, snapshot: Snapshot) -> None:
    """At z = 0, where Gadget's velocities are the peculiar ones."""
    (own,), box = snapshot.particles, snapshot.simulation
    with h5py.File(path, "w") as file:
        file["PartType1/Coordinates"] = own.position
        file["PartType1/Velocities"] = own.velocity
        file["PartType1/ParticleIDs"] = own.id
        file.create_group("Header").attrs.update(
            NumPart_ThisFile=[0, len(own)],
            NumPart_Total=[0, len(own)],
            MassTable=[0, box.particle_mass],
            Time=1.0,
            BoxSize=box.box_size,
            Omega0=box.omega_matter,
            OmegaLambda=box.omega_lambda,
            HubbleParam=box.hubble,
        )


def command_seconds(snapshot: Snapshot) -> dict[str, float]:
    """The best time, by its name."""
    with tempfile.TemporaryDirectory() as folder:
        _write_snapshot(path := Path(folder, "snapshot.hdf5"), snapshot)
        command = [str(Path(sys.executable).with_name("halofly")), "find", str(path), "-o", folder]
        timer = timeit.Timer(
            lambda: subprocess.run([*command, "--overwrite"], check=True, capture_output=True)
        )
        return {"halofly find": min(timer.repeat(3, 1))}
