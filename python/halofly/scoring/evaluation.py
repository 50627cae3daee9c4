"""What a method is asked to score, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.fields import Fields
from halofly.io.snapshot import Snapshot, read_snapshot
from halofly.keywords import PathLike, SnapshotKeywords
from halofly.method_info import SUBHALO_METHODS
from halofly.scoring.checks import check_snapshot
from halofly.scoring.classical import CLASSICAL, overdensity_haloes
from halofly.scoring.haloes import Haloes, from_catalogue
from halofly.scoring.object_list import ObjectList
from halofly.scoring.references import read_reference

Source = PathLike | Catalogue | ObjectList


class Scores(dict[str, float]):
    """Scores by name. `summary` gives the main ones in a line."""

    def __init__(self, scores: dict[str, float], summary: str) -> None:
        super().__init__(scores)
        self.summary = summary


# The scores, and what draws the report. That waits, since scores alone need no matplotlib.
Evaluation = tuple[Scores, Callable[[], str]]


def with_matches(scores: dict[str, float], least: int, objects: str, unit: str) -> Scores:
    summary = (
        f"completeness {scores[f'completeness_{least}']:.3f} and purity "
        f"{scores[f'purity_{least}']:.3f} against {scores[f'reference_{least}']} {objects} of "
        f"{least} {unit} or more"
    )
    return Scores(scores, summary)


@dataclass(frozen=True)
class EvaluationRequest:
    """The arguments of `halofly.evaluate`. Files are read only when a method asks for them."""

    catalogue: Source | Fields
    reference: Source
    snapshot_source: PathLike | Snapshot | None
    given_particle_mass: float | None
    given: SnapshotKeywords

    @cached_property
    def snapshot(self) -> Snapshot | None:
        source = self.snapshot_source
        if source is None and self.reference == CLASSICAL:
            raise HaloflyError("the reference 'fof' is found from the particles; give --snapshot")
        if source is None or isinstance(source, Snapshot):
            return source
        return read_snapshot(source, **self.given)

    @property
    def particle_mass(self) -> float | None:
        if self.given_particle_mass is None and self.snapshot:
            return self.snapshot.simulation.particle_mass
        return self.given_particle_mass

    def reference_haloes(self, found: Haloes) -> Haloes:
        if self.snapshot and self.reference == CLASSICAL:
            check_snapshot(found, self.snapshot)
            return overdensity_haloes(self.snapshot)
        mass = self.particle_mass
        return host_haloes_of(self.reference, found.particle_mass if mass is None else mass)


def host_haloes_of(source: Source | Fields, particle_mass: float | None) -> Haloes:
    assert not isinstance(source, Fields)
    if isinstance(source, Haloes):
        return source
    if isinstance(source, ObjectList):
        methods = " or ".join(map(repr, SUBHALO_METHODS))
        raise HaloflyError(f"{source.source} lists no haloes; give method={methods}")
    if isinstance(source, Catalogue):
        return from_catalogue(source)
    return read_reference(source, particle_mass)
