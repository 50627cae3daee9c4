"""Coarse, fine and smooth meshes, with particles and without, and what a catalogue says of them."""

import logging
import warnings

import halofly
import numpy as np
import pytest
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.matching import match
from halofly.scoring.references import read_reference
from support.boxes import ICS, ROCKSTAR, assert_same_columns
from support.meshes import mesh_of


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
