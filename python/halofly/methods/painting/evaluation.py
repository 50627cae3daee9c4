"""What `halofly.evaluate` does with painted fields."""

import os

from halofly.errors import HaloflyError
from halofly.fields import Fields
from halofly.io.fields_file import load_fields
from halofly.io.snapshots.units import Given
from halofly.methods.painting.scores import FieldComparison
from halofly.scoring.evaluation import Evaluation, EvaluationRequest, Scores


def evaluate_fields(request: EvaluationRequest) -> Evaluation:
    painted, reference = request.catalogue, request.reference
    if not isinstance(reference, str | os.PathLike):
        raise HaloflyError("the reference of painted fields is a snapshot; give its path")
    if isinstance(painted, str | os.PathLike):
        painted = load_fields(painted)
    assert isinstance(painted, Fields)
    both = FieldComparison(painted, reference, Given(**request.given))
    scores = both.scores()
    shown = (f"{name} {scores[f'{name}_correlation']:.3f}" for name in both.true)

    def page() -> str:
        from halofly.methods.painting.report import fields_page

        return fields_page(both, scores)

    return Scores(scores, f"cross-correlation: {', '.join(shown)}"), page
