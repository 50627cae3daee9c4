"""The command's entry point, which can speak even if the package cannot be imported."""

import os
import sys
from contextlib import suppress


def main() -> int:
    try:
        from halofly.cli import main as run
    except ImportError as error:
        print(f"halofly: error: {error}", file=sys.stderr)
        return 1
    status = run()
    # Taking LibTorch apart takes as long as a small search. Every file is closed by now, but MPI
    # and PyTorch have clean-ups of their own.
    if status == 0 and sys.modules.keys().isdisjoint(("mpi4py", "torch", "matplotlib")):
        with suppress(OSError, AttributeError):  # Python's own exit reports a lost stream.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)
    return status
