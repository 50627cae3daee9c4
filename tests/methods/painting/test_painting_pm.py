"""Painting from a PM run of ten steps, against a hydrodynamical run of its initial conditions."""

import itertools

import h5py
import halofly
import numpy as np
import pytest
from halofly.methods.painting.fit_file import OBSERVABLES, read_fit, shipped_fits
from support.boxes import EXAMPLE, HYDRO, HYDRO_ICS, ROOT, SNAPSHOT
from support.known_misses import known_miss
from support.launch import HALOFLY, run

PAINTED = ("stellar", "ksz", "tsz", "xray")


@pytest.fixture(scope="module")
def pm_runs(tmp_path_factory):
    """By the steps to z = 1. Those of Dai & Seljak (2021) run on to z = 0, so five reach z = 1."""
    with h5py.File(HYDRO) as file:
        time = float(file["Header"].attrs["Time"])
    folders = {steps: tmp_path_factory.mktemp("pm_run") for steps in (5, 10)}
    for steps, folder in folders.items():
        run(EXAMPLE, "--ics", HYDRO_ICS, "--steps", steps, "--end", time, "--output", folder)
    return {steps: folder / "snapshot_000.hdf5" for steps, folder in folders.items()}


@pytest.fixture(scope="module")
def pm_run(pm_runs):
    return pm_runs[5]


@pytest.fixture(scope="module")
def scores(pm_runs):
    return {
        steps: halofly.evaluate(halofly.paint(path, paint_model=PAINTED, gravity="pm"), HYDRO)
        for steps, path in pm_runs.items()
    }


def cases(misses):
    return [
        known_miss(misses[case], *case) if case in misses else case
        for case in itertools.product(PAINTED, (5, 10))
    ]


@pytest.mark.parametrize(("name", "steps"), cases({("ksz", 10): "it is 0.969 to 0.973"}))
def test_the_shipped_fits_beat_the_output_layer_alone(pm_runs, scores, name, steps):
    output_layer = ROOT / f"benchmarks/recipes/{name}_pm_output_z1.ldl"
    alone = halofly.evaluate(halofly.paint(pm_runs[steps], paint_model=output_layer), HYDRO)
    key = f"{OBSERVABLES[name].field}_correlation"
    assert scores[steps][key] > alone[key] + 0.001


@pytest.mark.parametrize(
    ("name", "steps"),
    cases({("tsz", 5): "it is from 0.64", ("xray", 5): "from 0.68", ("tsz", 10): "up to 1.26"}),
)
def test_the_transfer_function_is_within_a_quarter_to_half_of_nyquist(scores, name, steps):
    keys = (f"{OBSERVABLES[name].field}_{end}_transfer" for end in ("least", "most"))
    assert [scores[steps][key] for key in keys] == pytest.approx([1, 1], abs=0.25)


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
