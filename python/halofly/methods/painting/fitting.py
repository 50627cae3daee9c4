"""From a hydrodynamical snapshot to a fit.

An observable is a product of factors, such as the electrons' density and their temperature. As in
Dai & Seljak (2021), they are fitted one at a time, but always by the error of the whole product.
Each is scaled to a mean of 1 for the search, and its output layer is scaled back afterwards.
"""

import math
import zlib
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from halofly.errors import HaloflyError, Status
from halofly.io.atomic import all_or_none, write_whole
from halofly.keywords import PathLike
from halofly.methods.method import FitRequest
from halofly.methods.painting.fit_file import (
    CORRECTION,
    OBSERVABLES,
    SUFFIX,
    Fit,
    Observable,
    fit_card,
    read_fit,
    shipped_fits,
    write_fit,
)
from halofly.methods.painting.loss import cell_losses, split
from halofly.methods.painting.model import Clouds, displaced, factor_field
from halofly.methods.painting.search import Checkpoint, Search
from halofly.methods.painting.targets import Truth
from halofly.scoring.spectra import spectra

# Of each factor. The paper's Table 2.
LAYERS = {"stellar": [2], "ksz": [1], "tsz": [1, 2], "xray": [2, 2], CORRECTION: [1]}
# Of two runs' dark matter on the largest scales, if they share their initial conditions. It lies
# between the 1 of such runs and the scatter about 0 that the few longest waves give by chance.
LEAST_CORRELATION = 0.7


class Stages:
    """The factors in turn: each is fitted beside the fits before it and the truths after it."""

    def __init__(self, observable: Observable, source: Truth, clouds: Clouds, truth: Truth) -> None:
        self._clouds, self._powers = clouds, observable.powers
        self._is_correction = observable.name == CORRECTION
        factors = truth.factors(observable)
        self._means = [factor.mean().item() for factor in factors]
        if not min(self._means) > 0:
            problem = f"{observable.field} is 0 all over {truth.path}"
            raise HaloflyError(f"{problem}; use a later snapshot", Status.DATA)
        scaled = zip(factors, self._means, self._powers, strict=True)
        self._fields = [(factor / mean) ** power for factor, mean, power in scaled]
        self.target = self.product()
        if observable.has_velocity:
            # The paper fits the density alone, but that leaves the momentum worse than no layer.
            self._fields.append(source.dark_velocity)
            self.target = truth.field(observable) / self._means[0]
        self._masks = split(clouds.grid.side)
        self._of_nothing = cell_losses(clouds.grid, self.target, self._is_correction)

    def product(self) -> Tensor:
        return torch.stack(self._fields).prod(0)

    def losses(self, stage: int, parameters: Tensor) -> dict[str, Tensor]:
        """In each part of the box, over that of a field of zeros."""
        fields = list(self._fields)
        fields[stage] = factor_field(self._clouds, parameters, self._powers[stage])
        residual = torch.stack(fields).prod(0) - self.target
        cells = cell_losses(self._clouds.grid, residual, self._is_correction)
        return {
            name: (cells * m).sum() / (self._of_nothing * m).sum()
            for name, m in self._masks.items()
        }

    def freeze(self, stage: int, parameters: Tensor) -> list[float]:
        """Returns them in the field's own units."""
        self._fields[stage] = factor_field(self._clouds, parameters, self._powers[stage])
        *others, b1, b0 = parameters.tolist()
        return [*others, b1 * self._means[stage], b0 * self._means[stage]]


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


def _corrected(source: Truth, correction: PathLike | None) -> Clouds:
    if correction is None:
        return source.dark
    fits = map(read_fit, shipped_fits(CORRECTION) if correction == "default" else [correction])
    time = source.snapshot.scale_factor
    chosen = min(
        fits, key=lambda one: abs(math.log((1 + float(str(one.metadata["redshift"]))) * time))
    )
    if chosen.observable.name != CORRECTION:
        raise HaloflyError(f"{correction} is a fit of {chosen.observable.name}; give one of pm")
    return displaced(source.dark, torch.tensor(chosen.factors[0], dtype=torch.float64))


def fit_observable(request: FitRequest) -> Path:
    """Fits the observable's factors one after another, and writes the fit and its card."""
    method, reference, mesh = request.observable, request.reference, request.mesh
    layers, starts, steps, seed = request.layers, request.starts, request.steps, request.seed
    if method not in OBSERVABLES:
        raise HaloflyError(f"the method is {method!r}; use one of {', '.join(OBSERVABLES)}")
    if min(starts, steps) < 1 or min(seed, layers or 0) < 0 or (mesh is not None and mesh < 4):
        raise HaloflyError(
            "give starts and steps from 1, a seed and layers from 0, and a mesh from 4"
        )
    if method == CORRECTION and (reference is None or layers == 0):
        raise HaloflyError("pm fits layers against a full N-body run; give that with --reference")
    source = truth = Truth(request.snapshot, request.given, mesh)
    if reference is not None:
        _check_same_run(source, truth := Truth(reference, request.given, source.grid.side))
    observable, grid = OBSERVABLES[method], source.grid
    clouds = _corrected(source, request.correction)
    stages, fitted = Stages(observable, source, clouds, truth), []

    path = Path(request.output_dir, method + SUFFIX)
    saved = path.with_suffix(".checkpoint.json")
    if path.exists() and not saved.exists() and not request.overwrite:
        raise HaloflyError(f"{path} exists; pass --overwrite, or choose another folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    if request.overwrite:
        saved.unlink(missing_ok=True)
    data = zlib.crc32(torch.stack([clouds.density, stages.target]).float().numpy().tobytes())
    checkpoint = Checkpoint(saved, {"data": data, "layers": layers, "steps": steps, "seed": seed})
    counts = [count if layers is None else layers for count in LAYERS[method]]
    searches = sum((method != CORRECTION) + starts * (count > 0) for count in counts)
    with tqdm(total=searches * steps, desc="fitting", disable=request.quiet or None) as progress:
        for stage, count in enumerate(counts):

            def losses(parameters: Tensor, stage: int = stage) -> tuple[Tensor, Tensor]:
                by_part = stages.losses(stage, parameters)
                return by_part["training"], by_part["validation"]

            search = Search(losses, grid.cell, steps, checkpoint, progress)
            random = np.random.default_rng([seed, stage])
            best = search.best(f"factor {stage + 1}", count, starts, random, method == CORRECTION)
            fitted.append(stages.freeze(stage, best))
    final = stages.losses(len(counts) - 1, best)
    against = spectra(stages.product().numpy(), stages.target.numpy(), grid.box_size)
    metadata = {
        "cell": grid.cell,
        "spacing": source.snapshot.simulation.spacing,
        "redshift": round(1 / source.snapshot.scale_factor - 1, 6) + 0.0,
        **{f"{part}_loss": round(final[part].item(), 4) for part in ("validation", "test")},
        "correlation": round(float(against.correlation[against.is_resolved].mean()), 4),
        "training_data": request.credit or Path(truth.path).name,
    }
    with all_or_none():
        write_fit(result := Fit(observable, fitted, metadata), path)
        write_whole(path.with_suffix(".md"), fit_card([result]))
    return path
