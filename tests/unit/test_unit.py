"""Builds the C++ unit tests beside the core, from its objects, and runs them."""

import pytest
from support.boxes import ROOT
from support.launch import run

BUILD = ROOT / "build" / "python"


@pytest.fixture(scope="module")
def program():
    assert (BUILD / "CMakeCache.txt").exists(), "run `make install`, which keeps the core's objects"
    run("cmake", "--build", BUILD, "--target", "unit_tests", "--parallel", 2, timeout=1800)
    return BUILD / "unit_tests"


def test_the_kernels_with_no_mpi(program):
    assert "| 0 failed | 0 skipped" in run(program).stdout


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_kernels_on_several_ranks(program, ranks):
    # Whole steps on several ranks have tests of their own.
    result = run(program, "--mpi", "--no-colors", "--source-file-exclude=*/run/*", ranks=ranks)
    assert result.stdout.count("Status: SUCCESS!") == ranks
