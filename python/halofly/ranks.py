"""MPI for the Python side. Without a communicator, MPI is never started."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from halofly import _core
from halofly.errors import HaloflyError, Status

if TYPE_CHECKING:
    from mpi4py import MPI

Comm: TypeAlias = "MPI.Intracomm | None"
Result = TypeVar("Result")

_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_world() -> Comm:
    """The world communicator if a launcher started several of us."""
    launched = max(int(os.environ.get(name, 1)) for name in _LAUNCHER_SIZES)
    if launched == 1:
        return None
    from mpi4py import MPI

    if MPI.COMM_WORLD.size == 1:
        raise HaloflyError(
            f"the launcher started {launched} ranks, but MPI sees one; "
            f"use the launcher of {_core.mpi_version()}"
        )
    return MPI.COMM_WORLD


def handle_of(comm: Comm) -> int:
    """The communicator as the C API takes it. Handles mean nothing to another MPI."""
    if comm is None:
        return int(_core.NO_MPI)
    from mpi4py import MPI

    theirs = MPI.Get_library_version()
    if not theirs.startswith(_core.mpi_version()):
        raise HaloflyError(
            f"mpi4py uses {theirs.splitlines()[0]}, but halofly uses {_core.mpi_version()}; "
            "install both against the same MPI"
        )
    return comm.py2f()


def rank_and_size(comm: Comm) -> tuple[int, int]:
    return (0, 1) if comm is None else (comm.rank, comm.size)


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """If the block fails on any rank, raises on all. The block holds no collective call."""
    if comm is None:
        yield
        return
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=min)
    if first == comm.size:
        return
    if isinstance(failure, OSError):
        failure = HaloflyError(str(failure), Status.FILE)
    elif failure is not None and not isinstance(failure, HaloflyError):
        status = Status.MEMORY if isinstance(failure, MemoryError) else Status.INTERNAL
        failure = HaloflyError(repr(failure), status)
    raise comm.bcast(failure, root=first)


def launched_rank() -> int:
    """This process's rank if MPI has been started, and otherwise 0."""
    mpi = sys.modules.get("mpi4py.MPI")
    return int(mpi.COMM_WORLD.rank) if mpi and mpi.Is_initialized() else 0


def summed(comm: Comm, value: float) -> float:
    return value if comm is None else float(comm.allreduce(value))


def from_first_rank(comm: Comm, work: Callable[[], Result]) -> Result:
    """Rank 0 does the work, and all get its result or its error."""
    if comm is None:
        return work()
    with together(comm):
        own = work() if comm.rank == 0 else None
    result: Result = comm.bcast(own)
    return result


def abort_all(status: int) -> None:
    """For a failure that the other ranks do not know of, and would wait on for ever."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        mpi.COMM_WORLD.Abort(status)
