"""Fits with made-up parameters, and particles to paint with them."""

from halofly.methods.painting.fit_file import OBSERVABLES, Fit, write_fit

from support.linear import gaussian_field, lattice_particles

LAYERS = [0.01, 0.7, 1.1, 6.5, -0.6, -0.007, 0.4, 2.0, 9.0, 0.5]
FACTORS = [[*LAYERS, 1.3, 0.8, -0.5], [*LAYERS[5:], 0.6, 2.0, 0.1]]
PARTICLES = lattice_particles(gaussian_field(16), 1)


def write_fits(folder, side):
    for name, observable in OBSERVABLES.items():
        factors = [[*LAYERS[:5], 1, 1, 0]] if name == "pm" else FACTORS[: len(observable.powers)]
        metadata = {"cell": 8 / side, "spacing": 0.5, "redshift": 0, "training_data": "none"}
        write_fit(Fit(observable, factors, metadata), folder / name)
    return [folder / name for name in OBSERVABLES]
