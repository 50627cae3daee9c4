import os
from pathlib import Path

import pytest
from hypothesis import settings
from support.boxes import cloud_in_cell, shuffled_test_box

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

os.environ.update(
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    OMPI_MCA_rmaps_base_oversubscribe="1",
    OMPI_MCA_mpi_yield_when_idle="1",
    PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
)


@pytest.fixture(scope="session")
def box():
    return shuffled_test_box()


@pytest.fixture(scope="session")
def mesh128(box):
    return cloud_in_cell(box.particles[0].position / box.simulation.box_size, 128)


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("HALOFLY_REFERENCE_DATA")
    if not folder:
        pytest.skip("HALOFLY_REFERENCE_DATA is not set")
    return Path(folder)
