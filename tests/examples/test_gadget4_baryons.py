"""A real run with cooling and stars, by the binary that HALOFLY_GADGET4_STARS names."""

import halofly
import numpy as np
import pytest
from support.real_hosts import catalogue_count, given_path, median_offsets
from test_gadget4 import run_gadget

pytestmark = pytest.mark.slow

CHANGES = {
    "BoxSize": 3, "NSample": 16, "GridSize": 16, "TimeBegin": 0.04, "TimeMax": 0.25, "Sigma8": 2,
    "SofteningComovingClass0": 0.015, "SofteningMaxPhysClass0": 0.015, "MaxSizeTimestep": 0.03,
    "DesNumNgb": 32, "CourantFac": 0.35, "InitGasTemp": 100, "MinEgySpec": 0.5,
    "CritOverDensity": 57.7, "CritPhysDensity": 0, "FactorEVP": 1000, "FactorSN": 0.1,
    "MaxSfrTimescale": 0.0015, "TempClouds": 1000, "TempSupernova": 1e8,
} | {f"SofteningClassOfPartType{kind}": 0 for kind in range(6)}  # fmt: skip


def test_the_last_columns_are_those_of_the_snapshot(tmp_path):
    binary, cooling = given_path("HALOFLY_GADGET4_STARS"), given_path("HALOFLY_TREECOOL")
    sets = "baryons, profiles"
    finished = run_gadget(
        binary, tmp_path, settings=f"Properties {sets}", TreecoolFile=cooling, **CHANGES
    )
    assert catalogue_count(finished.log) > 30
    ours, offline = halofly.load(finished.output), halofly.find(finished.snapshot, properties=sets)
    assert np.sum(ours["GroupSFR"] > 0) >= 5
    offsets = median_offsets(ours, offline, set(ours) - set(halofly.find(finished.snapshot)))
    assert len(offsets) >= 30
    # Gadget's random shift moves the mesh, and so the centres a little.
    for name, offset in offsets.items():
        needs_centre = any(word in name for word in ("Rad", "Kappa", "Momentum"))
        assert offset < (0.01 if needs_centre else 1e-4), name
