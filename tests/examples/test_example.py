"""The PM simulation in C, which is linked through the installed CMake package."""

import halofly
import pytest
from halofly.io.catalogue_file import catalogue_files
from halofly.scoring.classical import fof_haloes
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.matching import scores
from support.boxes import EXAMPLE
from support.launch import run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    assert EXAMPLE.exists(), "run `make test`, which builds the example"
    folder = tmp_path_factory.mktemp("example")
    result = run(EXAMPLE, "--output", folder, ranks=2)
    assert "failed" not in result.stderr
    return folder


def test_every_step_writes_a_catalogue(folder):
    catalogues = [halofly.load(path) for path in catalogue_files(folder)]
    assert len(catalogues) == 41
    assert catalogues[0].total_rows == 0
    assert catalogues[-1].header["Time"] == pytest.approx(1)


def test_haloes_match_a_particle_fof(folder):
    reference = fof_haloes(halofly.read_snapshot(folder / "snapshot_000.hdf5"))
    result = scores(from_catalogue(halofly.load(folder)), reference)
    assert result["reference_60"] > 100
    assert result["completeness_60"] >= 0.9
    assert result["purity_60"] >= 0.9


def small_run(folder, *options):
    return run(EXAMPLE, *options, "--particles", 16, "--steps", 7, "--output", folder, ranks=2)


def test_a_run_prints_one_bar_and_a_summary(tmp_path):
    lines = small_run(tmp_path).stdout.split("\n")
    start, scale, bar, haloes, times, output, _ = lines
    assert start == "Running 7 steps from a = 0.04 to 1"
    assert bar == "#" * len(scale)
    assert haloes == f"The last catalogue has {halofly.load(tmp_path).total_rows} haloes"
    assert "per halofly step" in times
    assert output.endswith(str(tmp_path))


def test_verbose_prints_every_step_and_no_bar(tmp_path):
    printed = small_run(tmp_path, "--verbose").stdout
    assert printed.count("haloes at a = ") == 8
    assert "#" not in printed
