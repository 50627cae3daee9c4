"""Scores a run's merger trees, which needs no reference."""

import os

from halofly.errors import HaloflyError
from halofly.io.catalogue_file import catalogue_files
from halofly.io.merger_trees import Trees
from halofly.io.trees import linked_catalogues
from halofly.scoring.evaluation import Evaluation, Scores
from halofly.scoring.tree_artefacts import ARTEFACTS, LARGE, flawed_tracks


def evaluate_trees(folder: object) -> Evaluation:
    if not (isinstance(folder, str | os.PathLike) and len(catalogue_files(folder)) > 1):
        raise HaloflyError(
            f"{folder} is no output folder with several catalogues, so it has no trees to score; "
            "to score one catalogue, give a reference"
        )
    catalogues = linked_catalogues(folder)
    tables = ["Group", "Subhalo"] if catalogues[-1].has_subhaloes else ["Group"]
    results = [(trees := Trees(catalogues, table), *flawed_tracks(trees)) for table in tables]
    values, lines = {"catalogues": float(len(catalogues))}, []
    for trees, _, scores in results:
        values |= {f"{trees.table.lower()}_{name}": value for name, value in scores.items()}
        shares = ", ".join(f"{name} {scores[name]:.3f}" for name in ARTEFACTS)
        lines.append(
            f"{trees.table}: {shares}, of {scores['large_at_end']} with {LARGE} particles or more"
        )

    def report() -> str:
        from halofly.reports.tree_plots import tree_report  # matplotlib loads slowly.

        return tree_report(os.fspath(folder), results)

    return Scores(values, "\n".join(lines)), report
