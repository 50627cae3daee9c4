"""Fits as text files, and their cards."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from halofly import _core
from halofly.io.atomic import written_whole
from halofly.nn.model_file import shipped_model

CORRECTION = "pm"
SUFFIX = ".ldl"
# The keys that format 2 adds.
HEAT, RESPONSES = "heat", "step_responses"


@dataclass(frozen=True)
class Observable:
    """The product of its factors to their `powers`, and of v_z if it `has_velocity`."""

    name: str
    field: str
    units: str
    powers: list[float]
    has_velocity: bool


OBSERVABLES = {row[0]: Observable(*row) for row in _core.observables()}


@dataclass(frozen=True)
class Fit:
    """For each factor: alpha, gamma, k_h, k_l and n of each layer, and then mu, b1 and b0."""

    observable: Observable
    factors: list[list[float]]
    metadata: Mapping[str, object]

    @property
    def is_for_mesh_gravity(self) -> bool:
        """Its first layers gather puffy haloes, so it needs no correction."""
        return self.metadata.get("gravity") == "pm"

    @property
    def format(self) -> int:
        """The oldest that can hold it."""
        return 2 if HEAT in self.metadata or RESPONSES in self.metadata else 1


def shipped_fits(name: str) -> list[Path]:
    """Those for N-body runs, and then those for runs with mesh gravity."""
    sets = (shipped_model().parent.glob(f"{name}{kind}_z*{SUFFIX}") for kind in ("", "_pm"))
    return [path for paths in sets for path in sorted(paths, key=lambda path: path.stem)]


def write_fit(fit: Fit, path: Path) -> None:
    entries: dict[str, object] = {"format": fit.format, "observable": fit.observable.name}
    for number, factor in enumerate(fit.factors, 1):
        entries[f"factor_{number}"] = " ".join(map(repr, factor))
    # Comments and quotes in a value would cut it short.
    plain = str.maketrans("", "", "%#\"'")
    words = {
        key: str(value).translate(plain).split()
        for key, value in (entries | dict(fit.metadata)).items()
    }
    with written_whole(path) as partial:
        partial.write_text(
            "".join(f"{key} {' '.join(one)}\n" for key, one in words.items()), "utf-8"
        )


def read_fit(path: str | os.PathLike[str]) -> Fit:
    """The core checks it."""
    entries = _core.parse_settings(_core.read_fit(os.fsencode(os.path.join(".", path))))
    metadata = {key: value.decode(errors="replace") for key, value in entries.items()}
    del metadata["format"]
    observable = OBSERVABLES[metadata.pop("observable")]
    numbers = (metadata.pop(f"factor_{n}").split() for n in range(1, len(observable.powers) + 1))
    factors = [list(map(float, words)) for words in numbers]
    return Fit(observable, factors, metadata)


def _card_section(fits: Sequence[Fit]) -> str:
    keys = ("redshift", "cell", "spacing", "validation_loss", "test_loss", "correlation")
    rows = "\n".join(
        f"| {' | '.join(f'{float(str(fit.metadata.get(key, math.nan))):.3g}' for key in keys)} |"
        for fit in fits
    )
    first = fits[0]
    layers = " and ".join(str(len(factor) // 5) for factor in first.factors)
    heat = " It also reads the particles' velocities." * (HEAT in first.metadata)
    return f"""\
## {"For runs with mesh gravity" if first.is_for_mesh_gravity else "Training data and scores"}

{first.metadata["training_data"]}.

Displacement layers: {layers}. Parameters: {sum(map(len, first.factors))}.{heat}

| Redshift | Cell, Mpc/h | Spacing, Mpc/h | Validation loss | Test loss | Cross-correlation |
|---|---|---|---|---|---|
{rows}
"""


def fit_card(fits: Sequence[Fit]) -> str:
    """In Markdown, for one observable's fits."""
    observable = fits[0].observable
    units = f", in {observable.units}" if observable.units else ""
    sets = itertools.groupby(fits, lambda fit: fit.is_for_mesh_gravity)
    sections = "\n".join(_card_section(list(alike)) for _, alike in sets)
    return f"""\
# Fit card: {observable.name}

Lagrangian Deep Learning (Dai & Seljak 2021), fit format {max(fit.format for fit in fits)}.
It paints `{observable.field}`{units}.

A fit holds for its own redshift, cell and particle spacing, and warns at any other. Losses are over
that of a field of zeros. The cross-correlation with the truth is the mean up to half the Nyquist
frequency, on the boxes that were fitted.

{sections}"""
