"""Whether this machine's PyTorch and MPI are those that the core was built with."""

import importlib
import re
import sys
import warnings
from pathlib import Path

_BUILD = importlib.import_module("halofly._build")
BUILT_WITH_TORCH: str = _BUILD.TORCH
BUILT_WITH_MPI: str = _BUILD.MPI


def installed_torch() -> str:
    # The name of pip's record tells, and importlib.metadata takes a twentieth of a second to load.
    for folder in sys.path:
        if len(records := list(Path(folder).glob("torch-*.dist-info"))) == 1:
            return records[0].stem.removeprefix("torch-")
        if records:
            break
    from importlib import metadata

    try:
        return metadata.version("torch")
    except metadata.PackageNotFoundError:
        return "none"


def mpi_family(version: str) -> str:
    """The maker and the major version, within which a library can be swapped."""
    found = re.match(r"\D*\d*", " ".join(version.split()))
    return found[0] if found else ""


def load_core() -> None:
    """Raises ImportError, with both versions, unless the core can run here."""
    if (torch := installed_torch()).partition("+")[0] != BUILT_WITH_TORCH:
        raise ImportError(
            f"halofly was built with torch {BUILT_WITH_TORCH}, but the installed torch is {torch}; "
            f"run `pip install torch=={BUILT_WITH_TORCH}`"
        )
    try:
        core = importlib.import_module("halofly._core")
    except ImportError:
        # The core looks for torch beside itself, and finds one elsewhere only once it is loaded.
        importlib.import_module("torch")
        try:
            core = importlib.import_module("halofly._core")
        except ImportError as error:
            raise ImportError(
                f"halofly was built with {BUILT_WITH_MPI} and torch {BUILT_WITH_TORCH}, and cannot "
                f"load here: {error}; load the same MPI and HDF5, or install halofly again"
            ) from error
    if mpi_family(loaded := core.mpi_version()) != mpi_family(BUILT_WITH_MPI):
        message = f"halofly was built with {BUILT_WITH_MPI}, but has loaded {loaded}"
        warnings.warn(f"{message}; load the first, or install halofly again", stacklevel=2)
