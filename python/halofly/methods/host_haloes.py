"""Scores host haloes against a reference, for any method that finds them."""

from halofly.scoring.checks import check_comparable, check_snapshot
from halofly.scoring.comparison import Comparison
from halofly.scoring.evaluation import Evaluation, EvaluationRequest, host_haloes_of, with_matches
from halofly.scoring.haloes import in_one_box
from halofly.scoring.matching import SIZE_CUTS
from halofly.scoring.matter import Matter


def evaluate_host_haloes(request: EvaluationRequest) -> Evaluation:
    snapshot = request.snapshot
    found = host_haloes_of(request.catalogue, request.particle_mass)
    matter = Matter(snapshot) if snapshot else None
    found, true = in_one_box([found, request.reference_haloes(found)], snapshot)
    check_comparable(found, true)
    if snapshot:
        check_snapshot(true, snapshot, matter)
    both = Comparison(found, true, matter)
    scores = with_matches(both.scores(), SIZE_CUTS[0], "reference haloes", "particles")

    def page() -> str:
        from halofly.reports.halo_report import report_page

        return report_page(both, scores)

    return scores, page
