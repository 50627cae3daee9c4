"""A host code's own libraries and ours leave each other alone, or halofly_create refuses.

Small stand-ins cover each kind. For real ones, these variables name installed prefixes:
HALOFLY_OTHER_LIBRARIES (several, with colons between), HALOFLY_OTHER_MPI and HALOFLY_OTHER_TORCH.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest
from halofly import Status, installation
from support.compile import library_prefix
from support.launch import TESTS, run
from support.scripted import QUICK_MPI

SOURCES = [TESTS / "hosts" / name for name in ("toy_box.c", "own_libraries.c")]
REFUSED = f"refused with {int(Status.ARGUMENT)}: halofly was built with "
either_order = pytest.mark.parametrize("theirs_first", [True, False], ids=["before", "after"])


def build(folder, *theirs, theirs_first=True, compiler="cc", prefix=None):
    lib = (prefix or library_prefix()) / "lib"
    ours = (f"-L{lib}", f"-Wl,-rpath,{lib}", "-lhalofly")
    run(
        *(compiler, "-Wall", "-Wextra", "-Werror", f"-I{library_prefix()}/include", *SOURCES),
        *("-o", folder / "host", "-Wl,--no-as-needed"),
        *((*theirs, *ours) if theirs_first else (*ours, *theirs)),
        *("-lm", "-ldl", *shlex.split(os.environ.get("HALOFLY_HOST_FLAGS", ""))),
    )
    return folder / "host"


def said_by(host, *words, **options):
    result = run(host, *words, cwd=host.parent, **options)
    assert result.stderr == ""
    return result.stdout


def our_hdf5_is_parallel():
    return b"H5Pset_fapl_mpio" in (library_prefix() / "lib" / "libhalofly_hdf5.so").read_bytes()


def stand_in(path, kind):
    path.parent.mkdir(exist_ok=True)
    macros = [f"-DAS_{kind}"] + ["-DFOR_PARALLEL_HDF5"] * our_hdf5_is_parallel()
    source = TESTS / "hosts" / "stand_in.c"
    if path.suffix == ".o":
        run("cc", "-c", *macros, source, "-o", path)
        return path, "-rdynamic"
    run("cc", "-shared", "-fPIC", *macros, f"-Wl,-soname,{path.name}", source, "-o", path)
    return path, f"-Wl,-rpath,{path.parent}"


def prefix_without(folder, name):
    """A copy of our installation, with one file missing."""
    lib = folder / "package" / "halofly" / "lib"
    lib.mkdir(parents=True)
    for library in (library_prefix() / "lib").glob("*.so"):
        if library.name != name:
            shutil.copy(library, lib)
    (folder / "package" / "torch").symlink_to(library_prefix().parent / "torch")
    return lib.parent


@pytest.fixture(scope="module")
def plain_host(tmp_path_factory):
    return build(tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def digest(plain_host):
    said = said_by(plain_host)
    assert int(said) != 0
    return said


def test_none_of_our_libraries_is_in_the_host_codes_sight(plain_host):
    names = ["H5Fopen", "MPI_Init", "dgemm_", "GOMP_parallel", "crc32", "uv_run", "halofly_step"]
    assert said_by(plain_host, "names", *names) == "halofly_step\n"


def test_our_openmp_runtime_does_not_pin_the_host_code(plain_host):
    cores = said_by(plain_host, "cores", env={"OMP_PROC_BIND": "true"})
    assert int(cores) == len(os.sched_getaffinity(0))


@pytest.mark.parametrize(
    ("kind", "name", "theirs_first"),
    [
        ("HDF5", "libhdf5.so", True),
        ("HDF5", "libhdf5.so", False),
        ("HDF5", "hdf5.o", True),
        ("BLAS", "libblas.so", True),
        ("MPI", "libmpi.so", True),  # It does not matter without a communicator.
    ],
)
def test_we_never_call_the_host_codes_library(tmp_path, digest, kind, name, theirs_first):
    host = build(tmp_path, *stand_in(tmp_path / name, kind), theirs_first=theirs_first)
    assert said_by(host) == digest


@either_order
def test_our_mkl_starts_no_threads_beside_the_host_codes(tmp_path, digest, theirs_first):
    host = build(tmp_path, *stand_in(tmp_path / "libmkl_rt.so", "MKL"), theirs_first=theirs_first)
    many = {"MKL_NUM_THREADS": "4", "OMP_NUM_THREADS": "4", "MKL_DYNAMIC": "false"}
    assert said_by(host, "threads", env=many) == f"{digest}1\n"


def test_a_host_code_with_the_hdf5_of_our_build_keeps_its_handler_and_files(tmp_path, digest):
    flags = run("pkg-config", "--cflags", "--libs", "hdf5", expect=None)
    if flags.returncode:
        pytest.skip("pkg-config knows no HDF5")
    assert said_by(build(tmp_path, "-DWITH_HDF5", *shlex.split(flags.stdout))) == digest


def test_a_swapped_copy_of_hdf5_is_refused(tmp_path):
    prefix = prefix_without(tmp_path, "libhalofly_hdf5.so")
    stand_in(prefix / "lib" / "libhalofly_hdf5.so", "HDF5")
    said = said_by(build(tmp_path, prefix=prefix))
    assert re.match(REFUSED + r"HDF5 \d+\.\d+\.\d+, but .* is HDF5 9\.8\.7; install", said)


@either_order
def test_another_mpi_is_refused(tmp_path, theirs_first):
    host = build(tmp_path, *stand_in(tmp_path / "libmpi.so", "MPI"), theirs_first=theirs_first)
    ours = " ".join(installation.BUILT_WITH_MPI.split())
    assert said_by(host, 0).startswith(f"{REFUSED}{ours}, but the host code uses Other MPI: 9.8.7;")


@pytest.mark.parametrize(
    ("kind", "name", "release"),
    [
        ("TORCH", "libtorch_cpu.so", "9.8.7"),
        ("TORCH", "torch.o", "9.8.7"),
        ("OLD_TORCH", "libtorch_cpu.so", "of an older release"),
    ],
)
def test_another_libtorch_is_refused(tmp_path, kind, name, release):
    said = said_by(build(tmp_path, *stand_in(tmp_path / name, kind), theirs_first=False))
    ours = installation.BUILT_WITH_TORCH
    assert said.startswith(f"{REFUSED}LibTorch {ours}, but this process holds LibTorch {release} (")


def test_another_libtorch_on_the_search_path_is_passed_over(tmp_path, digest):
    stand_in(tmp_path / "module" / "libtorch_cpu.so", "TORCH")
    assert said_by(build(tmp_path), env={"LD_LIBRARY_PATH": str(tmp_path / "module")}) == digest


def test_a_rank_that_cannot_load_the_core_tells_the_others(tmp_path):
    whole = build(tmp_path, "-DWITH_MPI", compiler="mpicc")
    prefix = prefix_without(tmp_path, "libhalofly_core.so")
    broken = build(prefix, "-DWITH_MPI", compiler="mpicc", prefix=prefix)
    first, second = said_by(whole, ":", "-n", 1, broken, ranks=1, env=QUICK_MPI).splitlines()
    assert first == second and first.startswith(REFUSED)
    assert "libhalofly_core.so" in first and first.endswith("(seen on rank 1)")


def prefixes_in(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return [Path(prefix) for prefix in os.environ[variable].split(":")]


def flags_for(library):
    lib = library.parent
    return f"-isystem{lib.parent}/include", library, f"-L{lib}", f"-Wl,-rpath,{lib}"


REAL_LIBRARIES = {
    "libhdf5.so": ["-DWITH_HDF5"],
    "libhdf5.a": ["-DWITH_HDF5", "-rdynamic", "-lz", "-lsz"],
    "libgomp.so": ["-DWITH_OPENMP", "-Wp,-fopenmp"],
    "libomp.so": ["-DWITH_OPENMP", "-Wp,-fopenmp"],
    "libfftw3.so": ["-DWITH_FFTW"],
    "libopenblas.so.0": ["-DWITH_BLAS"],
    "libmkl_rt.so": ["-DWITH_BLAS"],
    "libz.so": ["-DWITH_ZLIB"],
    "libz.a": ["-DWITH_ZLIB", "-rdynamic"],
    "libjemalloc.so": ["-DWITH_ALLOCATOR"],
    "libtcmalloc.so": ["-DWITH_ALLOCATOR"],
    "libmimalloc.so": ["-DWITH_ALLOCATOR"],
}


@either_order
@pytest.mark.parametrize("name", REAL_LIBRARIES)
def test_a_real_library_changes_no_bit(tmp_path, digest, name, theirs_first):
    libraries = [prefix / "lib" / name for prefix in prefixes_in("HALOFLY_OTHER_LIBRARIES")]
    if not (libraries := [library for library in libraries if library.exists()]):
        pytest.skip(f"no prefix in HALOFLY_OTHER_LIBRARIES has {name}")
    for index, library in enumerate(libraries):
        (folder := tmp_path / str(index)).mkdir()
        flags = (*flags_for(library), *REAL_LIBRARIES[name])
        assert said_by(build(folder, *flags, theirs_first=theirs_first)) == digest, library


@either_order
def test_a_real_other_mpi_is_refused_on_every_rank(tmp_path, theirs_first):
    (prefix,) = prefixes_in("HALOFLY_OTHER_MPI")
    flags = flags_for(prefix / "lib" / "libmpi.so")
    host = build(tmp_path, "-DWITH_MPI", *flags, theirs_first=theirs_first)
    launched = run(prefix / "bin" / "mpiexec", "-n", 2, host, cwd=tmp_path)
    first, second = launched.stdout.splitlines()
    assert first == second and re.match(REFUSED + r".*\d, but the host code uses .*\d; ", first)


@either_order
def test_a_real_other_libtorch_is_refused(tmp_path, theirs_first):
    (prefix,) = prefixes_in("HALOFLY_OTHER_TORCH")
    flags = (*flags_for(prefix / "lib" / "libtorch_cpu.so"), "-l:libstdc++.so.6")  # As in C++.
    said = said_by(build(tmp_path, *flags, theirs_first=theirs_first))
    assert said.startswith(f"{REFUSED}LibTorch {installation.BUILT_WITH_TORCH}, but this process")
    assert str(prefix) in said
