"""A halo's Lagrangian region."""

import halofly
import numpy as np
import pytest
from halofly.cli import main
from support.boxes import ROOT, SNAPSHOT

ICS = ROOT / "data" / "fine3_ics.hdf5"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("haloes")
    halofly.find(SNAPSHOT, output_dir=folder, member_ids=True)
    return folder


def command(folder, output, *flags):
    return main(["region", str(folder), str(ICS), "-o", str(output), *map(str, flags)])


def test_members_come_from_a_patch_of_their_own_volume(folder, tmp_path):
    assert command(folder, tmp_path / "points", "--halo", 3) == 0
    assert command(folder, tmp_path / "ids", "--halo", 3, "--format", "genetic") == 0
    points, rows = np.loadtxt(tmp_path / "points"), np.loadtxt(tmp_path / "ids", int)
    catalogue, early = halofly.load(folder), halofly.read_snapshot(ICS)
    members = np.split(catalogue["ID"], np.cumsum(catalogue["GroupLen"]))[3]
    assert sorted(early.particles[0].id[rows]) == sorted(members)
    side = early.simulation.box_size
    np.testing.assert_allclose(points * side, early.particles[0].position[rows] % side, atol=1e-5)
    radius = np.cbrt(3 * len(points) / (4 * np.pi)) / 64
    spread = np.linalg.norm(((points - points[0] + 0.5) % 1).std(0))
    assert 0.77 < spread / radius < 1.2  # A solid ball has the least, which is sqrt(3/5).


def test_a_snapshot_gives_the_surroundings_too(folder):
    members = halofly.lagrangian_region(folder, 3, ICS)
    sphere, wider = (halofly.lagrangian_region(folder, 3, ICS, SNAPSHOT, x) for x in (1.001, None))
    assert set(members.index) <= set(sphere.index) < set(wider.index)
    assert len(sphere.index) == pytest.approx(len(members.index), rel=0.05)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--halo", 9999], "but the catalogue has"),
        (["--halo", 0, "--radii", 2], "and the snapshot too"),
        (["--halo", 0, "--snapshot", ICS], "the catalogue's own snapshot"),
        (["--halo", 0, "--box-size", 50], "files of one run"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(folder, tmp_path, capsys, flags, message):
    assert command(folder, tmp_path / "points", *flags) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_it_needs_members_and_keeps_an_earlier_file(folder, tmp_path):
    with pytest.raises(halofly.HaloflyError, match="lists no members"):
        halofly.lagrangian_region(halofly.find(SNAPSHOT), 0, ICS)
    (tmp_path / "points").write_text("mine")
    assert command(folder, tmp_path / "points", "--halo", 0) == 1
    assert (tmp_path / "points").read_text() == "mine"
