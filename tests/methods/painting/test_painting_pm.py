"""Painting from a PM run, against a hydrodynamical run of its initial conditions."""

import dataclasses

import halofly
import numpy as np
import pytest
from halofly.methods.painting.fit_file import read_fit, shipped_fits, write_fit
from scipy.ndimage import convolve1d
from scipy.special import ive
from support.boxes import HYDRO, SNAPSHOT
from support.fits import pm_snapshot
from support.launch import HALOFLY, run

OWN = {"reference": HYDRO, "correction": "own"}


@pytest.fixture(scope="module")
def pm_run(tmp_path_factory):
    return pm_snapshot(tmp_path_factory.mktemp("pm_run"), 5)


@pytest.mark.filterwarnings("ignore:the fit .* is for another")
def test_mesh_gravity_chooses_its_own_fits_unless_a_correction_is_given(pm_run):
    def stars(models, **settings):
        return halofly.paint(pm_run, paint_model=models, **settings)["StellarMass"]

    paths = {path.stem: path for name in ("stellar", "pm") for path in shipped_fits(name)}
    ours = stars([paths["stellar_pm_z1"]])
    for models in (["stellar"], ["pm", "stellar"], [paths["stellar_pm_z1"], paths["pm_z1"]]):
        np.testing.assert_array_equal(stars(models, gravity="pm"), ours)
    corrected = stars([paths["stellar_z1"], paths["pm_z1"]])
    for models in (["stellar", paths["pm_z1"]], [paths["stellar_z1"]]):
        np.testing.assert_array_equal(stars(models, gravity="pm"), corrected)
    assert not np.allclose(corrected, stars([paths["stellar_z1"]]))


def test_several_runs_share_a_fit_with_its_own_correction_heat_and_steps(pm_run, tmp_path):
    runs = {pm_run: 0.09, HYDRO: 0.001}
    options = ("--method", "tsz", "--mesh", 24, "--layers", 0, "--steps", 10, "-o", tmp_path)
    own = ("--correction", "own", "--pm-steps", *runs.values())
    run(HALOFLY, "train", *runs, "--reference", HYDRO, HYDRO, *own, *options)
    fitted = read_fit(path := tmp_path / "tsz.ldl")
    assert fitted.is_for_mesh_gravity and path.read_text().startswith("format 2")
    assert len(fitted.factors[0]) == 13
    assert float(fitted.metadata["heat"].split()[2]) > 0
    # The puffier haloes of the long steps need the stronger layers.
    short, long = np.array(fitted.metadata["step_responses"].split(), float).reshape(2, 4)
    assert (short[0], long[0]) == (0.001, 0.09) and short[1] < long[1]
    scores = [
        halofly.evaluate(halofly.paint(one, paint_model=path, gravity="pm", pm_step=step), HYDRO)
        for one, step in runs.items()
    ]
    correlations = [one["ElectronPressure_correlation"] for one in scores]
    assert np.mean(correlations) == pytest.approx(float(fitted.metadata["correlation"]), abs=2e-4)
    assert correlations[0] > 0.97
    assert all(one["ElectronPressure_transfer"] == pytest.approx(1, abs=0.25) for one in scores)


@pytest.mark.parametrize(
    ("snapshots", "options", "words"),
    [
        ([HYDRO, SNAPSHOT], {}, "a fit is for one redshift and one resolution"),
        ([HYDRO, HYDRO], {"reference": HYDRO}, "2 snapshots and 1 references"),
        ([], {}, "0 snapshots"),
        ([HYDRO], {"correction": "own"}, "give the hydrodynamical run with --reference"),
        ([HYDRO], {"pm_steps": [0.1]}, "with --correction own"),
        ([HYDRO], OWN | {"pm_steps": [0.1, 0.2]}, "one for each snapshot"),
        ([HYDRO], OWN | {"pm_steps": [10]}, "mean steps in the scale factor"),
    ],
)
def test_boxes_that_cannot_share_a_fit_are_refused(snapshots, options, words, tmp_path):
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.fit(snapshots, tmp_path, **options)


def fit_with(responses, folder):
    plain = read_fit(next(path for path in shipped_fits("tsz") if path.stem == "tsz_pm_z1"))
    others = {key: value for key, value in plain.metadata.items() if key != "step_responses"}
    given = {"step_responses": responses} if responses else {}
    write_fit(dataclasses.replace(plain, metadata=given | others), folder / "fit.ldl")
    return folder / "fit.ldl"


@pytest.mark.parametrize(("step", "gain", "width"), [(0.01, 1, 0), (0.15, 2, 0.2), (0.9, 4, 0.4)])
def test_a_fit_allows_for_the_step_by_a_gain_and_a_blur(pm_run, tmp_path, step, gain, width):
    plain = halofly.paint(pm_run, paint_model=fit_with("", tmp_path))["ElectronPressure"]
    fit = fit_with("0.1 1 1 0 0.2 1 4 0.4", tmp_path)
    ours = halofly.paint(pm_run, paint_model=fit, pm_step=step)["ElectronPressure"]
    # Diffusion on a lattice spreads a cell by modified Bessel functions.
    wanted, kernel = gain * plain, ive(np.arange(-12, 13), (width / 0.375) ** 2)
    for axis in range(3):
        wanted = convolve1d(wanted, kernel, axis, mode="wrap")
    np.testing.assert_allclose(ours, wanted, atol=1e-5 * wanted.max())
    assert ours.min() >= 0


@pytest.mark.parametrize("responses", ["0.1 1 1", "0.2 1 1 0 0.1 1 1 0", "0.1 1 0 0", "0.1 1 1 -1"])
def test_responses_that_are_no_table_are_refused(pm_run, tmp_path, responses):
    with pytest.raises(halofly.HaloflyError, match="rows of a rising step"):
        halofly.paint(pm_run, paint_model=fit_with(responses, tmp_path))
