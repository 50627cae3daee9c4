"""The methods galaxies and subhaloes, as the registry offers them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from halofly.catalogue import Catalogue
from halofly.methods.method import Method, Recorded, TrainingRequest
from halofly.methods.substructure import card

if TYPE_CHECKING:
    from halofly.scoring.evaluation import Evaluation, EvaluationRequest
    from halofly.scoring.object_list import ObjectList
    from halofly.training.task import TrainingTask


class SubstructureMethod(Method):
    examples: ClassVar[Mapping[str, str]] = {
        "find": "  halofly find output/snapshot_012.hdf5 -o galaxies --method galaxies\n",
        "evaluate": "  halofly evaluate galaxies output/fof_subhalo_tab_012.hdf5 -o report\n",
        "mock": "  halofly find mock/snapshot_101.hdf5 --method galaxies -o galaxies\n"
        "  halofly evaluate galaxies mock/fof_subhalo_tab_101.hdf5 -o report\n",
    }

    def training_task(self, request: TrainingRequest) -> "TrainingTask":
        from halofly.methods.substructure.baseline import BaselineTraining
        from halofly.methods.substructure.training import SubstructureTraining

        request.refuse_ics(self.name)
        request.refuse_gpu()
        return (BaselineTraining if request.recipe else SubstructureTraining)(self.name)

    def card_sections(self, recorded: Recorded) -> tuple[str, str]:
        return card.sections(recorded)

    def evaluate(self, request: "EvaluationRequest") -> "Evaluation":
        from halofly.methods.substructure.evaluation import evaluate_substructure

        return evaluate_substructure(request, self.name)

    def subhaloes_in(self, catalogue: Catalogue) -> "ObjectList":
        from halofly.methods.substructure.subhaloes import subhaloes_of

        return subhaloes_of(catalogue, self.name)
