"""Installs outside the checkout, and what is said when the machine differs from the build's."""

import sys

import halofly
import pytest
from halofly import installation
from support.boxes import ROOT
from support.launch import HALOFLY, run


@pytest.mark.slow
def test_each_install_runs_the_main_job():
    said = run(ROOT / "scripts" / "check-installs.sh", timeout=7200).stdout
    assert all(f"== {way} works" in said for way in ("wheel", "git", "cmake"))


def test_config_prints_what_a_bug_report_needs():
    result = run(HALOFLY, "config")
    facts = dict(line.split(maxsplit=1) for line in result.stdout.splitlines())
    assert facts["halofly"] == halofly.__version__
    assert facts["MPI"].count(installation.BUILT_WITH_MPI) == 2
    assert facts["mpi4py"] == installation.BUILT_WITH_MPI
    assert "catalogue 3" in facts["formats"]
    assert result.stderr == ""


@pytest.mark.parametrize("command", [(HALOFLY, "config"), (sys.executable, "-c", "import halofly")])
def test_another_torch_is_named_beside_ours(command, tmp_path):
    (record := tmp_path / "torch-9.1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: torch\nVersion: 9.1.0\n")
    said = run(*command, env={"PYTHONPATH": str(tmp_path)}, expect=1).stderr
    assert (
        f"built with torch {installation.BUILT_WITH_TORCH}, but the installed torch is 9.1" in said
    )
    assert ("Traceback" in said) == (command[0] != HALOFLY)


def test_another_launcher_is_named_beside_ours(tmp_path):
    (tmp_path / "mpirun").write_text(
        "#!/bin/sh\nprintf 'HYDRA build details:\\n  Version: 9.0.2\\n'"
    )
    (tmp_path / "mpirun").chmod(0o755)
    result = run(HALOFLY, "config", "--libs", env={"PATH": str(tmp_path)})
    assert installation.BUILT_WITH_MPI in result.stderr and "Version: 9.0.2" in result.stderr
    assert result.stdout.endswith(" -lhalofly\n")


def test_another_mpi_library_is_named_beside_ours(monkeypatch):
    loaded = installation.BUILT_WITH_MPI
    monkeypatch.setattr(installation, "BUILT_WITH_MPI", "MPICH Version: 9.0.2")
    with pytest.warns(match=f"built with MPICH Version: 9.0.2, but has loaded {loaded}"):
        installation.load_core()
