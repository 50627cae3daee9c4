"""Painting in the core, and fitting and scoring it from the command line."""

import json
import shutil

import h5py
import halofly
import numpy as np
import pytest
import torch
from halofly.io.snapshots.units import Given
from halofly.methods.painting import search
from halofly.methods.painting.fit_file import (
    OBSERVABLES,
    fit_card,
    read_fit,
    shipped_fits,
)
from halofly.methods.painting.model import Clouds, Grid, displaced, factor_field
from halofly.methods.painting.targets import Truth
from halofly.scoring.spectra import spectra
from halofly.workflows.evaluate import evaluate
from halofly.workflows.fit import fit
from support.boxes import EXAMPLE, HYDRO, ROOT, SNAPSHOT
from support.fits import FACTORS, HEAT, LAYERS, PARTICLES, write_fits
from support.launch import HALOFLY, run
from support.linear import simulation

pytestmark = pytest.mark.filterwarnings("ignore:the fit .* is for another")
PAINTED = ("stellar", "ksz", "tsz", "xray")


@pytest.mark.parametrize("side", [16, 21])
def test_the_core_matches_pytorch(side, tmp_path):
    before = PARTICLES.position.copy()
    ours = halofly.Finder(simulation(16), paint_model=write_fits(tmp_path, side)).paint(
        1, PARTICLES
    )
    np.testing.assert_array_equal(PARTICLES.position, before)
    given = Clouds(Grid(side, 8.0), torch.tensor(before).T.contiguous())
    given = given.with_heat(torch.tensor(PARTICLES.velocity).T)
    clouds = displaced(given, torch.tensor([*LAYERS[:5], 1, 1, 0], dtype=torch.float64))
    first, second = (
        factor_field(clouds, torch.tensor(one, dtype=torch.float64)) for one in FACTORS
    )
    heat = displaced(clouds, torch.tensor(FACTORS[1], dtype=torch.float64)).mean_heat()
    expected = {
        "StellarMass": first,
        "ElectronMomentum": first * given.mean(torch.tensor(PARTICLES.velocity[:, 2])),
        "ElectronPressure": first * second,
        "XrayEmission": first**2 * second**0.5 * (HEAT[0] + HEAT[1] * heat) ** HEAT[2],
        "MatterDensity": clouds.density,
    }
    for name, field in expected.items():
        # The core is in single precision.
        np.testing.assert_allclose(ours[name], field, atol=1e-4 * field.abs().max().item())
        for axis, letter in enumerate("XYZ"):
            summed = ours[name].sum(axis) * (1 if name == "StellarMass" else 8 / side)
            np.testing.assert_allclose(
                ours.projections[f"{name}Along{letter}"], summed, atol=1e-9 * summed.max()
            )


def test_without_velocities_the_heat_is_guessed_from_the_density(tmp_path):
    *_, xray, _ = write_fits(tmp_path, 16)
    finder = halofly.Finder(simulation(16), paint_model=xray)
    with pytest.warns(halofly.HaloflyWarning, match="guessed from the density; pass"):
        ours = finder.paint(1, halofly.Particles(PARTICLES.position))["XrayEmission"]
    clouds = Clouds(Grid(16, 8.0), torch.tensor(PARTICLES.position).T.contiguous())
    first, second = (torch.tensor(one, dtype=torch.float64) for one in FACTORS)
    heat = HEAT[3] * displaced(clouds, second).density ** HEAT[4]
    wanted = factor_field(clouds, first, 2) * factor_field(clouds, second, 0.5)
    wanted *= (HEAT[0] + HEAT[1] * heat) ** HEAT[2]
    np.testing.assert_allclose(ours, wanted, atol=1e-4 * wanted.max().item())


def test_a_shift_and_other_types_change_nothing():
    finder, shift = halofly.Finder(simulation(16)), (1.3, -0.4, 7.7)
    arrays = [
        halofly.Particles(PARTICLES.position + shift),
        halofly.Particles(np.ones((9, 3)), type=0),
    ]
    plain = finder.paint(1, PARTICLES)["StellarMass"]
    np.testing.assert_allclose(
        finder.paint(1, arrays, shift=shift)["StellarMass"], plain, atol=1e-4 * plain.max()
    )


def test_numbers_carry_on_after_a_restart(tmp_path):
    for times in ((0.5, 0.6, 0.7), (0.65, 0.8)):
        finder = halofly.Finder(
            simulation(16), output_dir=tmp_path, projections_only=times[0] > 0.6
        )
        for time in times:
            assert finder.paint(time, PARTICLES)["StellarMass"].shape == (16,) * 3
    stored = [halofly.load_fields(tmp_path / f"fields_00{number}.hdf5") for number in range(4)]
    assert [one.header["Time"] for one in stored] == [0.5, 0.6, 0.65, 0.8]
    assert [(len(one), len(one.projections)) for one in stored] == [(1, 3), (1, 3), (0, 3), (0, 3)]


@pytest.fixture(scope="module")
def painted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("painted")
    result = run(HALOFLY, "paint", HYDRO, "--model", ",".join(PAINTED), "-o", folder, ranks=2)
    assert "warning" not in result.stderr
    return folder


def test_paint_writes_fields_with_units_and_a_picture(painted):
    with h5py.File(painted / "fields_000.hdf5") as file:
        assert file["StellarMass"].attrs["Units"] == "1e10 Msun/h"
        np.testing.assert_array_equal(file["StellarMass"], halofly.paint(HYDRO)["StellarMass"])
    assert (painted / "fields_000.png").read_bytes().startswith(b"\x89PNG")
    assert "pass --overwrite" in run(HALOFLY, "paint", HYDRO, "-o", painted, expect=1).stderr


def test_evaluate_reports_on_each_field(painted, tmp_path):
    run(HALOFLY, "evaluate", painted, HYDRO, "-o", tmp_path)
    assert (tmp_path / "report.html").read_text().count("<img") == 9
    scores = json.loads((tmp_path / "scores.json").read_text())
    for name in PAINTED:
        field = OBSERVABLES[name].field
        assert scores[f"{field}_correlation"] > scores[f"{field}_control_correlation"]


def test_the_docs_hold_the_shipped_fits_cards():
    for name in OBSERVABLES:
        card = fit_card([read_fit(path) for path in shipped_fits(name)])
        assert (ROOT / "docs/training/cards" / f"{name}.md").read_text() == card


def test_the_true_fields_hold_the_snapshots_stars_and_electrons():
    truth = Truth(HYDRO, Given())
    with h5py.File(HYDRO) as file:
        stars, gas = file["PartType4/Masses"][:].sum(dtype="f8"), file["PartType0"]
        mass, free, energy = (
            gas[n][:].astype("f8") for n in ("Masses", "ElectronAbundance", "InternalEnergy")
        )
    assert truth.field(OBSERVABLES["stellar"]).sum().item() == pytest.approx(stars)
    # The mean density of hydrogen is 8.54e-6 Omega_b h^2 (1 + z)^3 per cm^3.
    hydrogen = 8.54e-6 * 0.049 * 0.67**2 / 0.49454**3 * mass / (mass.sum() + stars)
    kelvin = 80.77 * energy * 4 / (3.28 + 3.04 * free)
    assert truth.factors(OBSERVABLES["ksz"])[0].mean().item() == pytest.approx(
        (hydrogen * free).sum(), 0.01
    )
    assert truth.field(OBSERVABLES["tsz"]).mean().item() == pytest.approx(
        (hydrogen * free * kelvin).sum(), 0.01
    )


def test_the_example_paints_and_its_correction_sharpens_the_haloes(tmp_path):
    options = ("--particles", 32, "--steps", 20, "--snapshots", 0.5, "--paint", "stellar,pm")
    assert "failed" not in run(EXAMPLE, *options, "--output", tmp_path, ranks=2).stderr
    in_run, snapshot = halofly.load_fields(tmp_path), tmp_path / "snapshot_001.hdf5"
    offline = halofly.paint(snapshot, gravity="pm", pm_step=0.96 / 20)["StellarMass"]
    np.testing.assert_allclose(in_run["StellarMass"], offline, atol=1e-3 * offline.max())
    plain = Truth(snapshot, Given()).dark.density
    assert spectra(in_run["MatterDensity"], plain, 1).transfer[-1] > 1.28


def test_another_resolution_or_redshift_warns():
    with pytest.warns(halofly.HaloflyWarning, match="stellar_z0.ldl is for another resolution"):
        halofly.paint(SNAPSHOT)
    with pytest.warns(halofly.HaloflyWarning, match="stellar_z1.ldl is for another redshift"):
        halofly.paint(HYDRO, scale_factor=0.4)


def test_a_stopped_fit_resumes_and_is_what_paint_takes(tmp_path, monkeypatch):
    options = {"method": "tsz", "mesh": 12, "steps": 4, "starts": 1, "layers": 1, "quiet": True}
    real, calls = search.minimize, []

    def interrupted(*arguments, **keywords):
        calls.append(None)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return real(*arguments, **keywords)

    monkeypatch.setattr(search, "minimize", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit(HYDRO, tmp_path, **options)
    path = fit(HYDRO, tmp_path, **options)
    assert len(calls) == 5
    scores = evaluate(halofly.paint(HYDRO, paint_model=path), HYDRO)
    recorded = float(read_fit(path).metadata["correlation"])
    assert scores["ElectronPressure_correlation"] == pytest.approx(recorded, abs=1e-3)
    assert recorded > 0.98
    assert scores["ElectronPressure_transfer"] == pytest.approx(1, abs=0.15)
    with pytest.raises(halofly.HaloflyError, match="differs in steps"):
        fit(HYDRO, tmp_path, **options | {"steps": 5})


@pytest.mark.parametrize(
    ("snapshot", "options", "words"),
    [
        (SNAPSHOT, {"method": "stellar"}, "has no stars"),
        (SNAPSHOT, {"method": "xray"}, "has no gas"),
        (SNAPSHOT, {"method": "pm"}, "give that with --reference"),
        (SNAPSHOT, {"reference": HYDRO}, "a box of another size"),
        (HYDRO, {"mesh": 0}, "a mesh from 4"),
    ],
)
def test_fitting_refuses_what_has_no_truth(snapshot, options, words, tmp_path):
    with pytest.raises(halofly.HaloflyError, match=words):
        fit(snapshot, tmp_path, **options)


def test_gas_without_a_temperature_is_refused(tmp_path):
    with h5py.File(shutil.copy(HYDRO, tmp_path / "cold.hdf5"), "r+") as file:
        del file["PartType0/InternalEnergy"]
    result = run(
        HALOFLY, "train", tmp_path / "cold.hdf5", "--method", "tsz", "-o", tmp_path, expect=1
    )
    assert "no PartType0/InternalEnergy" in result.stderr


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text.replace("format 1", "format 3"), "upgrade halofly"),
        (lambda text: text.replace(" 0.8 -0.5", " 0.8"), "a factor of 12 numbers"),
        (lambda text: text.replace("0.8", "0,8"), "no number"),
        (lambda text: text.replace("0.01 0.7", "1e30 0.7"), "without bound"),
        (lambda text: text.replace("stellar", "dust"), "unknown observable"),
        (lambda text: "heat 1 1 1\n" + text, "has a heat that is not"),
        (lambda text: "heat -1 1 1 1 1\n" + text, "has a heat that is not"),
        (lambda text: text[: text.index("training_data")], "lacks"),
    ],
)
def test_a_damaged_fit_is_refused(change, words, tmp_path):
    path = write_fits(tmp_path, 16)[0]
    path.write_text(change(path.read_text()))
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.Finder(simulation(16), paint_model=path).paint(1, PARTICLES)


@pytest.mark.parametrize(
    ("settings", "particles", "words"),
    [
        ({"paint_model": "stars"}, PARTICLES, "or name stellar"),
        ({"paint_model": "tsz, tsz"}, PARTICLES, "two fits of tsz"),
        ({"paint_model": ""}, PARTICLES, "PaintModel is empty"),
        ({"paint_model": "ksz"}, halofly.Particles(PARTICLES.position), "needs the particles' vel"),
        ({"paint_mesh": 5000}, PARTICLES, "cells per particle spacing"),
        ({"max_memory_mb": 0.1}, PARTICLES, "lower PaintMesh"),
        ({}, [], "no dark matter"),
    ],
)
def test_bad_input_is_refused(settings, particles, words):
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.Finder(simulation(16), **settings).paint(1, particles)
