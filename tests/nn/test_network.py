"""The tiled, sparse network against dense convolutions on the whole padded box."""

import itertools

import halofly
import numpy as np
import pytest
import torch
from halofly import _core
from halofly.methods.haloes.crops import MeshKind
from halofly.methods.haloes.network import SparseUNet
from halofly.nn.model_file import export_model, read_metadata, read_weights, shipped_model
from support.boxes import cloud_in_cell
from torch.nn import functional

PAD, SPACING = 16, 1 / 64  # The core marks a mesh in a unit box.
CUBE = list(itertools.product((-1, 0, 1), repeat=3))


def dense_outputs(mesh, resolution):
    """Shape (x, y, z, 6), and which cells are in active blocks."""
    weights, metadata = read_weights(shipped_model()), read_metadata(shipped_model())
    size = len(mesh)
    kind = MeshKind(resolution, 2)
    mass = np.pad(np.where(mesh > kind.cell_floor, mesh, 0), (PAD, PAD + -size % 4), "wrap")
    mass = torch.tensor(mass, dtype=torch.float32)[None, None]
    blocks = 8 * functional.avg_pool3d(mass, 2)
    fine_mask = blocks > kind.block_floor
    coarse_mask = (
        functional.max_pool3d(blocks, 2) > float(metadata["coarse_ratio"]) * kind.block_floor
    )
    scale = max(1 / resolution, 1) ** 3
    mass /= scale
    octave = np.log2(resolution / 2)
    spacing = np.log(max(SPACING, 0.03) / 0.5) / 3
    context = torch.tensor([octave, octave**2, 0, 0, 0, 0, spacing], dtype=torch.float32)

    def pointwise(name, features, extra=0):
        kernel = weights[f"{name}.weight"][..., None, None, None]
        return functional.conv3d(features, kernel, weights[f"{name}.bias"] + extra)

    def faces(name, features, mask):
        width = features.size(1)
        kernel = torch.zeros(width, width, 27)
        taps = [tap for tap, step in enumerate(CUBE) if np.abs(step).sum() <= 1]
        kernel[..., taps] = weights[f"{name}.linear.weight"].view(width, 7, width).transpose(1, 2)
        kernel, bias = kernel.view(width, width, 3, 3, 3), weights[f"{name}.linear.bias"]
        return (functional.conv3d(features, kernel, bias, padding=1) + features).relu() * mask

    def unfold(features):
        """From 8 groups of channels to 2 x 2 x 2 sites."""
        side = features.size(2)
        features = features.view(2, 2, 2, -1, side, side, side).permute(3, 4, 0, 5, 1, 6, 2)
        return features.reshape(1, -1, 2 * side, 2 * side, 2 * side)

    channels = torch.cat([mass.log1p(), mass.clamp_max(24) / 8], 1)
    bias = weights["stem.bias"] + weights["stem_conditions.weight"] @ context
    stem = functional.conv3d(channels, weights["stem.weight"].view(-1, 2, 4, 4, 4), bias, 2, 1)
    stem = stem.relu() * fine_mask
    fine = pointwise("narrow", stem).relu() * fine_mask
    fine = faces("fine2", faces("fine1", fine, fine_mask), fine_mask)
    kernel = weights["down.linear.weight"].view(-1, 2, 2, 2, fine.size(1)).permute(0, 4, 1, 2, 3)
    coarse = functional.conv3d(fine, kernel, weights["down.linear.bias"], 2).relu() * coarse_mask
    coarse = faces("coarse2", faces("coarse1", coarse, coarse_mask), coarse_mask)
    skips = torch.cat([stem, fine, unfold(pointwise("up", coarse) * coarse_mask).relu()], 1)
    mixed = pointwise("mix", skips, weights["mix_conditions.weight"] @ context).relu()
    outputs = unfold(pointwise("head", mixed))[0].permute(1, 2, 3, 0) + weights["output_shift"]
    outputs[..., 0].clamp_(0, 2)
    outputs[..., 5] += np.log(scale)
    outputs[..., 1] = outputs[..., 1].sigmoid()
    own = (slice(PAD, PAD + size),) * 3
    return outputs[own].numpy(), unfold(fine_mask.repeat(1, 8, 1, 1, 1))[0, 0][own].numpy()


def marks(mesh, precision):
    settings = f"Precision {precision}\nModel {shipped_model()}"
    return _core.mark_mesh(_core.NO_MPI, halofly.Mesh(mesh), 64**3, settings)


@pytest.mark.parametrize("size", [48, 77, 128, 144])
def test_tiled_output_equals_the_whole_box(box, size):
    mesh = cloud_in_cell(box.particles[0].position / box.simulation.box_size, size)
    cells, outputs = marks(mesh, "float32")
    expected, active = dense_outputs(mesh, size / 64)
    np.testing.assert_array_equal(np.unique(cells, axis=0), np.argwhere(active))
    assert len(cells) == active.sum()
    np.testing.assert_allclose(outputs, expected[tuple(cells.T)], atol=1e-4, rtol=0)


def test_bfloat16_stays_close_to_float32(mesh128):
    exact, rough = marks(mesh128, "float32")[1], marks(mesh128, "bfloat16")[1]
    assert 0 < np.abs(exact - rough)[:, :2].mean() < 0.001


def test_the_default_model_is_small_and_is_the_one_built_in(box):
    assert shipped_model().stat().st_size <= 2e6
    catalogue = halofly.Finder(box.simulation).step(1, np.ones((8, 8, 8)))
    assert shipped_model().read_bytes().endswith(catalogue.header["ModelChecksum"].encode())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format": 99}, "upgrade halofly"),
        ({"method": "painting"}, "is for the method painting"),
        ({"layers": "up down"}, "no U-Net"),
        ({"layers": "faces"}, "failed"),
        ({"cell_floor": "half"}, "no number"),
    ],
)
def test_unsuitable_models_are_refused(tmp_path, changes, words):
    network = SparseUNet()
    network.load_state_dict(read_weights(shipped_model()))
    export_model(network, read_metadata(shipped_model()) | changes, tmp_path / "model.pt")
    simulation = halofly.Simulation(8.0, 16**3, 0.3, 0.7, 0.7)
    clumpy = np.random.default_rng(0).normal(1, 0.1, (32, 32, 32)) ** 20
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.Finder(simulation, model=tmp_path / "model.pt").step(1, clumpy)
