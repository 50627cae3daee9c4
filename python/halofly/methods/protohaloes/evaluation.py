"""What `halofly.evaluate` does with predicted haloes."""

import os

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.methods.protohaloes.scores import Prediction
from halofly.scoring.checks import check_snapshot
from halofly.scoring.evaluation import Evaluation, EvaluationRequest, Scores
from halofly.scoring.haloes import check_same_setting, from_catalogue
from halofly.scoring.matching import SIZE_CUTS
from halofly.scoring.matter import Matter
from halofly.scoring.patches import Patches
from halofly.scoring.recognise import load_if_ours


def evaluate_prediction(request: EvaluationRequest) -> Evaluation:
    catalogue = request.catalogue
    if isinstance(catalogue, str | os.PathLike):
        catalogue = load_if_ours(catalogue) or catalogue
    snapshot = request.snapshot
    if not isinstance(catalogue, Catalogue) or catalogue.method != "protohaloes":
        raise HaloflyError("the catalogue was not made by protohaloes; leave out --method")
    found = from_catalogue(catalogue)
    true, patches = request.reference_haloes(found), None
    check_same_setting(true, found.source, found.box_size, found.scale_factor)
    if snapshot:
        check_snapshot(true, snapshot, matter := Matter(snapshot))
        patches = Patches(snapshot, true, matter)
    both = Prediction(catalogue, true, patches)
    scores, least = both.scores(), SIZE_CUTS[1]
    summary = (
        f"{scores[f'count_ratio_{least}']:.3f} times the {scores[f'reference_{least}']} reference "
        f"haloes of {least} particles or more"
    )

    def page() -> str:
        from halofly.methods.protohaloes.report import prediction_page

        return prediction_page(both, scores)

    return Scores(scores, summary), page
