"""Times hfof (Creasey 2018), the fastest plain FoF that we know. It gives only labels."""

import contextlib
import importlib
import io
import os
import sys
import timeit

from halofly import Snapshot
from halofly.periodic import wrap

LINKING_LENGTH = 0.2  # In particle spacings.


def hfof_seconds(snapshot: Snapshot, repeats: int) -> dict[str, float]:
    """Its best time, by its name, if $HFOF names its folder."""
    if not (folder := os.environ.get("HFOF")):
        return {}
    sys.path.append(folder)
    hfof, box = importlib.import_module("hfof"), snapshot.simulation
    position = wrap(snapshot.particles[0].position.astype("f8"), box.box_size)
    with contextlib.redirect_stdout(io.StringIO()):
        timer = timeit.Timer(lambda: hfof.fof(position, LINKING_LENGTH * box.spacing, box.box_size))
        return {"hfof": min(timer.repeat(repeats, 1))}
