"""What Python adds to a method of the core: its training, its card and its evaluation.

The core finds haloes with no help from here. Every command imports this module and each method's
own ``method.py``, so they import torch, scipy and matplotlib only inside their functions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.fields import Fields
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from halofly.scoring.evaluation import Evaluation, EvaluationRequest
    from halofly.scoring.object_list import ObjectList
    from halofly.training.task import TrainingTask

# Gives the value of a key in a model's metadata, ready for Markdown.
Recorded = Callable[[str], str]


@dataclass(frozen=True)
class TrainingRequest:
    """The arguments of `halofly.train` that a method must see.

    `recipe` asks for its baseline. `parent` is the metadata of the model that is fine-tuned.
    `device` has its index, unless it is the CPU.
    """

    snapshots: Sequence[PathLike] = ()
    ics: Sequence[PathLike] = ()
    recipe: bool = False
    parent: Mapping[str, str] | None = None
    device: str = "cpu"
    large: bool = False

    def refuse_ics(self, method: str) -> None:
        if self.ics:
            raise HaloflyError(f"the method {method} needs no initial conditions; leave out --ics")

    def refuse_gpu(self) -> None:
        """For a network that has one size, and is trained in minutes on a CPU."""
        if self.large or self.device != "cpu":
            flag = "--large" if self.large else "--device"
            raise HaloflyError(f"{flag} is only for the deep network that predicts haloes; omit it")


@dataclass(frozen=True)
class PairRequest:
    """The arguments of `halofly.train` for pairs of runs. `parent` is the model to start from."""

    snapshots: Sequence[PathLike]
    references: Sequence[PathLike]
    parent: Path
    mesh: int | None
    steps: int | None
    held_out: float
    seed: int
    credit: str
    quiet: bool
    given: Given


class Method:
    """As it stands, this serves a method that has no Python: it scores the host haloes."""

    # Lines for the end of a command's help, by command.
    examples: ClassVar[Mapping[str, str]] = {}

    def __init__(self, name: str) -> None:
        self.name = name

    def training_task(self, request: TrainingRequest) -> "TrainingTask":
        raise HaloflyError(f"the method {self.name} has no network to train; choose another")

    def train_on_pairs(self, request: PairRequest, model: Path) -> None:
        raise HaloflyError(f"the method {self.name} learns nothing from pairs; leave out --pairs")

    def card_sections(self, recorded: Recorded) -> tuple[str, str]:
        """What a model's card says of the network, and of its scores."""
        raise HaloflyError(f"the method {self.name} has no model cards; name another model")

    def evaluate(self, request: "EvaluationRequest") -> "Evaluation":
        from halofly.methods.host_haloes import evaluate_host_haloes

        return evaluate_host_haloes(request)

    def subhaloes_in(self, catalogue: Catalogue) -> "ObjectList | None":
        """What a picture shows inside the host haloes."""
        return None


@dataclass(frozen=True)
class FitRequest:
    """The arguments of `halofly.fit`."""

    snapshots: Sequence[PathLike]
    output_dir: PathLike
    references: Sequence[PathLike]
    observable: str
    mesh: int | None
    layers: int | None
    correction: PathLike | None
    starts: int
    steps: int
    seed: int
    credit: str
    overwrite: bool
    quiet: bool
    given: Given
    pm_steps: Sequence[float] = ()


class FieldMethod(Method, ABC):
    """A method that makes fields and no catalogue. It has a fit for each observable."""

    observables: ClassVar[Sequence[str]]

    @abstractmethod
    def fit(self, request: FitRequest) -> Path:
        """Returns the fit's file."""

    @abstractmethod
    def fit_card(self, name: str) -> str | None:
        """Of a fit's file, or of an observable's shipped fits. None if `name` is neither."""

    @abstractmethod
    def draw(self, fields: Fields) -> "Figure":
        """The picture that goes beside a file of fields."""
