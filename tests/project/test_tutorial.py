"""The tutorial's own commands, with fewer training steps."""

import json
import re

import halofly
import pytest
from support.boxes import ROOT
from support.launch import run


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    page = ROOT / "docs" / "training" / "tutorial.md"
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)
    script = "".join(blocks).replace("--steps 1500", "--steps 20")
    run("bash", "-euc", script, cwd=tmp_path, env={"HALOFLY": str(ROOT)})
    for name in ("shipped", "tuned"):
        assert json.loads((tmp_path / name / "scores.json").read_text())["completeness_25"] > 0.93
    checksums = [
        halofly.load(tmp_path / name).header["ModelChecksum"]
        for name in ("shipped", "tuned", "run")
    ]
    assert checksums[0] != checksums[1] == checksums[2]
    card = (tmp_path / "model" / "haloes.md").read_text()
    assert checksums[1] in card
    assert "fine-tuned from a model trained on" in card
    assert (tmp_path / "history.png").stat().st_size > 10000
