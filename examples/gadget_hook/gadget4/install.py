#!/usr/bin/env python3
"""Adds halofly's hook to your copy of Gadget-4, or takes it out again."""

import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "hook_support"))

from installer import Hook, Insertion, main  # noqa: E402


def guarded(code: str) -> str:
    return f"#ifdef HALOFLY\n{code}\n#endif"


INCLUDE = Insertion(
    guarded('#include "../halofly/halofly_hook.h"'),
    r"^#\s*include\b.*\bsimulation\.h\b",
    after=True,
)
INSERTIONS = {
    "defines_extra": [Insertion("HALOFLY", r"\A")],
    "Makefile": [Insertion("include $(SRC_DIR)/halofly/halofly.mk", r"^SUBDIRS\s*:=")],
    # Gadget reads its box shift before setting it, and relies on an untouched stack to make it 0.
    # Loading LibTorch dirties the stack, which would spoil the initial conditions. Statics are 0.
    "src/main/main.cc": [Insertion(guarded("  static"), r"^[ \t]*sim\s+Sim\b")],
    "src/main/begrun.cc": [
        INCLUDE,
        Insertion(guarded("  halofly_hook::start(Sp, Communicator);"), r"^\}", "sim::begrun2"),
        Insertion(guarded("  halofly_hook::finish();"), r"^\{", "sim::endrun", after=True),
    ],
    "src/main/run.cc": [
        INCLUDE,
        Insertion(
            guarded("      halofly_hook::end_of_step(Sp);"),
            r"^[ \t]*calculate_non_standard_physics_end_of_step\(",
            "sim::run",
            after=True,
        ),
    ],
    "src/io/restart.cc": [
        INCLUDE,
        Insertion(guarded("  halofly_hook::checkpoint();"), r"^\{", "restart::write", after=True),
    ],
    "src/pm/pm_periodic.cc": [
        INCLUDE,
        # The other modes serve power spectra, and select particle types or fold the box.
        Insertion(
            guarded("  if (mode == 0) halofly_hook::step(*Sp, NSource, rhogrid, myplan);"),
            r"^[ \t]*forcegrid\s*=",
            "pm_periodic::pmforce_periodic",
        ),
    ],
}
FILES = ("halofly.mk", "halofly_hook.cc", "halofly_hook.h", "halofly_input.h")

if __name__ == "__main__":
    main(
        Hook(
            "Gadget-4",
            "src/halofly",
            [HERE / name for name in FILES],
            INSERTIONS,
            "Add HALOFLY to Config.sh, and build as usual.",
            "Take HALOFLY out of Config.sh.",
        )
    )
