"""Runs the C test hosts against a library built with AddressSanitizer and UBSan."""

import sys

import pytest
from support.launch import TESTS, run

pytestmark = pytest.mark.slow

FLAGS = "-fsanitize=address,undefined -fno-sanitize-recover=all"
BUILD = TESTS.parent / "build" / "sanitize"
HOST_TESTS = ["guest", "containment", "restarts", "replay", "host_layouts", "host_arguments"]


@pytest.fixture(scope="module")
def prefix():
    run(
        *("cmake", "-S", TESTS.parent, "-B", BUILD, "-DCMAKE_BUILD_TYPE=None"),
        *(f"-DCMAKE_CXX_FLAGS=-O1 -g1 {FLAGS}", f"-DPython_EXECUTABLE={sys.executable}"),
    )
    run("cmake", "--build", BUILD, "--parallel", 2, timeout=3600)
    run("cmake", "--install", BUILD, "--prefix", BUILD / "prefix")
    symbols = run("nm", "-D", BUILD / "prefix" / "lib" / "libhalofly.so").stdout
    assert "__asan_report" in symbols and "__ubsan_handle" in symbols
    return BUILD / "prefix"


@pytest.mark.parametrize("name", [*HOST_TESTS, "frozen"])
def test_the_hosts_are_clean(prefix, name, tmp_path):
    env = {
        "HALOFLY_PREFIX": str(prefix),
        "HALOFLY_HOST_FLAGS": FLAGS,
        # MPI and LibTorch keep memory until exit. Ours is watched over 1,000 steps instead.
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    pytest_command = (sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path}")
    # Of the frozen tests, only the host, which runs every method, uses this library.
    chosen = ("-k", "frozen_host") if name == "frozen" else ()
    (path,) = TESTS.rglob(f"test_{name}.py")
    run(*pytest_command, *chosen, path, env=env, timeout=1800)
