"""What `Device cuda` relies on, as far as a machine without a GPU can show it."""

import os
import sys
from pathlib import Path

import halofly
import numpy as np
import pytest
import torch
from halofly import Status
from halofly.nn.model_file import export_model, read_metadata, shipped_model
from support.boxes import ROOT, assert_same_columns
from support.launch import run
from support.linear import START, gaussian_field, lattice_particles, simulation

pytestmark = pytest.mark.filterwarnings("ignore:.*the model was trained on")


@pytest.fixture(scope="module")
def device_index(tmp_path_factory):
    program = tmp_path_factory.mktemp("devices") / "device_index"
    source = Path(__file__).with_name("device_index.cpp")
    run("c++", "-std=c++20", f"-I{ROOT}/cpp", source, "-o", program)
    return program


@pytest.mark.parametrize(("devices", "taken"), [(4, [0, 1, 2]), (2, [0, 0, 1]), (1, [0, 0, 0])])
def test_the_ranks_of_a_node_take_its_devices_in_turn(device_index, devices, taken):
    in_a_batch_script = {"SLURM_LOCALID": "0"}
    printed = run(device_index, devices, ranks=3, env=in_a_batch_script).stdout
    assert sorted(map(int, printed.split())) == taken


@pytest.mark.parametrize(
    ("variables", "devices", "taken"),
    [
        (["SLURM_LOCALID=6"], 4, 2),
        (["MPI_LOCALRANKID=3", "SLURM_LOCALID=0"], 4, 3),
        (["SLURM_LOCALID=6"], 0, -1),
        (["SLURM_LOCALID=none"], 4, -1),
        ([], 4, -1),
    ],
)
def test_other_launchers_and_none(device_index, variables, devices, taken):
    libraries = f"LD_LIBRARY_PATH={os.environ.get('LD_LIBRARY_PATH', '')}"
    assert int(run("env", "-i", libraries, *variables, device_index, devices).stdout) == taken


class Failing(torch.nn.Module):
    def __init__(self, message):
        super().__init__()
        self.message = message

    def forward(self, values: torch.Tensor, tables: list[torch.Tensor], run: list[float]):
        if values.numel() > 0:
            raise RuntimeError(self.message)
        return values


@pytest.mark.parametrize(
    ("message", "status"),
    [
        ("CUDA out of memory. Tried to allocate 20.00 MiB.", Status.MEMORY),
        ("CUDA error: out of memory", Status.MEMORY),
        ("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate`", Status.MEMORY),
        ("cuDNN error: CUDNN_STATUS_INTERNAL_ERROR_DEVICE_ALLOCATION_FAILED", Status.MEMORY),
        ("mat1 and mat2 shapes cannot be multiplied", Status.MODEL),
    ],
)
def test_a_full_device_is_not_blamed_on_the_model(tmp_path, message, status):
    export_model(Failing(message), read_metadata(shipped_model()), tmp_path / "model.pt")
    finder = halofly.Finder(
        halofly.Simulation(8.0, 16**3, 0.3, 0.7, 0.7), model=tmp_path / "model.pt"
    )
    with pytest.raises(halofly.HaloflyError) as raised:
        finder.step(1, np.random.default_rng(0).normal(1, 0.1, (32, 32, 32)) ** 20)
    assert raised.value.status == status
    assert message in str(raised.value)
    assert ("Device cpu" in str(raised.value)) == (status == Status.MEMORY)


def test_no_convolution_is_allowed_tf32():
    finder = halofly.Finder(simulation(32), method="protohaloes")
    particles = lattice_particles(gaussian_field(32))
    with torch.autograd.profiler.profile(record_shapes=True) as profile:
        finder.step(START, particles=particles)
    calls = [event for event in profile.function_events if event.name == "aten::_convolution"]
    assert {call.concrete_inputs[-1] for call in calls} == {False}
    assert torch.backends.cudnn.allow_tf32  # The host code's own switch stays as it was.


def test_a_hosts_autocast_does_not_reach_the_network():
    particles = lattice_particles(gaussian_field(32))

    def predict():
        finder = halofly.Finder(simulation(32), method="protohaloes", site_mask=True)
        return finder.step(START, particles=particles)

    with torch.autocast("cpu"):
        found = predict()
        assert torch.is_autocast_enabled("cpu")
    assert_same_columns(found, predict())


def test_a_gpus_autocast_is_not_frozen_into_the_network(request):
    request.addfinalizer(lambda: torch.set_autocast_enabled("cuda", False))
    torch.set_autocast_enabled("cuda", True)
    finder = halofly.Finder(simulation(32), method="protohaloes")
    with torch.autograd.profiler.profile() as profile:
        finder.step(START, particles=lattice_particles(gaussian_field(32)))
    names = {event.name for event in profile.function_events}
    assert "aten::_convolution" in names
    assert not [name for name in names if "autocast" in name]


@pytest.mark.parametrize(("tiles", "threads"), [(3, 1), (64, 2)])
def test_tiles_in_batches_give_the_same_bits(box, mesh128, tiles, threads):
    alone = halofly.Finder(box.simulation).step(1.0, mesh128)
    finder = halofly.Finder(box.simulation, tiles_per_batch=tiles, threads=threads)
    assert_same_columns(finder.step(1.0, mesh128), alone)


def test_a_batch_is_one_call_of_the_network_that_a_gpu_runs(box, mesh128):
    """A model of format 1 has only that one, and none of our own operators."""
    found, calls = [], []
    for tiles in (1, 8):
        model = ROOT / "tests/frozen/models/haloes.pt"
        finder = halofly.Finder(
            box.simulation, model=model, precision="float32", tiles_per_batch=tiles
        )
        with torch.autograd.profiler.profile() as profile:
            found.append(finder.step(1.0, mesh128))
        calls.append(sum(event.name == "aten::sigmoid_" for event in profile.function_events))
    assert calls[0] - calls[1] == 7
    np.testing.assert_allclose(found[1]["GroupMass"], found[0]["GroupMass"], rtol=1e-3)


class OnGpu:
    """Stands in for an array that only DLPack can fetch. `copies` is as in CuPy and JAX."""

    def __init__(self, values, copies=True):
        self.values, self.copies = np.ascontiguousarray(values), copies
        self.ndim = self.values.ndim

    def __array__(self, *_, **__):
        raise TypeError("can't convert a cuda:0 device type tensor to numpy")

    def __dlpack_device__(self):
        return (2, 0)

    def __dlpack__(self, *, dl_device=None, **options):
        if not (self.copies and dl_device == (1, 0)):
            raise BufferError("there is no such device")
        return self.values.__dlpack__(**options)


def test_arrays_on_a_gpu_are_fetched_through_dlpack(box, mesh128):
    (own,) = box.particles
    masses = np.full(len(own), own.mass)
    found = [
        halofly.Finder(box.simulation).step(
            1.0,
            to(mesh128),
            halofly.Particles(*map(to, (own.position, own.velocity, masses, own.id))),
        )
        for to in (OnGpu, np.asarray)
    ]
    assert_same_columns(*found)
    with pytest.raises(halofly.HaloflyError, match="copy it to the CPU first"):
        halofly.Mesh(OnGpu(mesh128, copies=False))


def test_a_tensor_that_wants_gradients_is_read_in_place():
    position = torch.rand(10, 3, requires_grad=True)
    assert halofly.Particles(position).position.ctypes.data == position.data_ptr()


def test_the_gpus_check_skips_visibly_and_passes_on_the_cpu():
    script = ROOT / "benchmarks" / "gpu.py"
    assert "SKIPPED" in run(sys.executable, script, env={"CUDA_VISIBLE_DEVICES": ""}).stdout
    assert (
        "PASSED"
        in run(sys.executable, script, "--device", "cpu", "--copies", 1, "--methods").stdout
    )
