"""What `halofly.evaluate` does with galaxies and subhaloes."""

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.fields import Fields
from halofly.methods.substructure.checks import check_stars, check_substructure
from halofly.methods.substructure.control import star_fof_galaxies
from halofly.methods.substructure.scores import CONTROL_PREFIX, SubstructureComparison
from halofly.methods.substructure.subhaloes import (
    SIZE_UNIT,
    Subhaloes,
    read_subhaloes,
    subhaloes_of,
)
from halofly.scoring.classical import CLASSICAL
from halofly.scoring.evaluation import Evaluation, EvaluationRequest, Source, with_matches
from halofly.scoring.haloes import check_same_setting, in_one_box
from halofly.scoring.object_list import ObjectList


def _subhaloes(source: Source | Fields, method: str) -> Subhaloes:
    assert not isinstance(source, Fields)
    if isinstance(source, Subhaloes):
        return source
    if isinstance(source, ObjectList):
        raise HaloflyError(f"{source.source} lists no {method}; give method='haloes'")
    if isinstance(source, Catalogue):
        return subhaloes_of(source, method)
    return read_subhaloes(source, method)


def evaluate_substructure(request: EvaluationRequest, method: str) -> Evaluation:
    if request.reference == CLASSICAL:
        raise HaloflyError(
            f"the reference 'fof' has host haloes only; give a catalogue of Subfind for {method}, "
            "or use --method haloes"
        )
    snapshot = request.snapshot
    found, true = _subhaloes(request.catalogue, method), _subhaloes(request.reference, method)
    found, true = in_one_box([found, true], snapshot)
    check_substructure(found, true, method)
    comparisons = [both := SubstructureComparison(found, true, method)]
    counted = "galaxies" if method == "galaxies" else "satellites"
    objects = f"{'synthetic' if true.is_synthetic else 'reference'} {counted}"
    scores = with_matches(both.scores(), both.cuts[0], objects, SIZE_UNIT[method])
    if snapshot:
        check_same_setting(
            true, "the snapshot", snapshot.simulation.box_size, snapshot.scale_factor
        )
    if snapshot and method == "galaxies":
        check_stars(true, snapshot)
        comparisons.append(
            control := SubstructureComparison(star_fof_galaxies(snapshot), true, method)
        )
        scores.update({CONTROL_PREFIX + name: value for name, value in control.scores().items()})

    def page() -> str:
        from halofly.methods.substructure.report import substructure_page

        return substructure_page(comparisons, scores)

    return scores, page
