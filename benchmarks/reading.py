"""Time and memory of reading a snapshot, at one and at ten times the size."""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import halofly
import numpy as np
from cases import SNAPSHOT

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import dialects


def main() -> None:
    snapshot = halofly.read_snapshot(SNAPSHOT)
    for dialect in ("format 2 in pieces", "Gadget-4", "Tipsy", "MP-Gadget"):
        for copies in (4, 40):
            count = copies * 64**3
            with tempfile.TemporaryDirectory() as folder:
                box = dialects.with_gas(snapshot, np.arange(count) % 64**3)
                stem, given = dialects.write(dialect, box, Path(folder))
                tracemalloc.start()
                start = time.perf_counter()
                halofly.read_snapshot(stem, **given)
                seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            each = f"{1e9 * seconds / count:4.0f} ns and {peak / count:.0f} bytes each"
            print(f"{dialect:20}{count:10} particles: {each}")


if __name__ == "__main__":
    main()
