"""The example in which pmwd, a real PM code in JAX, makes many boxes and mocks of galaxies."""

import os
import runpy

import numpy as np
import pytest
from support.boxes import ROOT

pytestmark = pytest.mark.slow


def test_many_boxes_give_tinkers_counts_and_galaxies_in_redshift_space(monkeypatch, tmp_path):
    if source := os.environ.get("HALOFLY_PMWD"):
        monkeypatch.syspath_prepend(source)
    pytest.importorskip("pmwd", reason="pmwd is not installed, and HALOFLY_PMWD is not set")
    example = runpy.run_path(str(ROOT / "examples" / "python_host" / "pmwd_mocks.py"))
    catalogues = example["simulate"](64, 128.0, 10, range(6))
    _, ours, tinkers = example["mass_function"](catalogues)
    # The fit itself is good to 5%, and 400 haloes have a Poisson error of as much.
    assert (ours / tinkers)[ours >= 400] == pytest.approx(1, abs=0.15)
    monopole, quadrupole = example["multipoles"](catalogues)
    assert (np.diff(monopole) < 0).all()
    # Satellites stretch the pairs along the line of sight, and infall squashes the wide ones.
    assert quadrupole[1] > 0 > quadrupole[-1]
    example["draw"](catalogues[:1], tmp_path / "mocks.png")
    assert (tmp_path / "mocks.png").stat().st_size > 10_000
