"""The example in which a PyTorch code calls halofly."""

import runpy

import halofly
import numpy as np
import torch
from support.boxes import ROOT


def test_its_tensors_are_read_in_place_and_hold_the_haloes(monkeypatch):
    example = runpy.run_path(ROOT / "examples" / "python_host" / "torch_pm.py")
    step, given = halofly.Finder.step, []

    def watched(finder, time, mesh, particles):
        given[:] = mesh, particles
        return step(finder, time, mesh, particles)

    monkeypatch.setattr(halofly.Finder, "step", watched)
    torch.manual_seed(1)
    haloes = example["simulate"](32, 64.0, 10, None)
    mesh, particles = given
    for view in (mesh.cells, particles.position, particles.velocity, particles.id):
        assert isinstance(view.base, torch.Tensor)
        assert view.ctypes.data == view.base.data_ptr()

    labels = halofly.friends_of_friends(particles.position % 64, 64, 0.4)
    largest = np.unique(labels, return_counts=True)[1].max()
    assert largest > 200
    assert 0.6 < haloes["GroupLen"][0] / largest < 1.4
    assert 300 < haloes["GroupVelDisp"][0] * np.sqrt(3) < 2000
