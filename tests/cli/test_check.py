"""`halofly check`, on snapshots and on dumps."""

import halofly
import pytest
from support.boxes import HYDRO, SNAPSHOT
from support.launch import run
from support.zooms import merged_outside


def dump_of(box, folder, mesh=None):
    halofly.Finder(box.simulation, output_dir=folder, dump_at=1).step(1.0, mesh, box.particles)
    (path,) = folder.glob("dump/*")
    return path


def test_a_snapshot_is_described_and_drawn(tmp_path):
    printed = run("halofly", "check", HYDRO, cwd=tmp_path).stdout
    for words in ("1 Mpc/h, 1e+10 Msun/h", "a uniform box", ", gas", "halofly deposits", "agrees"):
        assert words in printed
    assert (tmp_path / "halofly_check.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore:the mesh")
@pytest.mark.parametrize("ranks", [None, 3])
def test_a_dump_with_a_transposed_mesh_fails(box, mesh128, tmp_path, ranks):
    path = dump_of(box, tmp_path, mesh128.T)
    result = run("halofly", "check", path, "-o", tmp_path / "a.png", expect=1, ranks=ranks)
    assert result.stdout.count("order z, y, x") == 1
    assert (tmp_path / "a.png").exists()


def test_a_zoom_s_levels_are_listed(box, tmp_path):
    printed = run("halofly", "check", dump_of(merged_outside(box), tmp_path), cwd=tmp_path).stdout
    assert "a zoom whose light" in printed
    assert printed.count(", heavy\n") == 2


def test_a_named_picture_is_not_replaced(tmp_path):
    (tmp_path / "a.png").write_text("mine")
    assert (
        "--overwrite"
        in run("halofly", "check", SNAPSHOT, "-o", tmp_path / "a.png", expect=1).stderr
    )
    assert (tmp_path / "a.png").read_text() == "mine"
