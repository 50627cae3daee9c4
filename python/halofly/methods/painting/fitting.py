"""From hydrodynamical snapshots to a fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from halofly.errors import HaloflyError
from halofly.io.atomic import all_or_none, write_whole
from halofly.methods.method import FitRequest
from halofly.methods.painting.fit_file import (
    CORRECTION,
    HEAT,
    OBSERVABLES,
    RESPONSES,
    SUFFIX,
    Fit,
    fit_card,
    write_fit,
)
from halofly.methods.painting.joint_search import MOST_PASSES, JointSearch, gathering_layer
from halofly.methods.painting.model import Parameters, moved_by
from halofly.methods.painting.objective import HEAT_TERMS, Objective
from halofly.methods.painting.pairs import OWN, Pair, read_pairs
from halofly.methods.painting.search import Checkpoint, Search

# Of each factor. The paper's Table 2.
LAYERS = {"stellar": [2], "ksz": [1], "tsz": [1, 2], "xray": [2, 2], CORRECTION: [1]}
# The layers of a correction that is kept inside a fit, and their strength at the start. From weak
# ones, the search finds a fit that follows how puffy the haloes are, and so fails with other steps.
SHARED_LAYERS, SHARED_STRENGTH = 2, 0.7
# At the start: the strength, the gain and the blur in cells.
FIRST_RESPONSE = [1, 1, 0.3]


def _check_request(request: FitRequest) -> None:
    method, mesh, layers = request.observable, request.mesh, request.layers
    if method not in OBSERVABLES:
        raise HaloflyError(f"the method is {method!r}; use one of {', '.join(OBSERVABLES)}")
    if (
        min(request.starts, request.steps) < 1
        or min(request.seed, layers or 0) < 0
        or (mesh is not None and mesh < 4)
    ):
        raise HaloflyError(
            "give starts and steps from 1, a seed and layers from 0, and a mesh from 4"
        )
    snapshots, references = len(request.snapshots), len(request.references)
    if not snapshots or references not in (0, snapshots):
        raise HaloflyError(
            f"there are {snapshots} snapshots and {references} references; give one reference for "
            "each snapshot, in the same order"
        )
    if method == CORRECTION and (not references or layers == 0):
        raise HaloflyError("pm fits layers against a full N-body run; give that with --reference")
    if request.correction == OWN and (not references or method == CORRECTION):
        raise HaloflyError(
            "--correction own is for stars or gas from a run with mesh gravity; give the "
            "hydrodynamical run with --reference, or leave it out"
        )
    if request.pm_steps and (request.correction != OWN or len(request.pm_steps) != snapshots):
        raise HaloflyError("give --pm-steps with --correction own, and one for each snapshot")
    if not all(0 < step <= 1 for step in request.pm_steps):
        raise HaloflyError("--pm-steps are mean steps in the scale factor; give each from 0 to 1")


def _one_by_one(
    objective: Objective, counts: Sequence[int], request: FitRequest, search: Callable[..., Search]
) -> list[Tensor]:
    factors = []
    for number, count in enumerate(counts):

        def losses(parameters: Tensor, number: int = number) -> tuple[Tensor, Tensor]:
            by_part = objective.losses({number: parameters})
            return by_part["training"], by_part["validation"]

        random = np.random.default_rng([request.seed, number])
        name, is_correction = f"factor {number + 1}", request.observable == CORRECTION
        factors.append(search(losses).best(name, count, request.starts, random, is_correction))
        objective.freeze(number, factors[-1])
    return factors


def _together(objective: Objective, search: JointSearch, start: Parameters) -> Parameters:
    """The start is kept if it does better on the parts for validation."""

    def validation_loss(fit: Parameters) -> float:
        losses = (objective.joint_loss(fit, box, "validation") for box in range(len(objective)))
        return sum(losses, torch.zeros(())).nan_to_num(math.inf).item()

    moved = search.descend(objective.joint_loss, len(objective), start)
    return min(start, moved, key=validation_loss)


def _search(
    request: FitRequest, pairs: Sequence[Pair], objective: Objective, checkpoint: Checkpoint
) -> Parameters:
    method, cell, steps = request.observable, pairs[0].source.grid.cell, request.steps
    counts = [count if request.layers is None else request.layers for count in LAYERS[method]]
    is_gathered = request.correction == OWN
    # With no layers, only a threshold could mend the power, and that would spoil the field. In one
    # box, the power may be that of one halo.
    is_joint = method != CORRECTION and (is_gathered or (sum(counts) > 0 and len(pairs) > 1))
    alone = [0] * len(counts) if is_gathered else counts
    searches = sum((method != CORRECTION) + request.starts * (count > 0) for count in alone)
    total = searches * steps + is_joint * min(steps, MOST_PASSES)
    with tqdm(total=total, desc="fitting", disable=request.quiet or None) as progress:
        search = partial(Search, cell=cell, steps=steps, checkpoint=checkpoint, progress=progress)
        shared = _tensor(gathering_layer(cell, SHARED_STRENGTH) * SHARED_LAYERS * is_gathered)
        if is_gathered:
            gathered = [replace(pair, clouds=moved_by(pair.clouds, shared)) for pair in pairs]
            outputs = _one_by_one(Objective(OBSERVABLES[method], gathered), alone, request, search)
            factors = [
                torch.cat([_tensor(gathering_layer(cell, 0) * count), output])
                for count, output in zip(counts, outputs, strict=True)
            ]
        else:
            factors = _one_by_one(objective, counts, request, search)
        has_heat = all(pair.clouds.heat is not None for pair in pairs)
        responses = _tensor(FIRST_RESPONSE).repeat(len(set(request.pm_steps)), 1)
        fit = Parameters(shared, factors, _tensor([0.0] * has_heat), responses)
        if is_joint:
            fit = _together(objective, JointSearch(cell, steps, checkpoint, progress), fit)
    return fit


def _tensor(values: list[float]) -> Tensor:
    return torch.tensor(values, dtype=torch.float64)


def _metadata(
    request: FitRequest, pairs: Sequence[Pair], objective: Objective, fit: Parameters
) -> dict[str, object]:
    first, numbers = pairs[0].source, {}
    if fit.heat_power.any():
        numbers[HEAT] = [*HEAT_TERMS, fit.heat_power.item(), *objective.heat_of_density(fit)]
    if request.pm_steps:
        rows = zip(sorted(set(request.pm_steps)), fit.responses.tolist(), strict=True)
        numbers[RESPONSES] = [
            number
            for step, (strength, gain, blur) in rows
            for number in (step, strength, gain, blur * first.grid.cell)
        ]
    return {
        **{key: " ".join(f"{number:.6g}" for number in row) for key, row in numbers.items()},
        **({"gravity": "pm"} if request.correction == OWN else {}),
        "cell": first.grid.cell,
        "spacing": first.snapshot.simulation.spacing,
        "redshift": round(1 / first.snapshot.scale_factor - 1, 6) + 0.0,
        **objective.scores(fit),
        "training_data": request.credit or ", ".join(Path(pair.truth.path).name for pair in pairs),
    }


def fit_observable(request: FitRequest) -> Path:
    """Fits the observable's factors, and writes the fit and its card."""
    _check_request(request)
    method = request.observable
    observable, pairs = OBSERVABLES[method], read_pairs(request)
    objective = Objective(observable, pairs)

    path = Path(request.output_dir, method + SUFFIX)
    saved = path.with_suffix(".checkpoint.json")
    if path.exists() and not saved.exists() and not request.overwrite:
        raise HaloflyError(f"{path} exists; pass --overwrite, or choose another folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    if request.overwrite:
        saved.unlink(missing_ok=True)
    data = objective.checksum() + (request.correction == OWN) + sum(request.pm_steps)
    plan = {"data": data, "layers": request.layers, "steps": request.steps, "seed": request.seed}
    fit = _search(request, pairs, objective, Checkpoint(saved, plan))
    factors = [
        objective.in_own_units(number, torch.cat([fit.shared, factor]))
        for number, factor in enumerate(fit.factors)
    ]
    result = Fit(observable, factors, _metadata(request, pairs, objective, fit))
    with all_or_none():
        write_fit(result, path)
        write_whole(path.with_suffix(".md"), fit_card([result]))
    return path
