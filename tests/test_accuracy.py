"""Agreement with Rockstar on the test box."""

import json
import sys

import numpy as np
import pytest

import halofly
from halofly.evaluation.haloes import from_catalogue, read_reference
from halofly.evaluation.matching import scores
from support.boxes import ROCKSTAR, SNAPSHOT
from support.launch import run


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_mesh_only(box, mesh128, precision):
    catalogue = halofly.Finder(box.simulation, precision=precision).step(1.0, mesh128)
    result = scores(from_catalogue(catalogue), read_reference(ROCKSTAR))
    assert result["completeness_25"] >= 0.93
    assert result["purity_25"] >= 0.95
    assert result["mass_scatter_dex"] <= 0.03
    assert abs(result["mass_bias_dex"]) <= 0.02
    assert (np.diff(catalogue["GroupMass"]) <= 0).all()
    assert catalogue["GroupLen"][-1] == 20


def test_our_matching_agrees_with_the_independent_scorer(reference_data, tmp_path):
    scorer = reference_data.parent / "tools" / "score.py"
    if not scorer.exists():
        pytest.skip("there is no tools/score.py beside the reference data")
    catalogue = halofly.find(SNAPSHOT, mesh=96, mesh_only=True, output_dir=tmp_path)
    theirs = json.loads(run(sys.executable, scorer, "haloes", catalogue.path, ROCKSTAR).stdout)
    ours = scores(from_catalogue(catalogue), read_reference(ROCKSTAR))
    assert ours == pytest.approx(theirs, abs=1e-4)
