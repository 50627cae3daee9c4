#!/usr/bin/env python3
"""Teach a fit for mesh gravity how to allow for the run's time step, which is the setting PmStep.

For each step, a gain and a blur bring the transfer function of the given runs nearest to 1. They
leave the cross-correlation alone. For kSZ, the layers stay only where they raise that.
"""

import argparse
import dataclasses
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import halofly
import numpy as np
from halofly.io.snapshots.units import Given
from halofly.methods.painting.fit_file import Fit, read_fit, write_fit
from halofly.methods.painting.scores import FieldComparison
from halofly.scoring.spectra import Spectra

KEY = "step_responses"
# In the mean cross-correlation. A smaller gain is within the scatter among small boxes.
LEAST_GAIN = 0.005


def with_responses(fit: Fit, rows: Sequence[Sequence[float]]) -> Fit:
    """The entry that ends a whole file stays last."""
    others = {key: value for key, value in fit.metadata.items() if key != KEY}
    numbers = " ".join(f"{number:.4g}" for row in rows for number in row)
    return dataclasses.replace(fit, metadata={KEY: numbers} | others)


def painted_spectra(fit: Fit, strength: float, runs: Sequence[tuple[str, str]]) -> list[Spectra]:
    with tempfile.TemporaryDirectory() as folder:
        write_fit(with_responses(fit, [(1, strength, 1, 0)]), path := Path(folder, "trial.ldl"))
        return [
            FieldComparison(halofly.paint(run, paint_model=path), truth, Given()).of_painted[
                fit.observable.field
            ]
            for run, truth in runs
        ]


def mean_correlation(spectra: Sequence[Spectra]) -> float:
    return float(np.mean([one.correlation[one.is_resolved].mean() for one in spectra]))


def response(fit: Fit, runs: Sequence[tuple[str, str]]) -> tuple[float, float, float]:
    """The strength of the layers, the gain and the blur."""
    strength, spectra = 1, painted_spectra(fit, 1, runs)
    if fit.observable.has_velocity:
        plain = painted_spectra(fit, 0, runs)
        if mean_correlation(spectra) < mean_correlation(plain) + LEAST_GAIN:
            strength, spectra = 0, plain
    k = np.concatenate([one.k[one.is_resolved] for one in spectra])
    excess = np.log(np.concatenate([one.transfer[one.is_resolved] for one in spectra]))
    variance = max(np.polyfit(k**2 / 2, excess, 1)[0], 0)
    return strength, float(np.exp(np.mean(variance * k**2 / 2 - excess))), float(np.sqrt(variance))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit", type=Path, help="it is changed in place")
    parser.add_argument(
        "--run", nargs=3, action="append", required=True, metavar=("STEP", "SNAPSHOT", "TRUTH"),
        help="a PM run's step and snapshot, and the hydrodynamical run's; may be repeated",
    )  # fmt: skip
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    fit, by_step = read_fit(arguments.fit), defaultdict(list)
    for step, snapshot, truth in arguments.run:
        by_step[float(step)].append((snapshot, truth))
    rows = [(step, *response(fit, runs)) for step, runs in sorted(by_step.items())]
    write_fit(with_responses(fit, rows), arguments.fit)


if __name__ == "__main__":
    main()
