"""The method lattice, as the registry offers it."""

from typing import TYPE_CHECKING

from halofly.methods.lattice import card
from halofly.methods.method import Method, Recorded, TrainingRequest

if TYPE_CHECKING:
    from halofly.training.task import TrainingTask


class LatticeMethod(Method):
    def training_task(self, request: TrainingRequest) -> "TrainingTask":
        from halofly.methods.lattice.baseline import BaselineTraining
        from halofly.methods.lattice.closeness import ClosenessTraining
        from halofly.methods.lattice.training import LatticeTraining

        request.refuse_ics(self.name)
        request.refuse_gpu()
        if request.recipe:
            return BaselineTraining()
        is_older = request.parent and request.parent.get("sees") != "crowding"
        return ClosenessTraining() if is_older else LatticeTraining()

    def card_sections(self, recorded: Recorded) -> tuple[str, str]:
        return card.sections(recorded)
