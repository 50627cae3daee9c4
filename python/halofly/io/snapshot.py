"""Reads Gadget-4's HDF5 snapshots."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from halofly.errors import HaloflyError, Status
from halofly.inputs import MASS_UNIT_G, MEGAPARSEC_CM, VELOCITY_UNIT_CM_PER_S, Particles, Simulation
from halofly.ranks import Comm, rank_and_size, together


@dataclass(frozen=True)
class Snapshot:
    """This rank's share of a snapshot, in comoving Mpc/h, 1e10 Msun/h and peculiar km/s.

    Attributes
    ----------
    particles
        One array for each particle type, in the file's order.
    number
        The number in the snapshot's name, if it has one.
    """

    simulation: Simulation
    scale_factor: float
    particles: list[Particles]
    number: int | None


def _read(path: Path, rank: int, size: int) -> Snapshot:
    with h5py.File(path) as file:
        header, parameters = file["Header"].attrs, file["Parameters"].attrs
        if header["NumFilesPerSnapshot"] != 1:
            raise ValueError("it is one of several pieces")
        length = float(parameters["UnitLength_in_cm"]) / MEGAPARSEC_CM
        mass = float(parameters["UnitMass_in_g"]) / MASS_UNIT_G
        time = float(header["Time"])
        speed = float(parameters["UnitVelocity_in_cm_per_s"]) / VELOCITY_UNIT_CM_PER_S * time**0.5
        particles = []
        for kind in np.flatnonzero(header["NumPart_Total"]):
            group, count = file[f"PartType{kind}"], int(header["NumPart_Total"][kind])
            rows = slice(count * rank // size, count * (rank + 1) // size)
            particles.append(
                Particles(
                    group["Coordinates"][rows] * length,
                    group["Velocities"][rows].astype("f4") * speed,
                    (header["MassTable"][kind] or group["Masses"][rows]) * mass,
                    group["ParticleIDs"][rows],
                    kind,
                )
            )
        simulation = Simulation(
            float(header["BoxSize"]) * length,
            int(header["NumPart_Total"][1]),
            float(parameters["Omega0"]),
            float(parameters["OmegaLambda"]),
            float(parameters["HubbleParam"]),
        )
    digits = re.search(r"_(\d{3,})$", path.stem)
    return Snapshot(simulation, time, particles, int(digits[1]) if digits else None)


def read_snapshot(path: str | os.PathLike[str], comm: Comm = None) -> Snapshot:
    """Read this rank's share of a snapshot. Collective."""
    return _read_together(path, comm, *rank_and_size(comm))


def read_scale_factor(path: str | os.PathLike[str], comm: Comm = None) -> float:
    return _read_together(path, comm, 0, 2**62).scale_factor


def _read_together(path: str | os.PathLike[str], comm: Comm, share: int, shares: int) -> Snapshot:
    with together(comm):
        try:
            snapshot = _read(Path(path), share, shares)
        except (OSError, KeyError, ValueError) as error:
            raise HaloflyError(
                f"cannot read {path} as a Gadget-4 HDF5 snapshot: {error}", Status.FILE
            ) from error
    return snapshot
