"""A method is one folder and one line of the registry: a copy of the source gains one."""

import json
import shutil
import sys
import sysconfig
from pathlib import Path

import halofly
import pytest
from support.compile import compile_host
from support.launch import TESTS, run

ROOT = TESTS.parent
SOURCES = ["CMakeLists.txt", "pyproject.toml", "README.md", "LICENSE"]
FOLDERS = ["cmake", "cpp", "include", "python"]
PACKAGES = Path(sysconfig.get_path("platlib"))
# The mean density of a universe with omega_matter 0.3, in a box of 10 Mpc/h.
BOX_MASS = 0.3 * 27.75 * 10**3


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("installed")
    for name in SOURCES:
        shutil.copy(ROOT / name, source)
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name)
    shutil.copytree(TESTS / "toy_method", source / "cpp" / "methods" / "toy")
    registry = source / "cpp" / "methods" / "registry.cpp"
    first = "  METHOD(haloes_method) \\\n"
    registry.write_text(registry.read_text().replace(first, first + "  METHOD(toy_method) \\\n"))
    run(
        *(sys.executable, "-m", "pip", "install", "--no-build-isolation", "--no-deps", source),
        *("--target", target, "--config-settings", "cmake.build-type=None"),
        timeout=1800,
    )
    (target / "torch").symlink_to(PACKAGES / "torch")
    return target


def python_with(installed, *arguments):
    # -S keeps an editable install of the real package from taking over.
    path = f"{installed}:{PACKAGES}"
    return run(sys.executable, "-S", *arguments, env={"PYTHONPATH": path}).stdout


def test_this_build_has_no_toy(tmp_path):
    host = compile_host(TESTS / "hosts" / "names_a_method.c", tmp_path)
    assert 'Method is "toy", but must be one of haloes' in run(host, "toy", expect=1).stderr


@pytest.mark.slow
def test_c_reaches_it(installed, tmp_path, monkeypatch):
    monkeypatch.setattr("support.compile.library_prefix", lambda: installed / "halofly")
    host = compile_host(TESTS / "hosts" / "names_a_method.c", tmp_path)
    values = run(host, "toy", "GroupPos", "GroupMass", "GroupBoxShare").stdout.split()
    assert [float(value) for value in values] == pytest.approx([4, 7, 7 / BOX_MASS], rel=1e-3)


@pytest.mark.slow
def test_python_reaches_it(installed):
    program = """
import halofly, numpy as np
simulation = halofly.Simulation(
    box_size=10, particle_count=2, omega_matter=0.3, omega_lambda=0.7, hubble=0.7
)
particles = halofly.Particles(np.array([[1.0, 1, 1], [4, 5, 6]]), mass=np.array([1.0, 7]))
found = halofly.Finder(simulation, method="toy").step(1.0, particles=particles)
print([*found["GroupPos"][0].tolist(), float(found["GroupBoxShare"][0])])
"""
    printed = json.loads(python_with(installed, "-c", program))
    assert printed == pytest.approx([4, 5, 6, 7 / BOX_MASS], rel=1e-3)


@pytest.mark.slow
def test_the_command_line_reaches_it(installed, tmp_path):
    snapshot = ROOT / "data" / "fine3_z0.hdf5"
    assert "toy" in python_with(installed, "-m", "halofly", "find", "--help")
    python_with(installed, "-m", "halofly", "find", snapshot, "--method", "toy", "-o", tmp_path)
    assert halofly.load(tmp_path)["GroupBoxShare"] == pytest.approx([64.0**-3], rel=1e-3)
