import functools
import os
import sys
import tempfile
from pathlib import Path

# Several tests run at once, many with more ranks than there are cores. So no rank is bound to a
# core or spins while it waits, and no library starts threads. NumPy reads this as it is imported.
os.environ.update(
    OMP_NUM_THREADS="1",
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    OMPI_MCA_hwloc_base_binding_policy="none",
    OMPI_MCA_mpi_yield_when_idle="1",
    OMPI_MCA_pml="ob1",  # Spares each launch the search for a cluster's network.
    OMPI_MCA_rmaps_base_oversubscribe="1",
    PRTE_MCA_hwloc_default_binding_policy="none",
    PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
)
# Installers and hosts' makefiles run `halofly config`, which must be this environment's.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

import halofly
import pytest
from halofly.methods.substructure.mock_clusters import write_mock_clusters
from hypothesis import settings
from support.boxes import EXAMPLE, cloud_in_cell, shuffled_test_box
from support.consistency import assert_consistent
from support.launch import run

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

# These start first, so that no worker is left with a long file at the end.
LONGEST_FILES = {
    "test_installation.py",
    "test_sanitizers.py",
    "test_goals.py",
    "test_unit.py",
    "test_training_runs.py",
    "test_training.py",
    "test_tutorial.py",
    "test_method_ranks.py",
    "test_ranks.py",
}


def pytest_configure(config):
    # Or pytest-xdist would start with the files that have the most tests.
    config.option.loadscopereorder = False


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay on one worker, which then makes their fixtures once."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.stem))
    items.sort(key=lambda item: item.path.name not in LONGEST_FILES)


@pytest.fixture(scope="session", autouse=True)
def own_mpi_folder():
    """Launches that share Open MPI's session folder can remove it under each other."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(OMPI_MCA_orte_tmpdir_base=folder, PRTE_MCA_prte_tmpdir_base=folder)
        yield


@pytest.fixture(scope="session", autouse=True)
def consistent_catalogues():
    """Every catalogue that a Finder makes in this process is checked."""
    step = halofly.Finder.step

    @functools.wraps(step)
    def checked_step(*arguments, **keywords):
        catalogue = step(*arguments, **keywords)
        if catalogue is not None:
            assert_consistent(catalogue)
        return catalogue

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(halofly.Finder, "step", checked_step)
        yield


@pytest.fixture(scope="session")
def box():
    return shuffled_test_box()


@pytest.fixture(scope="session")
def mesh128(box):
    return cloud_in_cell(box.particles[0].position / box.simulation.box_size, 128)


@pytest.fixture(scope="session")
def clusters(tmp_path_factory):
    """A snapshot of synthetic clusters that no shipped model has seen, and its reference."""
    return write_mock_clusters(tmp_path_factory.mktemp("clusters"), 101)


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """The example's first and last snapshots, and its one call of the method protohaloes."""
    folder = tmp_path_factory.mktemp("run")
    (folder / "settings").write_text("Method protohaloes\nScaleFactors 0.04\n")
    options = ("--particles", 32, "--mesh", 96, "--steps", 15, "--snapshots", 0.04)
    run(EXAMPLE, *options, "--settings", folder / "settings", "--output", folder)
    return folder


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("HALOFLY_REFERENCE_DATA")
    if not folder:
        pytest.skip("HALOFLY_REFERENCE_DATA is not set")
    return Path(folder)
