"""Print the flags that link a host to halofly, or what a bug report needs."""

import argparse
import platform
from pathlib import Path

from halofly import __version__, _core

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


def run(arguments: argparse.Namespace) -> None:
    asked = [value for name, (value, _) in _FLAGS.items() if getattr(arguments, name)]
    if asked:
        print(*asked)
        return
    facts = {
        "halofly": __version__,
        "prefix": PREFIX,
        "LibTorch": _core.torch_version(),
        "MPI": _core.mpi_version(),
        "OpenMP": _loaded_openmp_runtimes(),
        "bfloat16": "yes" if _core.cpu_has_bfloat16() else "no",
        "Python": platform.python_version(),
        "system": platform.platform(),
    }
    for name, value in facts.items():
        print(f"{name:9}{value}")
