"""Painting from a PM run, against a hydrodynamical run of its initial conditions."""

import halofly
import numpy as np
import pytest
from halofly.methods.painting.fit_file import read_fit, shipped_fits
from support.boxes import HYDRO, SNAPSHOT
from support.fits import pm_snapshot
from support.launch import HALOFLY, run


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


def test_several_runs_share_a_fit_that_holds_its_own_correction(pm_run, tmp_path):
    options = ("--method", "stellar", "--mesh", 24, "--layers", 0, "--steps", 10, "-o", tmp_path)
    run(
        HALOFLY,
        "train",
        pm_run,
        HYDRO,
        "--reference",
        HYDRO,
        HYDRO,
        "--correction",
        "own",
        *options,
    )
    fitted = read_fit(tmp_path / "stellar.ldl")
    assert fitted.is_for_mesh_gravity
    assert len(fitted.factors[0]) == 13
    correlations = [
        halofly.evaluate(
            halofly.paint(one, paint_model=tmp_path / "stellar.ldl", gravity="pm"), HYDRO
        )["StellarMass_correlation"]
        for one in (pm_run, HYDRO)
    ]
    assert np.mean(correlations) == pytest.approx(float(fitted.metadata["correlation"]), abs=1e-3)
    assert correlations[0] > 0.97


@pytest.mark.parametrize(
    ("snapshots", "options", "words"),
    [
        ([HYDRO, SNAPSHOT], {}, "a fit is for one redshift and one resolution"),
        ([HYDRO, HYDRO], {"reference": HYDRO}, "2 snapshots and 1 references"),
        ([], {}, "0 snapshots"),
        ([HYDRO], {"correction": "own"}, "give the hydrodynamical run with --reference"),
    ],
)
def test_boxes_that_cannot_share_a_fit_are_refused(snapshots, options, words, tmp_path):
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.fit(snapshots, tmp_path, **options)
