"""Measures the haloes of PM runs against Rockstar's in the full runs, for the table of goals."""

import halofly
import pm_haloes
from halofly.scoring.references import read_reference
from support.boxes import EXAMPLE
from training_boxes.pm_runs import PmRun

# Each is best at this value.
BEST = {"count": 1, "worst count": 1, "bias": 0, "completeness": 1, "purity": 1, "halo bias": 1}
BEST |= {"halo bias in redshift space": 1, "vmax bias": 0, "concentration bias": 0}


def of_pairs(steps, request):
    """Each figure is that of the worse of two boxes."""
    data = request.getfixturevalue("reference_data")
    work = request.getfixturevalue("tmp_path_factory").mktemp("pm")
    of_boxes = []
    for box in (data / "fine3", data / "wide1"):
        full = halofly.read_snapshot(box / "snapshot_z0.hdf5")
        run = PmRun("example", box / "snapshot_ics.hdf5", steps, 2, [full.scale_factor])
        found = pm_haloes.find(halofly.read_snapshot(*run.snapshots(work, EXAMPLE)), "Particles")
        of_boxes.append(pm_haloes.figures(*found, read_reference(box / "rockstar_z0.hdf5"), full))
    return {
        name: max((one[name] for one in of_boxes), key=lambda value: abs(value - best))
        for name, best in BEST.items()
    }
