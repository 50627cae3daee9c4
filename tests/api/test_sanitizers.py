"""Runs the C test hosts under AddressSanitizer and UBSan, and threads under ThreadSanitizer."""

import sys

import pytest
from support.launch import TESTS, run

pytestmark = pytest.mark.slow

FLAGS = "-fsanitize=address,undefined -fno-sanitize-recover=all"
BUILD = TESTS.parent / "build" / "sanitize"
HOST_TESTS = ["guest", "containment", "restarts", "replay", "host_layouts", "host_arguments"]


def build(folder, flags, target):
    run(
        *("cmake", "-S", TESTS.parent, "-B", folder, "-DCMAKE_BUILD_TYPE=None"),
        *(f"-DCMAKE_CXX_FLAGS=-O1 -g1 {flags}", f"-DPython_EXECUTABLE={sys.executable}"),
    )
    run("cmake", "--build", folder, "--target", target, "--parallel", 2, timeout=3600)


@pytest.fixture(scope="module")
def prefix():
    build(BUILD, FLAGS, "all")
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


def test_the_unit_tests_have_no_data_race():
    """They run each kernel, and whole steps of each method, on several threads with no MPI."""
    folder = BUILD.with_name("sanitize_threads")
    build(folder, "-fsanitize=thread", "unit_tests")
    assert "__tsan_write" in run("nm", "-D", folder / "libunit_test_cases.so").stdout
    # ThreadSanitizer cannot start where the kernel spreads addresses over more than 28 bits.
    result = run("setarch", "-R", folder / "unit_tests", timeout=1800)
    assert "Status: SUCCESS!" in result.stdout and "ThreadSanitizer" not in result.stderr
