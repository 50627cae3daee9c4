"""The shipped models for galaxies and subhaloes, on boxes that they never saw."""

import halofly
import numpy as np
import pytest
from halofly.methods.substructure import training as substructure_training
from halofly.methods.substructure.control import star_fof_galaxies
from halofly.methods.substructure.mock_clusters import write_mock_clusters
from halofly.methods.substructure.subhaloes import read_subhaloes, subhaloes_of
from halofly.nn.model_file import read_metadata
from halofly.workflows.train import train
from support.boxes import HYDRO, HYDRO_SUBFIND, ROOT, SNAPSHOT, SUBFIND, shuffled
from support.substructure import substructure_scores

pytestmark = pytest.mark.filterwarnings("ignore:.*the model was trained on")


def scores(snapshot, reference, method, **settings):
    finder = halofly.Finder(snapshot.simulation, method=method, **settings)
    found = finder.step(snapshot.scale_factor, particles=list(map(shuffled, snapshot.particles)))
    return substructure_scores(
        subhaloes_of(found, method), read_subhaloes(reference, method), method
    )


def control_scores(snapshot, reference):
    true = read_subhaloes(reference, "galaxies")
    return substructure_scores(star_fof_galaxies(snapshot), true, "galaxies")


@pytest.fixture(scope="module")
def mock(tmp_path_factory):
    return write_mock_clusters(tmp_path_factory.mktemp("mock"), 101)


def test_real_galaxies_are_within_one_of_the_control():
    snapshot = halofly.read_snapshot(HYDRO)
    ours, control = (
        scores(snapshot, HYDRO_SUBFIND, "galaxies"),
        control_scores(snapshot, HYDRO_SUBFIND),
    )
    true = read_subhaloes(HYDRO_SUBFIND, "galaxies")
    counts = {
        "completeness_20": ours["reference_20"],
        "purity_20": ours["reference_20"] * ours["count_ratio_20"],
        "satellite_completeness_20": np.sum(true.is_satellite & (true.size >= 20)),
    }
    for key, count in counts.items():
        assert ours[key] >= control[key] - 1 / count - 1e-3, key


def test_synthetic_clusters_beat_the_recipe_and_the_control(mock):
    snapshot = halofly.read_snapshot(mock[0])
    ours = scores(snapshot, mock[1], "galaxies")
    assert ours["completeness_20"] >= 0.86
    assert ours["purity_20"] >= 0.88
    recipe = scores(snapshot, mock[1], "galaxies", model=ROOT / "benchmarks/recipes/galaxies.pt")
    for other in (recipe, control_scores(snapshot, mock[1])):
        assert 0.5 < other["completeness_20"] < ours["completeness_20"]
        # The recipe finds only the plainest galaxies, and so may have no false one at all.
        gain = ours["completeness_20"] - other["completeness_20"]
        assert other["purity_20"] - ours["purity_20"] < gain / 2


def test_subhaloes_match_subfind(box):
    ours = scores(box, SUBFIND, "subhaloes")
    assert ours["completeness_100"] >= 0.8
    assert ours["purity_100"] >= 0.88
    assert abs(ours["mass_bias_dex"]) < 0.1


def test_training_from_scratch_finds_galaxies(mock, tmp_path, monkeypatch):
    monkeypatch.setattr(
        substructure_training, "CHOICES", {"least_heat": (0.3,), "vote_reach": (1.0,)}
    )
    snapshot, reference = write_mock_clusters(tmp_path, 1)
    model = train(snapshot, tmp_path / "model", reference, method="galaxies", steps=80, quiet=True)
    assert read_metadata(model)["method"] == "galaxies"
    assert "Of satellites" in model.with_suffix(".md").read_text()
    assert (
        scores(halofly.read_snapshot(mock[0]), mock[1], "galaxies", model=model)["completeness_20"]
        > 0.8
    )


@pytest.mark.parametrize(
    ("snapshot", "reference", "method", "words"),
    [
        (SNAPSHOT, None, "subhaloes", "give them with --reference"),
        (SNAPSHOT, SUBFIND, "galaxies", "has no stars"),
        (SNAPSHOT, HYDRO_SUBFIND, "subhaloes", "another box"),
        (SNAPSHOT, SNAPSHOT, "subhaloes", "give a catalogue of Subfind"),
    ],
)
def test_training_refuses_wrong_labels(tmp_path, snapshot, reference, method, words):
    with pytest.raises(halofly.HaloflyError, match=words):
        train(snapshot, tmp_path, reference, method=method, quiet=True)


def test_training_refuses_another_realisation(mock, tmp_path):
    with pytest.raises(halofly.HaloflyError, match="are not at their subhaloes"):
        train(write_mock_clusters(tmp_path, 1)[0], tmp_path, mock[1], method="galaxies", quiet=True)
