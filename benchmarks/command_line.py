"""Times a whole `halofly find`, with its start-up, its reading and its writing."""

import subprocess
import tempfile
import time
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


def command_seconds(snapshot: Snapshot, pythons: list[str], repeats: int) -> list[float]:
    """The best time of each Python's command."""
    with tempfile.TemporaryDirectory() as folder:
        _write_snapshot(path := Path(folder, "snapshot.hdf5"), snapshot)

        def seconds(python: str) -> float:
            command = [str(Path(python).with_name("halofly")), "find", str(path), "-o"]
            start = time.perf_counter()
            subprocess.run(
                [*command, tempfile.mkdtemp(dir=folder)], check=True, capture_output=True
            )
            return time.perf_counter() - start

        rounds = [list(map(seconds, pythons)) for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]
