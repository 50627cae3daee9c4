"""Training from scratch: two steps for the plumbing, and slow runs that must learn.

The slow runs' bounds lie a little below the worst of three seeds, since another CPU's round-off
sends a run along another path.
"""

import sys

import halofly
import numpy as np
import pytest
import torch
from halofly.methods.lattice import training as lattice_training
from halofly.methods.protohaloes import training as protohalo_training
from halofly.methods.substructure import training as substructure_training
from halofly.methods.substructure.mock_clusters import write_mock_clusters
from halofly.nn.model_file import read_metadata, shipped_model
from support.boxes import HYDRO_SUBFIND, ICS, ROCKSTAR, ROOT, SNAPSHOT, SUBFIND
from support.known_misses import known_miss
from support.launch import run
from support.sites import mask_accuracy
from support.substructure import find_and_score

pytestmark = pytest.mark.filterwarnings("ignore:.*the model was trained on")


@pytest.fixture(scope="module")
def other_clusters(tmp_path_factory):
    return write_mock_clusters(tmp_path_factory.mktemp("clusters"), 1)


@pytest.fixture
def train(small_run, other_clusters, tmp_path, monkeypatch):
    """Trains on a small box, and tries only one value of each threshold."""
    first_choices = {name: values[:1] for name, values in lattice_training.CHOICES.items()}
    monkeypatch.setattr(lattice_training, "CHOICES", first_choices)
    monkeypatch.setattr(
        substructure_training, "CHOICES", {"least_heat": (0.3,), "vote_reach": (1.0,)}
    )
    start, end = (small_run / f"snapshot_00{number}.hdf5" for number in (0, 1))
    inputs = {
        "galaxies": {"snapshots": other_clusters[0], "references": other_clusters[1]},
        "lattice": {"snapshots": end},
        "protohaloes": {"snapshots": end, "ics": start},
    }
    return lambda method, steps, **options: halofly.train(
        **inputs[method], output_dir=tmp_path, method=method, steps=steps, quiet=True, **options
    )


@pytest.mark.parametrize("method", ["galaxies", "lattice", "protohaloes"])
def test_two_steps_give_a_model_that_loads_and_its_card(train, method, box):
    model = train(method, 2)
    losses = torch.load(model.with_name("checkpoint.pt"))["losses"]
    assert len(losses) == 2
    assert losses.isfinite().all()
    assert read_metadata(model)["method"] == method
    halofly.Finder(box.simulation, method=method, model=model).close()
    checksum = model.read_bytes()[-8:].decode()
    assert checksum in model.with_suffix(".md").read_text()


@pytest.mark.parametrize(("method", "snapshot"), [("lattice", SNAPSHOT), ("protohaloes", ICS)])
def test_a_model_of_format_1_is_fine_tuned_as_the_network_that_it_is(train, method, snapshot):
    stored = ROOT / "tests" / "frozen" / "models" / f"{method}.pt"
    before, after = (
        halofly.find(snapshot, method=method, model=model, site_mask=True)["SiteProbability"]
        for model in (stored, train(method, 2, fine_tune=stored))
    )
    assert 0 < np.abs(after - before).mean() < 0.01


def test_protohaloes_learn_from_ellipsoidal_collapse(train):
    model = train("protohaloes", 2, references="ellipsoids", fine_tune="default")
    metadata = read_metadata(model)
    assert "labelled by ellipsoids" in metadata["training_data"]
    assert float(metadata["held_out_dice"]) > 0.6


def test_ellipsoidal_collapse_needs_no_simulation(tmp_path):
    options = {"method": "protohaloes", "fine_tune": "default", "steps": 1, "quiet": True}
    with pytest.raises(halofly.HaloflyError, match="give --ics"):
        halofly.train(ICS, tmp_path / "refused", **options)
    metadata = read_metadata(halofly.train([ICS, ICS], tmp_path, "ellipsoids", **options))
    assert float(metadata["held_out_dice"]) > 0.7
    assert metadata["motion_head"] == read_metadata(shipped_model("protohaloes"))["motion_head"]


def test_a_large_network_stays_large_when_it_is_fine_tuned(train, tmp_path):
    parent = train("protohaloes", 1, large=True).rename(tmp_path / "parent.pt")
    tuned = read_metadata(train("protohaloes", 1, fine_tune=parent, overwrite=True))
    assert (tuned["large"], tuned["reach"]) == ("True", "24")


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("protohaloes", {"device": "cuda:99"}, 'no device "cuda:99" to train on; use --device cpu'),
        ("protohaloes", {"device": "gpu"}, 'no device "gpu"'),
        ("protohaloes", {"large": True, "fine_tune": "default"}, "keeps its size"),
        ("protohaloes", {"large": True, "recipe": True}, "--large is only for"),
        ("lattice", {"large": True}, "--large is only for"),
    ],
)
def test_a_device_or_a_size_that_cannot_be_had_is_refused(train, method, options, words):
    with pytest.raises(halofly.HaloflyError, match=words):
        train(method, 1, **options)


@pytest.mark.slow
def test_galaxies_are_learned(train, clusters):
    model = train("galaxies", 80)
    assert "Of satellites" in model.with_suffix(".md").read_text()
    found = find_and_score(halofly.read_snapshot(clusters[0]), clusters[1], "galaxies", model=model)
    assert found["completeness_20"] > 0.88
    assert found["purity_20"] > 0.92


@pytest.mark.slow
def test_the_lattice_mask_is_learned(train):
    found = halofly.find(SNAPSHOT, method="lattice", model=train("lattice", 150), site_mask=True)
    assert mask_accuracy(found) > 0.89


@pytest.fixture
def learned_protohaloes(train):
    found = halofly.find(ICS, method="protohaloes", model=train("protohaloes", 150), site_mask=True)
    return halofly.evaluate(found, ROCKSTAR, snapshot=SNAPSHOT)


@pytest.mark.slow
def test_protohaloes_are_learned(learned_protohaloes):
    assert learned_protohaloes["dice"] > 0.73
    assert learned_protohaloes["patch_completeness_60"] > 0.3


@pytest.mark.slow
@known_miss(
    "one box of 32^3 particles is too little for the patches, of which it finds 0.37",
    bound=test_protohaloes_are_learned,
)
def test_the_patches_of_protohaloes_are_learned(learned_protohaloes):
    assert learned_protohaloes["patch_completeness_60"] > 0.54
    assert learned_protohaloes["halo_correlation"] > 0.88


@pytest.mark.slow
def test_two_processes_learn_from_scratch_under_torchrun(tmp_path):
    run(
        sys.executable, "-m", "torch.distributed.run", "--nproc-per-node", 2,
        "--rdzv-backend", "c10d", "--rdzv-endpoint", "127.0.0.1:0", "--local-addr", "127.0.0.1",
        "-m", "halofly", "train", SNAPSHOT, "--steps", 300, "-o", tmp_path,
        env={"GLOO_SOCKET_IFNAME": "lo"}, timeout=600,
    )  # fmt: skip
    metadata = read_metadata(tmp_path / "haloes.pt")
    assert metadata["processes"] == "2"
    assert "particle FoF and spherical overdensity" in metadata["training_data"]
    assert float(metadata["held_out_cic_2"].split()[1]) > 0.7
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"checkpoint.pt", "haloes.pt", "haloes.md", "loss.png"}


@pytest.mark.parametrize(
    ("snapshot", "reference", "method", "words"),
    [
        (SNAPSHOT, None, "subhaloes", "give them with --reference"),
        (SNAPSHOT, SUBFIND, "galaxies", "has no stars"),
        (SNAPSHOT, HYDRO_SUBFIND, "subhaloes", "another box"),
        (SNAPSHOT, SNAPSHOT, "subhaloes", "give a catalogue of Subfind"),
    ],
)
def test_wrong_labels_are_refused(tmp_path, snapshot, reference, method, words):
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.train(snapshot, tmp_path, reference, method=method, quiet=True)


def test_labels_of_another_realisation_are_refused(clusters, other_clusters, tmp_path):
    with pytest.raises(halofly.HaloflyError, match="are not at their subhaloes"):
        halofly.train(other_clusters[0], tmp_path, clusters[1], method="galaxies", quiet=True)


def test_protohaloes_learn_from_crops_of_a_box_that_is_too_large(train, monkeypatch):
    monkeypatch.setattr(protohalo_training, "LARGEST_WHOLE", 8)
    model = train("protohaloes", 1, fine_tune="default")
    ((member, _, _),) = torch.load(model.with_name("checkpoint.pt"))["losses"]
    assert 0.1 < member < 0.3


def test_wrong_initial_conditions_are_refused(small_run, tmp_path):
    for ics, words in ((None, "give --ics"), (ICS, "of another box"), (SNAPSHOT, "evolved")):
        with pytest.raises(halofly.HaloflyError, match=words):
            halofly.train(small_run / "snapshot_001.hdf5", tmp_path, method="protohaloes", ics=ics)
