"""Fits with made-up parameters, and particles to paint with them."""

import h5py
from halofly.methods.painting.fit_file import OBSERVABLES, Fit, write_fit

from support.boxes import EXAMPLE, HYDRO, HYDRO_ICS
from support.launch import run
from support.linear import gaussian_field, lattice_particles

LAYERS = [0.01, 0.7, 1.1, 6.5, -0.6, -0.007, 0.4, 2.0, 9.0, 0.5]
FACTORS = [[*LAYERS, 1.3, 0.8, -0.5], [*LAYERS[5:], 0.6, 2.0, 0.1]]
HEAT = [0.02, 1e-4, 0.6, 300, 0.5]
PARTICLES = lattice_particles(gaussian_field(16), 1)


def write_fits(folder, side):
    for name, observable in OBSERVABLES.items():
        factors = [[*LAYERS[:5], 1, 1, 0]] if name == "pm" else FACTORS[: len(observable.powers)]
        metadata = {"cell": 8 / side, "spacing": 0.5, "redshift": 0, "training_data": "none"}
        if name == "xray":
            metadata = {"heat": " ".join(map(str, HEAT))} | metadata
        write_fit(Fit(observable, factors, metadata), folder / name)
    return [folder / name for name in OBSERVABLES]


def pm_snapshot(folder, steps):
    """The hydrodynamical test box, run to its time by the PM example.

    The ten steps of Dai & Seljak (2021) run on to z = 0, so five of them reach this time.
    """
    with h5py.File(HYDRO) as file:
        time = float(file["Header"].attrs["Time"])
    run(EXAMPLE, "--ics", HYDRO_ICS, "--steps", steps, "--end", time, "--output", folder)
    return folder / "snapshot_000.hdf5"
