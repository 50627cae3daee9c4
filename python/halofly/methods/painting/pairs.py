"""The boxes of a fit: the dark matter that is its input, beside the run that holds the truth."""

import math
from dataclasses import dataclass

import torch

from halofly.errors import HaloflyError, Status
from halofly.inputs import DARK_MATTER
from halofly.keywords import PathLike
from halofly.methods.method import FitRequest
from halofly.methods.painting.fit_file import CORRECTION, OBSERVABLES, read_fit, shipped_fits
from halofly.methods.painting.model import Clouds, Grid, displaced
from halofly.methods.painting.targets import Truth
from halofly.scoring.spectra import spectra

# Of two runs' dark matter on the largest scales, if they share their initial conditions. It lies
# between the 1 of such runs and the scatter about 0 that the few longest waves give by chance.
LEAST_CORRELATION = 0.7
# The boxes of one fit share a spacing and a scale factor to within this, as painting asks of a box.
SLACK = 0.03
# As a correction, this asks for layers that gather puffy haloes, inside the fit itself.
OWN = "own"


@dataclass(frozen=True)
class Pair:
    """`clouds` are the dark matter of `source`, after any correction.

    `response` is the place of the run's time step among those of all, from the shortest.
    """

    source: Truth
    clouds: Clouds
    truth: Truth
    response: int = 0


def _check_same_run(source: Truth, truth: Truth) -> None:
    ours, true = source.snapshot, truth.snapshot
    if not math.isclose(ours.simulation.box_size, true.simulation.box_size, rel_tol=1e-3):
        problem = "is of a box of another size"
    elif not math.isclose(ours.scale_factor, true.scale_factor, rel_tol=2e-3):
        problem = f"is at a = {true.scale_factor:.4g}, not {ours.scale_factor:.4g}"
    elif (
        spectra(source.dark.density.numpy(), truth.dark.density.numpy(), 1).correlation[:2].mean()
        < LEAST_CORRELATION
    ):
        problem = "is of other initial conditions"
    else:
        return
    raise HaloflyError(
        f"{truth.path} {problem}; give the counterpart of {source.path}", Status.DATA
    )


def _corrected(source: Truth, correction: PathLike | None, is_of_hot_gas: bool) -> Clouds:
    if correction == OWN and is_of_hot_gas and source.has_velocities:
        return source.dark.with_heat(source.velocity(DARK_MATTER))
    if correction is None or correction == OWN:
        return source.dark
    fits = map(read_fit, shipped_fits(CORRECTION) if correction == "default" else [correction])
    time = source.snapshot.scale_factor
    chosen = min(
        fits, key=lambda one: abs(math.log((1 + float(str(one.metadata["redshift"]))) * time))
    )
    if chosen.observable.name != CORRECTION:
        raise HaloflyError(f"{correction} is a fit of {chosen.observable.name}; give one of pm")
    return displaced(source.dark, torch.tensor(chosen.factors[0], dtype=torch.float64))


def _check_alike(source: Truth, first: Truth) -> None:
    for what, ours, wanted in (
        ("scale factor", source.snapshot.scale_factor, first.snapshot.scale_factor),
        ("particle spacing", source.snapshot.simulation.spacing, first.snapshot.simulation.spacing),
        ("cell size", source.grid.cell, first.grid.cell),
    ):
        if not math.isclose(ours, wanted, rel_tol=SLACK):
            raise HaloflyError(
                f"{source.path} has the {what} {ours:.4g}, and {first.path} {wanted:.4g}; a fit is "
                "for one redshift and one resolution, so make a fit for each",
                Status.DATA,
            )


def read_pairs(request: FitRequest) -> list[Pair]:
    """The first box sets the size of a cell."""
    pairs: list[Pair] = []
    is_of_hot_gas = len(OBSERVABLES[request.observable].powers) > 1
    steps = sorted(set(request.pm_steps))
    for number, path in enumerate(request.snapshots):
        source = Truth(path, request.given, request.mesh)
        if pairs:
            first = pairs[0].source
            source.grid = Grid(round(source.grid.box_size / first.grid.cell), source.grid.box_size)
            _check_alike(source, first)
        truth = source
        if request.references:
            truth = Truth(request.references[number], request.given, source.grid.side)
            _check_same_run(source, truth)
        clouds = _corrected(source, request.correction, is_of_hot_gas)
        response = steps.index(request.pm_steps[number]) if steps else 0
        pairs.append(Pair(source, clouds, truth, response))
    return pairs
