"""Scores a catalogue against a reference, and writes the scores and the report."""

import json
import os
from pathlib import Path
from typing import Any

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.evaluation.checks import check_comparable, check_snapshot
from halofly.evaluation.classical import overdensity_haloes
from halofly.evaluation.comparison import Comparison
from halofly.evaluation.haloes import Haloes, from_catalogue
from halofly.evaluation.matter import Matter
from halofly.evaluation.references import read_reference
from halofly.io.atomic import written_whole
from halofly.io.snapshot import Snapshot, read_snapshot
from halofly.offline import refuse_existing

SCORES_FILE, REPORT_FILE = "scores.json", "report.html"
Source = str | os.PathLike[str] | Catalogue | Haloes


def _haloes(source: Source, particle_mass: float | None) -> Haloes:
    if isinstance(source, Catalogue):
        return from_catalogue(source)
    return source if isinstance(source, Haloes) else read_reference(source, particle_mass)


def _write(both: Comparison, scores: dict[str, float], folder: Path) -> None:
    from halofly.evaluation.report import report_page  # Scores alone need no matplotlib.

    texts = {
        REPORT_FILE: report_page(both, scores),
        SCORES_FILE: json.dumps(scores, indent=1) + "\n",
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        with written_whole(folder / name) as partial:
            partial.write_text(text, "utf-8", "replace")


def evaluate(
    catalogue: Source,
    reference: Source,
    output_dir: str | os.PathLike[str] | None = None,
    *,
    snapshot: str | os.PathLike[str] | Snapshot | None = None,
    particle_mass: float | None = None,
    overwrite: bool = False,
    **given: Any,
) -> dict[str, float]:
    """The scores of a catalogue's host haloes against a reference of the same snapshot.

    Parameters
    ----------
    catalogue, reference
        In memory, or whatever `read_reference` reads. The reference "fof" stands for particle FoF
        and spherical overdensity on the snapshot.
    output_dir
        Where to write scores.json and report.html.
    snapshot
        For membership, density profiles and pictures.
    particle_mass
        In 1e10 Msun/h, for Gadget's and Arepo's catalogues. By default the snapshot's, or else
        that of `catalogue`.
    **given
        What the snapshot lacks or has wrong, as for `read_snapshot`.
    """
    wants_fof = isinstance(reference, str) and reference == "fof"
    if wants_fof and snapshot is None:
        raise HaloflyError("the reference 'fof' is found from the particles; give --snapshot")
    if output_dir is not None and not overwrite:
        refuse_existing([Path(output_dir, name) for name in (SCORES_FILE, REPORT_FILE)])
    if snapshot is not None and not isinstance(snapshot, Snapshot):
        snapshot = read_snapshot(snapshot, **given)
    if particle_mass is None and snapshot:
        particle_mass = snapshot.simulation.particle_mass
    found = _haloes(catalogue, particle_mass)
    matter = Matter(snapshot) if snapshot else None
    if snapshot and wants_fof:
        check_snapshot(found, snapshot)
        true = overdensity_haloes(snapshot)
    else:
        true = _haloes(reference, found.particle_mass if particle_mass is None else particle_mass)
    check_comparable(found, true)
    if snapshot:
        check_snapshot(true, snapshot, matter)
    both = Comparison(found, true, matter)
    scores = both.scores()
    if output_dir is not None:
        _write(both, scores, Path(output_dir))
    return scores
