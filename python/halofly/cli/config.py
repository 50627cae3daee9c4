"""Print the flags that link a host to halofly, or what a bug report needs."""

import argparse
import platform
import re
import subprocess
import sys
from pathlib import Path

from halofly import __version__, _core
from halofly.cli.output import complain
from halofly.installation import BUILT_WITH_MPI, BUILT_WITH_TORCH, installed_torch

PREFIX = Path(str(_core.__file__)).parent
_FLAGS = {
    "cflags": (f"-I{PREFIX}/include", "compiler flags"),
    "libs": (f"-L{PREFIX}/lib -Wl,-rpath,{PREFIX}/lib -lhalofly", "linker flags"),
    "prefix": (str(PREFIX), "the folder for CMAKE_PREFIX_PATH; lib/pkgconfig is in it"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, (_, meaning) in _FLAGS.items():
        parser.add_argument(f"--{name}", action="store_true", help=meaning)


def _loaded_openmp_runtimes() -> str:
    mapped = {line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines()}
    names = ("libgomp", "libomp", "libiomp")
    return ", ".join(sorted(path for path in mapped if Path(path).name.startswith(names)))


def _said_by(*command: str) -> str:
    try:
        said = subprocess.run(command, capture_output=True, text=True, timeout=20).stdout
    except (OSError, subprocess.TimeoutExpired):
        said = ""
    lines = [" ".join(line.split()) for line in said.splitlines() if line.strip()]
    # MPICH's launcher gives its version on the second line.
    return " ".join(lines[: 1 + said.startswith("HYDRA")]) or "not found"


def _warn_unless_same_mpi(launcher: str) -> None:
    is_open_mpi = "Open MPI" in launcher or "OpenRTE" in launcher
    ours, theirs = (re.search(r"\d+(?=\.)|$", one) for one in (BUILT_WITH_MPI, launcher))
    assert ours and theirs
    differs = is_open_mpi != ("Open MPI" in BUILT_WITH_MPI) or ours[0] != theirs[0]
    if theirs[0] and differs:
        complain(
            "warning",
            f"halofly was built with {BUILT_WITH_MPI}, but the mpirun on your PATH is {launcher}; "
            "build and run hosts with the first",
        )


def run(arguments: argparse.Namespace) -> None:
    _warn_unless_same_mpi(launcher := _said_by("mpirun", "--version"))
    asked = [value for name, (value, _) in _FLAGS.items() if getattr(arguments, name)]
    if asked:
        print(*asked)
        return
    from importlib.metadata import version  # It loads slowly.

    formats = ("catalogue", "fields", "model", "fit", "dump")
    of_mpi4py = "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI as m; "
    of_mpi4py += "print(m.Get_library_version().partition(',')[0])"
    facts = {
        "halofly": __version__,
        "prefix": PREFIX,
        "formats": ", ".join(f"{one} {getattr(_core, f'{one.upper()}_FORMAT')}" for one in formats),
        "torch": f"built with {BUILT_WITH_TORCH}; installed {installed_torch()}",
        "MPI": f"built with {BUILT_WITH_MPI}; loaded {_core.mpi_version()}",
        "mpirun": launcher,
        "mpi4py": _said_by(sys.executable, "-c", of_mpi4py),
        "OpenMP": _loaded_openmp_runtimes(),
        "bfloat16": "yes" if _core.cpu_has_bfloat16() else "no",
        "Python": platform.python_version(),
        "packages": ", ".join(f"{name} {version(name)}" for name in ("numpy", "h5py", "scipy")),
        "system": platform.platform(),
    }
    for name, value in facts.items():
        print(f"{name:9}{value}")
