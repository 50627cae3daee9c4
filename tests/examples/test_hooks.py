"""Every hook installs in, and compiles against, a stand-in for its host code."""

import shutil
import sys
from pathlib import Path

import pytest
from support.boxes import ROOT
from support.compile import library_prefix
from support.launch import run
from support.real_hosts import contents

STAND_INS = Path(__file__).parents[1] / "hosts" / "stand_ins"
EXAMPLES = ROOT / "examples"
STRICT = ("-fsyntax-only", "-Wall", "-Wextra", "-Werror")


def installer(host, tree, *flags, **options):
    return run(sys.executable, EXAMPLES / f"{host}_hook" / "install.py", tree, *flags, **options)


@pytest.mark.parametrize(
    ("host", "flags"), [("swift", []), ("swift", ["-DWITH_MPI"]), ("fastpm", ["-Iapi"])]
)
def test_a_c_hook_installs_compiles_and_comes_out(host, flags, tmp_path):
    tree = shutil.copytree(STAND_INS / host, tmp_path / host)
    original = contents(tree)
    installer(host, tree)
    installed = contents(tree)
    installer(host, tree)
    assert contents(tree) == installed
    makefiles = "".join(path.read_text() for path in tree.rglob("Makefile*"))
    assert "halofly_hook.c" in makefiles
    assert "-lhalofly" in makefiles
    sources = list(tree.rglob("*.c"))
    assert all("halofly_hook_" in path.read_text() for path in sources)
    include = f"-I{library_prefix() / 'include'}"
    run("mpicc", "-std=gnu99", *STRICT, "-I.", include, *flags, *sources, cwd=tree)
    installer(host, tree, "--undo")
    assert contents(tree) == original


def test_the_flags_can_be_given_where_halofly_is_not_on_the_path(tmp_path):
    tree = shutil.copytree(STAND_INS / "fastpm", tmp_path / "fastpm")
    original, nowhere = contents(tree), {"PATH": str(tmp_path)}
    assert "or give --cflags" in installer("fastpm", tree, env=nowhere, expect=1).stderr
    assert contents(tree) == original
    installer("fastpm", tree, "--cflags=-Ihere", "--libs=-Lthere -lhalofly", env=nowhere)
    assert "LDFLAGS += -Lthere -lhalofly" in (tree / "Makefile.rules").read_text()


@pytest.mark.parametrize(
    "options",
    ["", "FFT_COLUMN_BASED PLACEHIGHRESREGION RANDOMIZE_DOMAINCENTER", "COOLING STARFORMATION"],
)
def test_the_gadget4_hook_compiles(options, tmp_path):
    tree = shutil.copytree(STAND_INS / "gadget4", tmp_path / "gadget4")
    hook = shutil.copytree(EXAMPLES / "gadget_hook" / "gadget4", tree / "src" / "halofly")
    defines = [
        f"-D{name}" for name in ("PERIODIC", "PMGRID=64", "OMPI_SKIP_MPICXX", *options.split())
    ]
    folders = (tree, library_prefix() / "include", EXAMPLES / "hook_support")
    includes = [f"-I{folder}" for folder in folders]
    compiled = run("mpicxx", "-std=c++11", *STRICT, *defines, *includes, hook / "halofly_hook.cc")
    assert not compiled.stderr
