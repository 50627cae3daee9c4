#!/usr/bin/env python3
"""Adds halofly's hook to your copy of SWIFT, or takes it out again."""

import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "hook_support"))

from installer import CFLAGS, LIBS, Hook, Insertion, main  # noqa: E402

INCLUDE = Insertion('#include "halofly/halofly_hook.h"', r"^#include <config\.h>", after=True)
# The hook joins the programs and not the library, so the stand-alone FoF needs it too.
PROGRAMS = ("swift", "swift_mpi", "fof", "fof_mpi")
BUILD = "\n".join(
    [f"AM_CFLAGS += {CFLAGS}", f"AM_LDFLAGS += {LIBS}"]
    + [f"{program}_SOURCES += src/halofly/halofly_hook.c" for program in PROGRAMS]
)
INSERTIONS = {
    "Makefile.am": [Insertion(BUILD, r"^EXTRA_DIST\s*=")],
    "src/mesh_gravity.c": [
        INCLUDE,
        Insertion(
            "  halofly_hook_distributed_mesh(s, rho_slice, N, local_0_start, local_n0);",
            r"^[ \t]*fftw_complex\s*\*\s*frho_slice\b",
            "compute_potential_distributed",
        ),
        Insertion(
            "  halofly_hook_global_mesh(s, rho, N);",
            r"^[ \t]*fftw_execute\(forward_plan\)",
            "compute_potential_global",
        ),
    ],
    "src/engine_io.c": [
        INCLUDE,
        Insertion(
            "      halofly_hook_checkpoint();",
            r"^[ \t]*restart_remove_previous\(",
            "engine_dump_restarts",
        ),
    ],
    "src/engine.c": [
        INCLUDE,
        Insertion("  halofly_hook_finish();", r"^.*\bengine_step_prop_done\b", "engine_clean"),
    ],
}
FILES = [HERE / "halofly_hook.c", HERE / "halofly_hook.h", HERE / "halofly_fields.h"]

if __name__ == "__main__":
    main(Hook("SWIFT", "src/halofly", FILES, INSERTIONS, "Build as usual."))
