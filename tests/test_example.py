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
