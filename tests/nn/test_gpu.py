"""What only a real GPU can show. `benchmarks/gpu.py` compares every method with the CPU."""

import sys
from contextlib import contextmanager, suppress
from itertools import count

import halofly
import numpy as np
import pytest
import torch
from gpu import LEAST_AGREEMENT, agreement, box_for
from halofly import Status
from halofly.nn.model_file import read_metadata, read_weights
from halofly.settings import METHODS
from halofly.training import trainer
from support.boxes import EXAMPLE, ICS, ROOT, assert_same_columns
from support.launch import run

pytestmark = [
    pytest.mark.skipif(not torch.cuda.is_available(), reason="this PyTorch sees no GPU"),
    pytest.mark.filterwarnings("ignore:.*the model was trained on"),
]


def step(box, **settings):
    with halofly.Finder(box.simulation, **settings) as finder:
        return finder.step(box.scale_factor, particles=box.particles)


def chances(**settings):
    return halofly.find(ICS, method="protohaloes", site_mask=True, **settings)["SiteProbability"]


@pytest.mark.parametrize(
    "settings",
    [
        {"threads": 4},
        {"mesh_only": True},
        {"gravity": "pm"},
        {"follow": True},
        {"precision": "bfloat16"},
        {"model": ROOT / "tests/frozen/models/haloes.pt", "precision": "float32"},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_it_finds_what_the_cpu_does_and_repeats_itself(box, settings):
    found = step(box, device="cuda", **settings)
    assert agreement(found, step(box, **settings), box.simulation.spacing) >= LEAST_AGREEMENT
    assert_same_columns(step(box, device="cuda", **settings), found)


def test_it_keeps_true_single_precision():
    """TF32 would be off by about a thousandth."""
    np.testing.assert_allclose(chances(device="cuda"), chances(), atol=5e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_hosts_tf32_and_autocast_do_not_reach_the_network(request, method):
    given = box_for(method)
    plain = step(given, method=method, device="cuda")
    request.addfinalizer(lambda: torch.set_float32_matmul_precision("highest"))
    torch.set_float32_matmul_precision("high")
    with torch.autocast("cuda"):
        assert_same_columns(step(given, method=method, device="cuda"), plain)
    assert torch.backends.cuda.matmul.allow_tf32


@pytest.mark.parametrize("library", ["torch", "cupy", "jax.numpy"])
def test_arrays_on_it_give_the_same_bits(box, mesh128, library, monkeypatch):
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    module = pytest.importorskip(library)

    def on_gpu(values):
        there = torch.tensor(values).cuda() if module is torch else module.asarray(values)
        if there.__dlpack_device__()[0] != 2:
            pytest.skip(f"this {library} sees no GPU")
        return there

    (own,) = box.particles
    position, velocity, mesh = (one.astype("f4") for one in (own.position, own.velocity, mesh128))
    phase_space = np.hstack([position, velocity])
    found = []
    for to in (on_gpu, np.asarray):
        both = to(phase_space)  # So that each is a view with strides.
        given = halofly.Particles(both[:, :3], both[:, 3:], own.mass, to(own.id.astype("i4")))
        found.append(halofly.Finder(box.simulation).step(1.0, to(mesh), given))
    assert_same_columns(*found)


@contextmanager
def full_gpu():
    """PyTorch may take no more of it, and the gaps in what it has taken are filled."""
    torch.cuda.empty_cache()
    torch.cuda.set_per_process_memory_fraction(1e-9)
    filling = []
    try:
        with suppress(torch.OutOfMemoryError):
            while True:
                filling.append(torch.empty(1 << 19, device="cuda"))
        yield
    finally:
        torch.cuda.set_per_process_memory_fraction(1.0)


def test_a_full_gpu_fails_a_step_which_can_be_repeated(box):
    finder = halofly.Finder(box.simulation, device="cuda")
    with full_gpu(), pytest.raises(halofly.HaloflyError, match="Device cpu") as raised:
        finder.step(box.scale_factor, particles=box.particles)
    assert raised.value.status == Status.MEMORY
    found = finder.step(box.scale_factor, particles=box.particles)
    assert_same_columns(found, step(box, device="cuda"))


def test_a_gpu_that_is_not_there_is_refused(box):
    with pytest.raises(halofly.HaloflyError, match="is not available") as raised:
        halofly.Finder(box.simulation, device=f"cuda:{torch.cuda.device_count()}")
    assert raised.value.status == Status.SETTINGS
    assert len(step(box, device="cuda")["GroupMass"]) > 300


def test_ranks_of_a_host_in_c_share_it(tmp_path):
    found = {}
    for device in ("cuda", "cpu"):
        (settings := tmp_path / f"{device}.txt").write_text(f"Device {device}\nThreads 2\n")
        options = ("--particles", 64, "--steps", 10, "--output", tmp_path / device)
        run(EXAMPLE, *options, "--settings", settings, ranks=3)
        found[device] = halofly.load(tmp_path / device)
    spacing = found["cpu"].header["BoxSize"] / 64
    assert len(found["cpu"]["GroupMass"]) > 100
    assert agreement(found["cuda"], found["cpu"], spacing) >= LEAST_AGREEMENT


def train(folder, steps, **options):
    return halofly.train(
        ICS, folder, "ellipsoids", method="protohaloes", steps=steps, quiet=True, **options
    )


def test_training_learns_and_its_model_runs_on_the_cpu(tmp_path):
    model = train(tmp_path, 200, device="cuda", large=True)
    assert float(read_metadata(model)["held_out_dice"]) > 0.7
    assert {one.device.type for one in read_weights(model).values()} == {"cpu"}
    np.testing.assert_allclose(chances(model=model, device="cuda"), chances(model=model), atol=5e-5)


@pytest.mark.parametrize(("first", "then"), [("cuda", "cpu"), ("cpu", "cuda")])
def test_training_resumes_on_another_device(tmp_path, monkeypatch, first, then):
    calls = count()

    def interrupt_at_step_3(tensors):
        if next(calls) == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trainer, "average", interrupt_at_step_3)
        train(tmp_path, 4, fine_tune="default", device=first)
    begun = torch.load(tmp_path / "checkpoint.pt")["losses"]
    model = train(tmp_path, 4, fine_tune="default", device=then)
    assert torch.equal(torch.load(tmp_path / "checkpoint.pt")["losses"][:3], begun)
    assert float(read_metadata(model)["held_out_dice"]) > 0.7


def test_training_on_a_full_gpu_names_the_fix(tmp_path):
    with full_gpu(), pytest.raises(halofly.HaloflyError, match="give fewer boxes") as raised:
        train(tmp_path, 1, device="cuda")
    assert raised.value.status == Status.MEMORY


def test_processes_of_a_training_share_it(tmp_path):
    run(
        sys.executable, "-m", "torch.distributed.run", "--nproc-per-node", 2,
        "--rdzv-backend", "c10d", "--rdzv-endpoint", "127.0.0.1:0", "--local-addr", "127.0.0.1",
        "-m", "halofly", "train", ICS, "--reference", "ellipsoids", "--method", "protohaloes",
        "--fine-tune", "--steps", 4, "--device", "cuda", "-o", tmp_path,
        env={"GLOO_SOCKET_IFNAME": "lo"},
    )  # fmt: skip
    assert read_metadata(tmp_path / "protohaloes.pt")["processes"] == "2"
