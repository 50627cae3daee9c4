"""The audit stays quiet on a good run, and fires on a wrong model."""

import logging
import warnings

import halofly
import pytest
from halofly.methods.haloes.network import OUTPUTS, SparseUNet
from halofly.nn.model_file import export_model, read_metadata, read_weights, shipped_model


def model_with_heat_shifted(shift, path):
    network, weights = SparseUNet(), read_weights(shipped_model())
    weights["head.bias"][1::OUTPUTS] += shift
    network.load_state_dict(weights)
    export_model(network, read_metadata(shipped_model()), path)
    return path


@pytest.mark.parametrize("mesh_only", [True, False])
def test_quiet_on_a_good_run(box, mesh_only, caplog):
    finder = halofly.Finder(box.simulation, audit_every=2, mesh_only=mesh_only)
    with warnings.catch_warnings(), caplog.at_level(logging.INFO, "halofly"):
        warnings.simplefilter("error")
        first, second = (finder.step(a, particles=box.particles).header for a in (0.99, 1))
    assert "AuditPurity" not in first
    assert second["AuditHaloes"] > 150
    assert min(second["AuditCompleteness"], second["AuditPurity"]) > 0.94
    assert "audit at a = 1: we have" in caplog.text


@pytest.mark.parametrize("mesh_only", [True, False])
def test_fires_on_a_wrong_model(box, mesh_only, tmp_path):
    """The check on dense peaks still finds the large haloes, so the audit must count small ones."""
    model = model_with_heat_shifted(-9, tmp_path / "blind.pt")
    finder = halofly.Finder(
        box.simulation, model=model, audit_every=1, mesh_only=mesh_only, output_dir=tmp_path,
        min_particles=10,
    )  # fmt: skip
    with pytest.warns(halofly.HaloflyWarning, match="may have left the model's range"):
        finder.step(1, particles=box.particles)
    assert halofly.load(tmp_path).header["AuditCompleteness"] < 0.65
