"""Snapshots that other people's codes wrote are read with no flags."""

import h5py
import halofly
import numpy as np
import pytest
from halofly.cli import main
from pytest import approx


def test_abacus(reference_data):
    path = reference_data / "outside/abacus/snapshot_z0.hdf5"
    snapshot = halofly.read_snapshot(path)
    run, (dark,) = snapshot.simulation, snapshot.particles
    assert (run.box_size, run.particle_count, snapshot.scale_factor) == (32, 64**3, 1)
    assert (run.omega_matter, run.hubble, run.softening) == approx((0.315192, 0.6736, 0.0125))
    # Its neutrinos are smooth, and the header does not say so.
    assert dark.mass / run.particle_mass == approx(1 - 0.0046, abs=1e-4)
    assert halofly.find(path, min_particles=20)["GroupMass"].min() == approx(20 * dark.mass)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("10e", {0: (1728, [0.1367]), 1: (4095, [236.23])}),
        ("10g", {0: (864, [1.568]), 1: (4928, [7.181, 236.23])}),
        ("10h", {0: (216, [0.196]), 2: (216, [0.8977]), 5: (4095, [236.23])}),
        ("10i", {0: (512, [0.6615]), 2: (512, [3.030]), 5: (5544, [29.53, 236.23])}),
    ],
)
def test_zooms_are_read_and_then_recognised(reference_data, tmp_path, name, expected):
    path = reference_data / f"outside/zoom_ics/{name}.gadget"
    snapshot = halofly.read_snapshot(path)
    assert (snapshot.simulation.box_size, snapshot.scale_factor) == approx((50, 0.01))
    assert [array.type for array in snapshot.particles] == list(expected)
    for array, (count, masses) in zip(snapshot.particles, expected.values(), strict=True):
        assert len(array) == count
        assert np.unique(array.mass) == approx(masses, rel=2e-3)
    assert main(["find", str(path), "-o", str(tmp_path)]) == 0
    # The first has finer gas, and dark matter of one mass.
    dark = min(mass for kind, (_, masses) in expected.items() if kind for mass in masses)
    found = halofly.load(tmp_path)
    assert dark * 0.99 < found.header["ParticleMass"] < dark * 1.25
    assert ("GroupContamination" in found) == (name != "10e")


def test_gadget4_gives_its_softening_and_its_gas_energies(reference_data):
    path = reference_data / "hydro1/snapshot_z1.hdf5"
    snapshot = halofly.read_snapshot(path)
    assert snapshot.simulation.softening == approx(18 / 48 / 25)
    with h5py.File(path) as file:
        energy = file["PartType0/InternalEnergy"][:]
    np.testing.assert_array_equal(snapshot.particles[0].thermal_energy, energy)


def test_format_2_gives_its_gas_energies(reference_data):
    """The block is found here by its label alone."""
    content = (reference_data / "formats/test_g2_snap.0").read_bytes()
    first = np.frombuffer(content, "<f4", 10, content.index(b"U   ") + 16)
    gas = halofly.read_snapshot(reference_data / "formats/test_g2_snap").particles[0]
    np.testing.assert_array_equal(gas.thermal_energy[:10], first)
