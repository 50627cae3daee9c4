"""Coarse, fine and smooth meshes, with particles and without, and what a catalogue says of them."""

import logging
import runpy
import sys
import warnings

import halofly
import numpy as np
import pytest
from halofly import _core
from halofly.inputs import ASSIGNMENTS
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.matching import match, scores
from halofly.scoring.references import read_reference
from support.boxes import ICS, ROCKSTAR, ROOT, assert_same_columns
from support.known_misses import known_miss


def mesh_of(box, size, assignment="cic"):
    fractions = halofly.Particles(box.particles[0].position / box.simulation.box_size)
    cells = _core.deposit(fractions, size, 1 + ASSIGNMENTS.index(assignment))
    return halofly.Mesh(cells, assignment=assignment)


def find(box, *inputs, **settings):
    with halofly.Finder(box.simulation, **settings) as finder, warnings.catch_warnings():
        warnings.simplefilter("error")
        return finder.step(1.0, *inputs)


def recorded_limit(catalogue):
    return round(catalogue.header["CompleteMass"] / catalogue.header["ParticleMass"])


@pytest.mark.parametrize(
    ("size", "assignment"), [(16, "cic"), (64, "cic"), (128, "tsc"), (192, "cic")]
)
def test_with_particles_a_poor_or_costly_mesh_is_left_aside(box, size, assignment):
    found = find(box, mesh_of(box, size, assignment), box.particles)
    assert_same_columns(found, find(box, None, box.particles))
    assert (found.header["Mesh"], recorded_limit(found)) == (128, 25)


def test_a_mesh_that_is_declared_as_tsc(box):
    found = find(box, mesh_of(box, 128, "tsc"))
    result = scores(from_catalogue(found), read_reference(ROCKSTAR))
    assert min(result["completeness_25"], result["purity_25"]) >= 0.95
    assert abs(result["mass_bias_dex"]) <= 0.02


@pytest.mark.parametrize(
    ("size", "highest_limit"),
    [
        (64, 60),
        known_miss("it is 800; at 400, held-out completeness is 0.90", 32, 400),
    ],
)
def test_the_limit_of_a_coarse_mesh(box, size, highest_limit):
    assert recorded_limit(find(box, mesh_of(box, size))) <= highest_limit


@pytest.mark.parametrize("size", [64, 32])
def test_a_coarse_mesh_is_complete_from_the_limit_that_it_records(box, size):
    catalogue = find(box, mesh_of(box, size))
    limit, found, true = (
        recorded_limit(catalogue),
        from_catalogue(catalogue),
        read_reference(ROCKSTAR),
    )
    partner = match(found, true)
    is_real = np.isin(np.arange(len(found.size)), partner)
    assert np.mean(partner[true.size >= limit] >= 0) >= 0.9
    assert is_real[found.size >= limit].mean() >= 0.9
    assert is_real[found.size < limit].mean() > 0.5
    assert find(box, mesh_of(box, size), list_incomplete=True).total_rows > catalogue.total_rows


def test_the_log_gives_the_limit(box, caplog):
    with caplog.at_level(logging.INFO, "halofly"):
        catalogue = find(box, mesh_of(box, 16))
    assert recorded_limit(catalogue) == 8 * recorded_limit(find(box, mesh_of(box, 32)))
    assert f"complete from {recorded_limit(catalogue)} particles" in caplog.text


def test_the_range_draws_a_warning_only_once_there_are_haloes(box):
    start = halofly.read_snapshot(ICS)
    with halofly.Finder(box.simulation) as finder:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert finder.step(start.scale_factor, particles=start.particles).total_rows == 0
            assert finder.step(1 / 13, mesh_of(box, 128)).total_rows > 0
        with pytest.warns(halofly.HaloflyWarning, match="the redshift is 19"):
            finder.step(0.05, mesh_of(box, 128))


@pytest.fixture(scope="module")
def accuracy(reference_data):
    """The rows of the benchmark's map that have enough haloes, by output and then by input."""
    sys.path.append(str(ROOT / "benchmarks"))
    benchmark = runpy.run_path(ROOT / "benchmarks/haloes_map.py")
    inputs = [one for one in benchmark["INPUTS"] if one.centres == "network"]
    rows = {}
    for label, snapshot, labels in benchmark["outputs"](reference_data):
        if np.sum(read_reference(labels).size >= 25) >= benchmark["ENOUGH_HALOES"]:
            rows[label] = {
                one.label: benchmark["score"](
                    benchmark["find"](snapshot, one, None), labels, one.least_size
                )
                for one in inputs
            }
    assert len(rows) == 9
    return rows


def least(accuracy, names):
    return min(
        min(row[one].completeness, row[one].purity) for row in accuracy.values() for one in names
    )


WITH_PARTICLES = ("Particles", "Particles, mesh 0.5", "Particles, mesh 4")


@pytest.mark.slow
def test_every_output_with_particles(accuracy):
    assert least(accuracy, WITH_PARTICLES) >= 0.97
    for label, row in accuracy.items():
        assert "z = 3.1" in label or max(row[one].scatter for one in WITH_PARTICLES) <= 0.015


@pytest.mark.slow
@pytest.mark.xfail(reason="at z = 3, Rockstar's centres of small haloes differ from ours by chance")
def test_the_mass_scatter_at_high_redshift(accuracy):
    assert max(row["Particles"].scatter for row in accuracy.values()) <= 0.015


WANTED_SHARES = {"CIC 2": 0.95, "TSC 2": 0.95, "CIC 1": 0.9, "CIC 0.5": 0.9}
WANTED_SHARES |= {"CIC 2, from 200": 0.95, "TSC 2, from 200": 0.95}
KNOWN_MISSES = {
    ("deep1, 0.11 Mpc/h, z = 3.1", "TSC 2"): "the purity is 0.9496",
    ("deep1, 0.11 Mpc/h, z = 3.1", "CIC 1"): "the purity is 0.874",
    ("fine3, 0.49 Mpc/h, z = 1", "CIC 0.5"): "the completeness is 0.778",
}


@pytest.mark.slow
@pytest.mark.parametrize("mesh", WANTED_SHARES)
def test_every_output_from_the_mesh_alone(accuracy, mesh):
    met = {label: row for label, row in accuracy.items() if (label, mesh) not in KNOWN_MISSES}
    assert least(met, [mesh]) >= WANTED_SHARES[mesh]
    assert " 2" not in mesh or max(abs(row[mesh].bias) for row in accuracy.values()) <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("label", "mesh"), [known_miss(figure, *row) for row, figure in KNOWN_MISSES.items()]
)
def test_the_hardest_outputs_from_the_mesh_alone(accuracy, label, mesh):
    assert least({label: accuracy[label]}, [mesh]) >= WANTED_SHARES[mesh]
