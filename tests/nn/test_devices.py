"""What `Device cuda` relies on, as far as a machine without a GPU can show it."""

import os
from pathlib import Path

import halofly
import numpy as np
import pytest
import torch
from halofly import Status
from halofly.nn.model_file import export_model, read_metadata, shipped_model
from support.boxes import ROOT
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
