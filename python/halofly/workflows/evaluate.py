"""Scores a catalogue against a reference, and writes the scores and the report."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.fields import Fields
from halofly.io.atomic import written_whole
from halofly.io.fields_file import load_fields
from halofly.io.snapshot import Snapshot, read_snapshot
from halofly.io.snapshots.units import Given
from halofly.methods.protohaloes.scores import Prediction
from halofly.methods.substructure.checks import check_stars, check_substructure
from halofly.methods.substructure.control import star_fof_galaxies
from halofly.methods.substructure.scores import CONTROL_PREFIX, SubstructureComparison
from halofly.methods.substructure.subhaloes import (
    SIZE_UNIT,
    Subhaloes,
    read_subhaloes,
    subhaloes_of,
)
from halofly.offline import refuse_existing
from halofly.scoring.checks import check_comparable, check_snapshot
from halofly.scoring.classical import overdensity_haloes
from halofly.scoring.comparison import Comparison
from halofly.scoring.haloes import Haloes, check_same_setting, from_catalogue
from halofly.scoring.matching import SIZE_CUTS
from halofly.scoring.matter import Matter
from halofly.scoring.patches import Patches
from halofly.scoring.recognise import holds_fields, load_if_ours
from halofly.scoring.references import read_reference
from halofly.settings import METHODS, SUBSTRUCTURE

SCORES_FILE, REPORT_FILE = "scores.json", "report.html"
Source = str | os.PathLike[str] | Catalogue | Haloes | Subhaloes
Page = Callable[[], str]  # Drawn only on demand, since scores alone need no matplotlib.


class Scores(dict[str, float]):
    """Scores by name. `summary` gives the main ones in a line."""

    def __init__(self, scores: dict[str, float], summary: str) -> None:
        super().__init__(scores)
        self.summary = summary


def _with_matches(scores: dict[str, float], least: int, objects: str, unit: str) -> Scores:
    summary = (
        f"completeness {scores[f'completeness_{least}']:.3f} and purity "
        f"{scores[f'purity_{least}']:.3f} against {scores[f'reference_{least}']} {objects} of "
        f"{least} {unit} or more"
    )
    return Scores(scores, summary)


def _haloes(source: Source, particle_mass: float | None) -> Haloes:
    if isinstance(source, Subhaloes):
        raise HaloflyError(
            f"{source.source} lists no haloes; give method='galaxies' or 'subhaloes'"
        )
    if isinstance(source, Catalogue):
        return from_catalogue(source)
    return source if isinstance(source, Haloes) else read_reference(source, particle_mass)


def _subhaloes(source: Source, method: str) -> Subhaloes:
    if isinstance(source, Haloes):
        raise HaloflyError(f"{source.source} lists no {method}; give method='haloes'")
    if isinstance(source, Catalogue):
        return subhaloes_of(source, method)
    return source if isinstance(source, Subhaloes) else read_subhaloes(source, method)


def _reference_for(
    found: Haloes, reference: Source, snapshot: Snapshot | None, particle_mass: float | None
) -> Haloes:
    if snapshot and reference == "fof":
        check_snapshot(found, snapshot)
        return overdensity_haloes(snapshot)
    return _haloes(reference, found.particle_mass if particle_mass is None else particle_mass)


def _score_prediction(
    catalogue: Source, reference: Source, snapshot: Snapshot | None, particle_mass: float | None
) -> tuple[Scores, Page]:
    if not isinstance(catalogue, Catalogue) or catalogue.method != "protohaloes":
        raise HaloflyError("the catalogue was not made by protohaloes; leave out --method")
    found = from_catalogue(catalogue)
    true, patches = _reference_for(found, reference, snapshot, particle_mass), None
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


def _score_haloes(
    catalogue: Source, reference: Source, snapshot: Snapshot | None, particle_mass: float | None
) -> tuple[Scores, Page]:
    found = _haloes(catalogue, particle_mass)
    matter = Matter(snapshot) if snapshot else None
    true = _reference_for(found, reference, snapshot, particle_mass)
    check_comparable(found, true)
    if snapshot:
        check_snapshot(true, snapshot, matter)
    both = Comparison(found, true, matter)
    scores = _with_matches(both.scores(), SIZE_CUTS[0], "reference haloes", "particles")

    def page() -> str:
        from halofly.reports.halo_report import report_page

        return report_page(both, scores)

    return scores, page


def _score_substructure(
    catalogue: Source, reference: Source, snapshot: Snapshot | None, method: str
) -> tuple[Scores, Page]:
    found, true = _subhaloes(catalogue, method), _subhaloes(reference, method)
    check_substructure(found, true, method)
    comparisons = [both := SubstructureComparison(found, true, method)]
    counted = "galaxies" if method == "galaxies" else "satellites"
    objects = f"{'synthetic' if true.is_synthetic else 'reference'} {counted}"
    scores = _with_matches(both.scores(), both.cuts[0], objects, SIZE_UNIT[method])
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


def _score_objects(
    catalogue: Source,
    reference: Source,
    method: str | None,
    snapshot: str | os.PathLike[str] | Snapshot | None,
    particle_mass: float | None,
    given: dict[str, Any],
) -> tuple[Scores, Page]:
    if method not in (None, *METHODS):
        raise HaloflyError(f"unknown method {method!r}; use {', '.join(METHODS)}")
    if method in (None, "protohaloes") and isinstance(catalogue, str | os.PathLike):
        catalogue = load_if_ours(catalogue) or catalogue
    method = method or (catalogue.method if isinstance(catalogue, Catalogue) else "haloes")
    if reference == "fof" and method in SUBSTRUCTURE:
        raise HaloflyError(
            f"the reference 'fof' has host haloes only; give a catalogue of Subfind for {method}, "
            "or use --method haloes"
        )
    if reference == "fof" and snapshot is None:
        raise HaloflyError("the reference 'fof' is found from the particles; give --snapshot")
    if snapshot is not None and not isinstance(snapshot, Snapshot):
        snapshot = read_snapshot(snapshot, **given)
    if particle_mass is None and snapshot:
        particle_mass = snapshot.simulation.particle_mass
    if method in SUBSTRUCTURE:
        return _score_substructure(catalogue, reference, snapshot, method)
    score = _score_prediction if method == "protohaloes" else _score_haloes
    return score(catalogue, reference, snapshot, particle_mass)


def _score_fields(painted: Source | Fields, reference: Source, given: Given) -> tuple[Scores, Page]:
    from halofly.methods.painting.scores import FieldComparison  # torch loads slowly.

    if not isinstance(reference, str | os.PathLike):
        raise HaloflyError("the reference of painted fields is a snapshot; give its path")
    if isinstance(painted, str | os.PathLike):
        painted = load_fields(painted)
    assert isinstance(painted, Fields)
    both = FieldComparison(painted, reference, given)
    scores = both.scores()
    shown = (f"{name} {scores[f'{name}_correlation']:.3f}" for name in both.true)

    def page() -> str:
        from halofly.methods.painting.report import fields_page

        return fields_page(both, scores)

    return Scores(scores, f"cross-correlation: {', '.join(shown)}"), page


def _write(page: str, scores: Scores, folder: Path) -> None:
    texts = {REPORT_FILE: page, SCORES_FILE: json.dumps(scores, indent=1) + "\n"}
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        with written_whole(folder / name) as partial:
            partial.write_text(text, "utf-8", "replace")


def evaluate(
    catalogue: Source | Fields,
    reference: Source,
    output_dir: str | os.PathLike[str] | None = None,
    *,
    method: str | None = None,
    snapshot: str | os.PathLike[str] | Snapshot | None = None,
    particle_mass: float | None = None,
    overwrite: bool = False,
    **given: Any,
) -> Scores:
    """The scores of a catalogue against a reference of the same snapshot.

    Parameters
    ----------
    catalogue, reference
        In memory, or whatever `read_reference` reads. The reference "fof" stands for particle FoF
        and spherical overdensity on the snapshot. The reference of painted fields is a
        hydrodynamical snapshot.
    output_dir
        Where to write scores.json and report.html.
    method
        By default the one that made the catalogue, and haloes for another finder's.
    snapshot
        For haloes, adds membership, density profiles and pictures. For galaxies, adds the scores
        of a FoF of the stars, under keys that start with ``fof_``. For protohaloes, it is the
        evolved one, and adds the scores of the patches and the mask.
    particle_mass
        In 1e10 Msun/h, for Gadget's and Arepo's catalogues. By default the snapshot's, or else
        that of `catalogue`.
    **given
        What the snapshot lacks or has wrong, as for `read_snapshot`.
    """
    if output_dir is not None and not overwrite:
        refuse_existing([Path(output_dir, name) for name in (SCORES_FILE, REPORT_FILE)])
    if isinstance(catalogue, Fields) or (method is None and holds_fields(catalogue)):
        scores, page = _score_fields(catalogue, reference, Given(**given))
    else:
        scores, page = _score_objects(catalogue, reference, method, snapshot, particle_mass, given)
    if output_dir is not None:
        _write(page(), scores, Path(output_dir))
    return scores
