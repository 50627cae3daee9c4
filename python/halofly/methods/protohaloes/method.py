"""The method protohaloes, as the registry offers it."""

import itertools
from typing import TYPE_CHECKING

from halofly.errors import HaloflyError
from halofly.methods.method import Method, Recorded, TrainingRequest
from halofly.methods.protohaloes import card

if TYPE_CHECKING:
    from halofly.scoring.evaluation import Evaluation, EvaluationRequest
    from halofly.training.task import TrainingTask


class ProtohaloesMethod(Method):
    def training_task(self, request: TrainingRequest) -> "TrainingTask":
        from halofly.methods.protohaloes.baseline import BaselineTraining
        from halofly.methods.protohaloes.shallow import ShallowTraining
        from halofly.methods.protohaloes.training import NEEDS_ICS, ProtohaloTraining

        if len(request.ics) not in (0, 1, len(request.snapshots)):
            raise HaloflyError(NEEDS_ICS)
        ics_of = dict(zip(request.snapshots, itertools.cycle(request.ics)))
        parent = request.parent
        if request.recipe or (parent and parent.get("network") != "deep"):
            request.refuse_gpu()
            return BaselineTraining(ics_of) if request.recipe else ShallowTraining(ics_of, parent)
        is_large = parent.get("large") == "True" if parent else request.large
        if request.large and not is_large:
            raise HaloflyError(
                "a fine-tuned model keeps its size; leave out --large or --fine-tune"
            )
        return ProtohaloTraining(ics_of, parent, request.device, is_large)

    def card_sections(self, recorded: Recorded) -> tuple[str, str]:
        return card.sections(recorded)

    def evaluate(self, request: "EvaluationRequest") -> "Evaluation":
        from halofly.methods.protohaloes.evaluation import evaluate_prediction

        return evaluate_prediction(request)
