"""Painting, as the registry offers it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from halofly.fields import Fields
from halofly.methods.method import FieldMethod, FitRequest
from halofly.methods.painting.fit_file import OBSERVABLES, SUFFIX, fit_card, read_fit, shipped_fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from halofly.scoring.evaluation import Evaluation, EvaluationRequest


class PaintingMethod(FieldMethod):
    observables = tuple(OBSERVABLES)
    examples: ClassVar[Mapping[str, str]] = {
        "paint": "  halofly paint snapshot_012.hdf5 --model stellar -o fields\n"
        "  halofly paint pm_run/snapshot_002.hdf5 --model tsz,xray --gravity pm -o fields\n",
        "evaluate": "  halofly evaluate fields/fields_012.hdf5 hydro/snapshot_012.hdf5 -o report\n",
        "train": "  halofly train hydro/snapshot_012.hdf5 --method stellar -o fits\n",
    }

    def fit(self, request: FitRequest) -> Path:
        from halofly.methods.painting.fitting import fit_observable

        return fit_observable(request)

    def fit_card(self, name: str) -> str | None:
        if name in OBSERVABLES:
            return fit_card([read_fit(path) for path in shipped_fits(name)])
        return fit_card([read_fit(name)]) if name.endswith(SUFFIX) else None

    def evaluate(self, request: "EvaluationRequest") -> "Evaluation":
        from halofly.methods.painting.evaluation import evaluate_fields

        return evaluate_fields(request)

    def draw(self, fields: Fields) -> "Figure":
        from halofly.methods.painting.report import projections

        return projections(fields)
