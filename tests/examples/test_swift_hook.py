"""What SWIFT's hook gives to halofly, on a stand-in for SWIFT."""

import re
import shutil
import sys
from pathlib import Path

import pytest
from support.boxes import ROOT
from support.compile import compile_host
from support.launch import TESTS, run

NOTE = "without thermal energies"


def hooked_stand_in(folder, scheme):
    tree = shutil.copytree(TESTS / "hosts" / "stand_ins" / "swift", folder / "swift")
    run(sys.executable, ROOT / "examples/swift_hook/install.py", tree, "--cflags=", "--libs=")
    sources = [tree / "src/halofly/halofly_hook.c", Path(__file__).with_name("swift_steps.c")]
    return compile_host(sources, folder, (f"-I{tree}", f"-D{scheme}", "-Wno-unused"))


def steps_in(log):
    return re.findall("step: (.*)", log)


@pytest.mark.parametrize(
    ("last", "given"),
    [
        ("dark", "mesh"),
        ("background", "mesh, particles"),
        ("heavy", "mesh, particles"),
        ("neutrino", "no mesh, particles"),
    ],
)
def test_a_mixed_mesh_is_never_passed_alone(tmp_path, last, given):
    (tmp_path / "halofly.txt").write_text("MeshOnly yes")
    log = run(hooked_stand_in(tmp_path, "SPHENIX_SPH"), last, cwd=tmp_path).stdout
    assert steps_in(log)[0] == given
    assert ("given the mesh only" in log) == (given == "mesh")


@pytest.mark.parametrize(
    ("scheme", "later"),
    [
        ("SPHENIX_SPH", ", energy 72"),
        ("GADGET2_SPH", ", energy 72"),
        ("HOPKINS_PE_SPH", ""),
        ("SHADOWSWIFT", ""),
    ],
)
def test_thermal_energies_are_right_or_left_out_with_a_note(tmp_path, scheme, later):
    log = run(hooked_stand_in(tmp_path, scheme), "dark", cwd=tmp_path).stdout
    assert steps_in(log) == ["mesh, particles", f"mesh, particles{later}"]
    assert re.findall(rf"{NOTE} (\w+ this \w+)", log) == [
        "at this step" if later else "in this run"
    ]


@pytest.mark.parametrize(
    ("settings", "given"),
    [
        ("baryons", "density 8, temperature 800, sfr 3, metallicity 0.02"),
        ("profiles", "density 8, temperature 800"),
    ],
)
def test_only_the_fields_that_are_asked_for_are_copied(tmp_path, settings, given):
    (tmp_path / "halofly.txt").write_text(f"Properties {settings}")
    log = run(hooked_stand_in(tmp_path, "SPHENIX_SPH"), "dark", cwd=tmp_path).stdout
    assert steps_in(log)[1] == f"mesh, particles, energy 72, {given}"
