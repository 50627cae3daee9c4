"""The heads that weigh proposals: in the core and in PyTorch, and trained on a user's pair."""

import halofly
import numpy as np
import pytest
import torch
from halofly import _core
from halofly.cli import main
from halofly.methods.haloes.network import SparseUNet
from halofly.methods.haloes.pairs import Pair, held_out_matches
from halofly.nn.head import Head
from halofly.nn.model_file import export_model, read_metadata, read_weights, shipped_model
from pytest import approx
from scipy.spatial import cKDTree
from support.boxes import EXAMPLE, ROCKSTAR
from support.launch import run


@pytest.mark.parametrize(("gravity", "key"), [("nbody", "head"), ("pm", "pm_head")])
def test_the_core_runs_a_head_as_pytorch_does(box, mesh128, gravity, key):
    proposed = _core.Proposer(f"Gravity {gravity}").propose(
        box.simulation, 1, halofly.Mesh(mesh128)
    )
    text = read_metadata(shipped_model())[key]
    # Its range has grown, as it does before fine-tuning, and it has been written out again.
    heads = (
        Head.from_text(text),
        Head.from_text(Head.from_text(text, 2 * proposed[:, 5:]).as_text()),
    )
    inputs = torch.tensor(proposed[:, 5:]).clamp(heads[0].least, heads[0].most)
    found = halofly.Finder(box.simulation, gravity=gravity).step(1.0, mesh128)
    side = box.simulation.box_size
    _, row = cKDTree(proposed[:, :3] * side).query(found["GroupPos"][20:])
    for head in heads:
        said = head(inputs).detach().numpy()[row]
        mass = proposed[row, 3] * np.exp(said[:, 1]) * box.simulation.particle_mass
        assert found["GroupMass"][20:] == approx(mass, rel=1e-3)
        assert found["GroupScore"][20:] == approx(1 / (1 + np.exp(-said[:, 0])), abs=1e-3)


@pytest.mark.parametrize("damage", [lambda t: t[:-20], lambda t: t + " 1", lambda t: "9e9" + t[1:]])
def test_a_damaged_head_is_refused(tmp_path, damage):
    network, described = SparseUNet(), read_metadata(shipped_model())
    export_model(network, described | {"head": damage(described["head"])}, tmp_path / "model.pt")
    with pytest.raises(halofly.HaloflyError, match="head is no network from 32 values"):
        halofly.Finder(halofly.Simulation(8, 16**3, 0.3, 0.7, 0.7), model=tmp_path / "model.pt")


def test_a_users_pair_mends_the_counts_and_changes_only_that_head(reference_data, tmp_path):
    """Its three steps are fewer than the shipped head knows."""
    ics, labels = (
        reference_data / "fine1" / name for name in ("snapshot_ics.hdf5", "rockstar_z0.hdf5")
    )
    run(EXAMPLE, "--ics", ics, "--steps", 3, "--output", tmp_path / "pm")
    pm_snapshot = tmp_path / "pm/snapshot_000.hdf5"
    flags = ["--reference", labels, "--pairs", "--mesh", 128, "--steps", 150, "-o", tmp_path, "-q"]
    assert main([str(word) for word in ("train", pm_snapshot, *flags)]) == 0
    models = shipped_model(), tmp_path / "haloes.pt"
    before, after = (held_out_matches(one, Pair(pm_snapshot, labels), 1) for one in models)
    errors = [abs(np.sum(one.found_size >= 24.5) / one.count(25) - 1) for one in (before, after)]
    assert errors[1] < min(errors[0] / 2, 0.1)
    parent, child = map(read_metadata, models)
    changed = {key for key in child if child[key] != parent.get(key)}
    assert {key for key in changed if "held_out_pm" not in key} == {"pm_head", "pm_head_data"}
    old, new = map(read_weights, models)
    assert all(torch.equal(old[name], new[name]) for name in old)
    assert "paired with rockstar_z0.hdf5" in (tmp_path / "haloes.md").read_text()
    with pytest.raises(halofly.HaloflyError, match="exists; pass --overwrite"):
        halofly.train(pm_snapshot, tmp_path, labels, pairs=True)


def test_a_wrong_pair_is_refused_with_the_cause(tmp_path):
    run(EXAMPLE, "--steps", 3, "--mesh", 64, "--output", other := tmp_path / "other")
    for arguments, words in (
        ({"references": ROCKSTAR}, "same initial conditions"),
        ({}, "give --reference"),
        ({"references": ROCKSTAR, "method": "lattice"}, "leave out --pairs"),
        ({"references": ROCKSTAR, "mesh": 64, "pairs": False}, "with --pairs"),
    ):
        with pytest.raises(halofly.HaloflyError, match=words):
            halofly.train(
                other / "snapshot_000.hdf5",
                tmp_path / "model",
                **{"pairs": True, "quiet": True} | arguments,
            )
