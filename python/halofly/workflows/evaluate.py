"""Scores a catalogue against a reference, and writes the scores and the report."""

import json
import os
from pathlib import Path

from halofly.catalogue import Catalogue
from halofly.fields import Fields
from halofly.io.atomic import all_or_none, refuse_existing, write_whole
from halofly.io.snapshot import Snapshot
from halofly.keywords import SnapshotKeywords, Unpack
from halofly.methods.method import Method
from halofly.methods.registry import chosen_method, field_method, finding_method
from halofly.scoring.evaluation import EvaluationRequest, Scores, Source
from halofly.scoring.recognise import holds_fields, load_if_ours
from halofly.settings import DEFAULT_METHOD
from halofly.workflows.evaluate_trees import evaluate_trees

SCORES_FILE, REPORT_FILE = "scores.json", "report.html"


def _method_for(catalogue: Source | Fields, name: str | None) -> tuple[Method, Source | Fields]:
    """With the catalogue, which is loaded if that is how its method is learned."""
    if isinstance(catalogue, Fields) or (name is None and holds_fields(catalogue)):
        return field_method(), catalogue
    if name is not None:
        return chosen_method(name), catalogue
    if isinstance(catalogue, str | os.PathLike):
        catalogue = load_if_ours(catalogue) or catalogue
    name = catalogue.method if isinstance(catalogue, Catalogue) else DEFAULT_METHOD
    return finding_method(name), catalogue


def _write(page: str, scores: Scores, folder: Path) -> None:
    texts = {REPORT_FILE: page, SCORES_FILE: json.dumps(scores, indent=1) + "\n"}
    folder.mkdir(parents=True, exist_ok=True)
    with all_or_none():
        for name, text in texts.items():
            write_whole(folder / name, text)


def evaluate(
    catalogue: Source | Fields,
    reference: Source | None = None,
    output_dir: str | os.PathLike[str] | None = None,
    *,
    method: str | None = None,
    snapshot: str | os.PathLike[str] | Snapshot | None = None,
    particle_mass: float | None = None,
    overwrite: bool = False,
    **given: Unpack[SnapshotKeywords],
) -> Scores:
    """The scores of a catalogue against a reference of the same snapshot, or of a run's trees.

    Parameters
    ----------
    catalogue, reference
        In memory, or a file or folder from halofly, Rockstar, Gadget-4 or Arepo. The reference
        "fof" stands for particle FoF and spherical overdensity on the snapshot. The reference of
        painted fields is a hydrodynamical snapshot. With no reference, `catalogue` is a run's
        output folder, and the scores are the artefacts in its merger trees, under keys such as
        ``group_born_large`` and ``subhalo_born_large``.
    output_dir
        Where to write scores.json and report.html.
    method
        By default the one that made the catalogue, and the default method for another finder's.
    snapshot
        For haloes, adds membership, density profiles and pictures. For galaxies, adds the scores
        of a FoF of the stars, under keys that start with ``fof_``. For haloes that are predicted
        from initial conditions, it is the evolved one, and adds the scores of the patches and the
        mask.
    particle_mass
        In 1e10 Msun/h, for Gadget's and Arepo's catalogues. By default the snapshot's, or else
        that of `catalogue`.
    overwrite
        Replace an earlier report.
    **given
        What the snapshot lacks or has wrong, as for `read_snapshot`.

    Returns
    -------
    Scores
        A dictionary of numbers by name, whose attribute ``summary`` gives the main ones in a line.
    """
    if output_dir is not None and not overwrite:
        refuse_existing([Path(output_dir, name) for name in (SCORES_FILE, REPORT_FILE)])
    if reference is None:
        scores, page = evaluate_trees(catalogue)
    else:
        scorer, catalogue = _method_for(catalogue, method)
        request = EvaluationRequest(catalogue, reference, snapshot, particle_mass, given)
        scores, page = scorer.evaluate(request)
    if output_dir is not None:
        _write(page(), scores, Path(output_dir))
    return scores
