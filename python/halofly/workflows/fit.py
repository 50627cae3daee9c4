"""From hydrodynamical snapshots to the fit that `paint` needs."""

from collections.abc import Sequence
from pathlib import Path

from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike, SnapshotKeywords, Unpack
from halofly.methods.method import FitRequest
from halofly.methods.registry import field_method
from halofly.settings import all_settings
from halofly.workflows.paths import listed

DEFAULT_OBSERVABLE = all_settings()["paint_model"].default


def fit(
    snapshot: Sequence[PathLike] | PathLike,
    output_dir: PathLike,
    reference: Sequence[PathLike] | PathLike | None = None,
    *,
    method: str = DEFAULT_OBSERVABLE,
    mesh: int | None = None,
    layers: int | None = None,
    correction: PathLike | None = None,
    pm_steps: Sequence[float] = (),
    starts: int = 3,
    steps: int = 2000,
    seed: int = 0,
    credit: str = "",
    overwrite: bool = False,
    quiet: bool = False,
    **given: Unpack[SnapshotKeywords],
) -> Path:
    """Fit what `paint` needs, and return the file's path. The same call resumes a stopped run.

    Parameters
    ----------
    snapshot
        Its dark matter is the input. Several boxes of one redshift and resolution share a fit.
    output_dir
        The folder for the fit, its card and a checkpoint.
    reference
        For each snapshot, a run from the same initial conditions that holds the truth; by default
        the snapshot itself.
    method
        "stellar", "ksz", "tsz" or "xray"; or "pm", which corrects a run with mesh gravity alone.
    mesh
        Cells a side of the first box; by default one for each particle spacing.
    layers
        Displacement layers of each factor; by default the paper's.
    correction
        A fit of "pm" to pass the input through first, or "default" for the shipped one; or "own",
        which puts two more layers in front of every factor, to gather a PM run's puffy haloes.
    pm_steps
        With the correction "own", the mean time step of each snapshot's run, in the scale factor.
        The fit then responds to the setting ``pm_step``.
    starts, steps
        Of L-BFGS-B for each factor, and the most steps from each.
    seed
        Of the starting points.
    credit
        Who made the data, for the fit's card.
    overwrite
        Start afresh in a folder that holds another fit.
    quiet
        Show no progress bar.
    **given
        What the snapshots lack, as for `read_snapshot`.

    Returns
    -------
    pathlib.Path
        The fit's file, for the setting ``paint_model``.
    """
    request = FitRequest(
        listed(snapshot), output_dir, listed(reference), method, mesh, layers, correction, starts,
        steps, seed, credit, overwrite, quiet, Given(**given), pm_steps,
    )  # fmt: skip
    return field_method().fit(request)
