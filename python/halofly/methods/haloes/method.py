"""The method haloes, as the registry offers it."""

from typing import TYPE_CHECKING

from halofly.errors import HaloflyError
from halofly.methods.haloes import card
from halofly.methods.method import Method, Recorded, TrainingRequest

if TYPE_CHECKING:
    from halofly.training.task import TrainingTask


class HaloesMethod(Method):
    def training_task(self, request: TrainingRequest) -> "TrainingTask":
        from halofly.methods.haloes.training import HaloTraining

        request.refuse_ics(self.name)
        if request.recipe:
            raise HaloflyError(
                "the method haloes follows no one paper's recipe; leave out --recipe"
            )
        return HaloTraining()

    def card_sections(self, recorded: Recorded) -> tuple[str, str]:
        return card.sections(recorded)
