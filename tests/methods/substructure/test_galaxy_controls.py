"""The shipped model for galaxies against its controls, on boxes that it never saw."""

import halofly
import numpy as np
import pytest
from halofly.methods.substructure.control import star_fof_galaxies
from halofly.methods.substructure.subhaloes import read_subhaloes
from support.boxes import HYDRO, HYDRO_SUBFIND, ROOT
from support.substructure import find_and_score, substructure_scores

pytestmark = pytest.mark.filterwarnings("ignore:.*the model was trained on")


def control_scores(snapshot, reference):
    true = read_subhaloes(reference, "galaxies")
    return substructure_scores(star_fof_galaxies(snapshot), true, "galaxies")


def test_real_galaxies_are_within_one_of_the_control():
    snapshot = halofly.read_snapshot(HYDRO)
    ours, control = (
        find_and_score(snapshot, HYDRO_SUBFIND, "galaxies"),
        control_scores(snapshot, HYDRO_SUBFIND),
    )
    true = read_subhaloes(HYDRO_SUBFIND, "galaxies")
    counts = {
        "completeness_20": ours["reference_20"],
        "purity_20": ours["reference_20"] * ours["count_ratio_20"],
        "satellite_completeness_20": np.sum(true.is_satellite & (true.size >= 20)),
    }
    assert [control[key] for key in counts] == pytest.approx([0.988, 1, 0.947], abs=1e-3)
    for key, count in counts.items():
        assert ours[key] >= control[key] - 1 / count - 1e-3, key


def test_synthetic_clusters_beat_the_recipe_and_the_control(clusters):
    snapshot = halofly.read_snapshot(clusters[0])
    ours = find_and_score(snapshot, clusters[1], "galaxies")
    recipe = find_and_score(
        snapshot, clusters[1], "galaxies", model=ROOT / "benchmarks/recipes/galaxies.pt"
    )
    for other, completeness in ((recipe, 0.862), (control_scores(snapshot, clusters[1]), 0.719)):
        assert other["completeness_20"] == pytest.approx(completeness, abs=0.01)
        # The recipe finds only the plainest galaxies, and so may have no false one at all.
        gain = ours["completeness_20"] - other["completeness_20"]
        assert other["purity_20"] - ours["purity_20"] < gain / 2
