"""Training at small size, on a part of the test box. No model made here is kept."""

import pickle
import tracemalloc
from itertools import count

import halofly
import numpy as np
import pytest
import torch
from halofly.io import snapshot as snapshot_module
from halofly.io.snapshots.units import Given
from halofly.methods.haloes import held_out
from halofly.methods.haloes.crops import MeshKind, draw_scene, make_crop
from halofly.methods.haloes.network import SparseUNet
from halofly.methods.haloes.sources import labelled_box
from halofly.methods.haloes.training import HaloTraining
from halofly.nn.model_file import shipped_model
from halofly.scoring.references import read_reference
from halofly.settings import METHODS
from halofly.training import trainer
from halofly.workflows.card import model_card
from halofly.workflows.train import train
from pytest import approx
from support import dialects
from support.boxes import ROCKSTAR, ROOT, SNAPSHOT


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    return labelled_box(
        SNAPSHOT, ROCKSTAR, Given(), tmp_path_factory.mktemp("box") / "box.npy", 0.25
    )


USUAL_MESH = MeshKind(2.0, 2)


def draw_crop(box):
    random = np.random.default_rng(0)
    return make_crop(box, draw_scene(box, USUAL_MESH, random), USUAL_MESH, random)


def test_a_crop_holds_whole_haloes_and_centres(labelled):
    crop = draw_crop(labelled)
    assert 0 < crop.counted.mean() < 1
    assert len(crop.vote_cell) > 0
    assert (crop.member_mass <= 2 * crop.mass + 1e-3).all()
    # Each vote points from its cell to a centre within the cloud's reach, and weighs that overlap.
    assert crop.vote_weight == approx((1 - np.abs(crop.vote_target[:, :3])).prod(1), abs=1e-4)
    assert np.isin(np.exp(crop.vote_target[:, 3]).round(), labelled.sizes.round()).all()


def test_held_out_cells_are_not_learned_from(labelled):
    everything_held_out = pickle.loads(pickle.dumps(labelled))
    everything_held_out.held_out_from = 0
    crop = draw_crop(everything_held_out)
    assert not crop.counted.any()
    assert len(crop.vote_cell) == 0


def test_a_box_streams_through_little_memory(labelled, tmp_path, monkeypatch):
    reference = halofly.find(SNAPSHOT, output_dir=tmp_path).path
    monkeypatch.setattr(snapshot_module, "CHUNK_ROWS", 5000)
    peaks = []
    for store in (tmp_path / "first.npy", tmp_path / "box.npy"):  # Python's tables may grow in one.
        tracemalloc.start()
        streamed = labelled_box(SNAPSHOT, reference, Given(), store, 0.25)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert min(peaks) < store.stat().st_size / 2
    ours, rockstars = (box.sphere(np.zeros(3), 99)[1] for box in (streamed, labelled))
    np.testing.assert_array_equal(ours["position"], rockstars["position"])
    assert ((ours["halo"] >= 0) == (rockstars["halo"] >= 0)).mean() > 0.96


def test_a_sphere_of_a_large_box_scores_like_the_whole(labelled, monkeypatch):
    (whole,) = held_out.HeldOut(labelled).matches(shipped_model(), [USUAL_MESH])
    monkeypatch.setattr(held_out, "LARGEST_SIDE", 0)
    monkeypatch.setattr(held_out, "SPHERE_RADIUS", 31)
    (sphere,) = held_out.HeldOut(labelled).matches(shipped_model(), [USUAL_MESH])
    assert 20 < sphere.count(25) < whole.count(25)
    assert sphere.completeness(25) == approx(whole.completeness(25), abs=0.03)
    assert sphere.mass_errors(25)[0] == approx(whole.mass_errors(25)[0], abs=0.01)


def test_a_resumed_run_equals_an_unbroken_one(labelled, tmp_path, monkeypatch):
    plan = trainer.Plan(8, 0.006, 3, 0.25, 0, 0)

    def fit(name, plan=plan):
        torch.manual_seed(0)
        network = SparseUNet()
        losses = trainer.fit(HaloTraining(), network, [labelled], plan, tmp_path / name, True)
        return losses, network.state_dict()

    losses, weights = fit("unbroken")
    drawn = count()

    def interrupt_at_step_5(*arguments):
        if next(drawn) == 5:
            raise KeyboardInterrupt
        return make_crop(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("halofly.methods.haloes.crops.make_crop", interrupt_at_step_5)
        fit("broken")
    assert len(torch.load(tmp_path / "broken")["losses"]) == 4
    resumed_losses, resumed = fit("broken")
    assert resumed_losses == losses
    assert all(torch.equal(resumed[name], weights[name]) for name in weights)
    with pytest.raises(halofly.HaloflyError, match="differs in seed; pass --overwrite"):
        fit("broken", trainer.Plan(8, 0.006, 4, 0.25, 0, 0))


def test_a_wrong_reference_is_refused_with_the_cause(box, tmp_path):
    moved = dialects.with_gas(box)
    for values in moved.types.values():
        values["position"] = values["position"][:, ::-1]
    at_half = dialects.gadget4(moved, tmp_path / "snap")
    for given, words in (
        ({}, "at another redshift"),
        ({"scale_factor": 1, "length_unit": "kpc/h"}, "in other units"),
        ({"scale_factor": 1, "box_size": 50}, "of another box, or lacks"),
        ({"scale_factor": 1}, "little matter where its largest haloes are"),
    ):
        with pytest.raises(halofly.HaloflyError, match=words):
            train(at_half, tmp_path / "model", ROCKSTAR, **given)


@pytest.mark.parametrize("name", ["halos_0.0.ascii", "halos_0.0.bin"])
def test_stock_rockstar_files_label_a_box(reference_data, tmp_path, name):
    snapshot = reference_data / "fine1/snapshot_z0.hdf5"
    references = (
        reference_data / "formats/rockstar_fine1_z0" / name,
        snapshot.with_name("rockstar_z0.hdf5"),
    )
    boxes = [
        labelled_box(snapshot, one, Given(), tmp_path / f"{n}.npy", 0.2)
        for n, one in enumerate(references)
    ]
    stock, periodic = (
        np.append(box.sizes >= 25, False)[box.sphere(np.zeros(3), 99)[1]["halo"]] for box in boxes
    )
    assert (stock == periodic).mean() > 0.96
    assert len(read_reference(references[0]).size) > 500


def test_the_docs_hold_the_shipped_models_cards():
    for method in METHODS:
        assert (ROOT / "docs/training/cards" / f"{method}.md").read_text() == model_card(
            shipped_model(method)
        )
