"""Our fused operators against plain PyTorch."""

import sys
import zipfile

import halofly
import numpy as np
import pytest
import torch
from halofly import _core
from halofly.methods.haloes.network import LAYERS, SparseUNet
from halofly.nn.model_file import read_weights, shipped_model
from hypothesis import given, settings, strategies
from support.launch import run

OURS = torch.ops.halofly


@pytest.fixture(scope="module", autouse=True)
def registered():
    """Loading the default model makes the operators known."""
    halofly.Finder(halofly.Simulation(8.0, 16**3, 0.3, 0.7, 0.7)).close()


@settings(max_examples=300)
@given(
    sources=strategies.lists(
        strategies.tuples(strategies.sampled_from([8, 16, 32, 64]), strategies.integers(0, 7)),
        min_size=1,
        max_size=3,
    ),
    rows=strategies.integers(1, 70),
    panels=strategies.integers(1, 2),
    vectors=strategies.integers(1, 8),
    flags=strategies.tuples(*[strategies.booleans()] * 2),
    bits=strategies.sampled_from([0, 256, 512]),
    shift=strategies.sampled_from([-9, -1, 0, 9]),
)
def test_a_layer_equals_a_gather_and_a_matrix_product(
    sources, rows, panels, vectors, flags, bits, shift
):
    torch.manual_seed(rows)
    has_residual, rectifies = flags
    sources.sort(key=lambda source: source[1] > 0)
    features = [(torch.randn(80, width) + shift).relu() for width, _ in sources]
    tables = [torch.randint(80, (rows, taps)).int() if taps else None for _, taps in sources]
    gathered = torch.cat(
        [
            one[:rows] if table is None else one[table].flatten(1)
            for one, table in zip(features, tables, strict=True)
        ],
        1,
    )
    weights = torch.randn(panels, gathered.size(1), 8 * vectors)
    bias, residual = torch.randn(panels * 8 * vectors), torch.randn(80, panels * 8 * vectors)
    right = gathered.double() @ torch.cat(list(weights.double()), 1) + bias
    right += has_residual * residual[:rows]
    right[0] = 0
    tables = [table for table in tables if table is not None]
    found = OURS.gather_multiply(
        features,
        tables,
        rows,
        weights,
        bias,
        residual if has_residual else None,
        rectifies,
        bits,
    )
    torch.testing.assert_close(
        found.double(), right.relu() if rectifies else right, atol=2e-3, rtol=0
    )


def test_the_logarithm():
    values = torch.cat([torch.zeros(1), torch.logspace(-3, 30, 9999)])[None]
    found = OURS.log1p(values)
    assert found[0, 0] == 0
    torch.testing.assert_close(found.double(), values.double().log1p(), rtol=2e-7, atol=2e-7)


@pytest.mark.parametrize(
    "change",
    [
        {"tables": [torch.full((4, 1), 4, dtype=torch.int32)]},
        {"tables": [torch.full((4, 1), -1, dtype=torch.int32)]},
        {"tables": [torch.zeros((4, 1), dtype=torch.int64)]},
        {"tables": [torch.zeros((4, 1), dtype=torch.int32)] * 2},
        {"rows": 5},
        {"features": [torch.zeros(8, 4).t()]},
        {"features": [torch.zeros(4, 16)]},
        {"weights": torch.zeros(1, 8, 72), "bias": torch.zeros(72)},
        {"bias": torch.zeros(7)},
        {"residual": torch.zeros(3, 8)},
    ],
)
def test_tensors_that_do_not_fit_are_refused(change):
    fitting = {
        "features": [torch.ones(4, 8)],
        "tables": [],
        "rows": 4,
        "weights": torch.ones(1, 8, 8),
        "bias": torch.zeros(8),
    }
    assert OURS.gather_multiply(**fitting)[1:].eq(8).all()
    with pytest.raises(RuntimeError):
        OURS.gather_multiply(**fitting | change)


@pytest.mark.parametrize("size", [32, 128])
def test_the_fused_method_equals_the_plain_one(box, size):
    network = SparseUNet().eval()
    network.load_state_dict(read_weights(shipped_model()))
    particles = halofly.Particles(box.particles[0].position / box.simulation.box_size, mass=1.0)
    windows, tables, blocks = _core.wire_particles(particles, size, LAYERS, 0.5, 5.0, 40.0, 2)
    inputs = torch.tensor(windows), [torch.tensor(one) for one in tables], [size / 64, 1, 0, 2, 0.5]
    with torch.no_grad():
        fused, plain = (way(*inputs)[1 : len(blocks) + 1] for way in (network.fused, network))
    np.testing.assert_allclose(fused, plain, atol=1e-4, rtol=0)


def test_the_model_loads_in_python_without_halofly():
    assert any(name.endswith("fused.py") for name in zipfile.ZipFile(shipped_model()).namelist())
    script = "import sys, torch; print(len(torch.jit.load(sys.argv[1]).state_dict()))"
    assert int(run(sys.executable, "-c", script, shipped_model()).stdout) > 20
