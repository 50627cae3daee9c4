"""The method haloes, as the registry offers it."""

from pathlib import Path
from typing import TYPE_CHECKING

from halofly.errors import HaloflyError
from halofly.methods.haloes import card
from halofly.methods.method import Method, PairRequest, Recorded, TrainingRequest

if TYPE_CHECKING:
    from halofly.training.task import TrainingTask


class HaloesMethod(Method):
    def training_task(self, request: TrainingRequest) -> "TrainingTask":
        from halofly.methods.haloes.training import HaloTraining

        request.refuse_ics(self.name)
        request.refuse_gpu()
        if request.recipe:
            raise HaloflyError(
                "the method haloes follows no one paper's recipe; leave out --recipe"
            )
        return HaloTraining(request.parent)

    def train_on_pairs(self, request: PairRequest, model: Path) -> None:
        from halofly.methods.haloes.pair_training import train_on_pairs

        train_on_pairs(request, model)

    def card_sections(self, recorded: Recorded) -> tuple[str, str]:
        return card.sections(recorded)
