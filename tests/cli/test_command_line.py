"""Habits of the command line, and the text formats that it writes."""

import csv
import os
import signal
import subprocess

import halofly
import numpy as np
import pytest
from halofly.cli import main
from pytest import approx
from support import dialects
from support.boxes import SNAPSHOT
from support.launch import HALOFLY, run


def call(*words):
    return main([str(word) for word in words])


def test_version_and_help():
    assert run(HALOFLY, "--version").stdout == f"halofly {halofly.__version__}\n"
    usage = run(HALOFLY, "find", "--help").stdout
    assert all(flag in usage for flag in ("--mesh-only", "--box-size", "--overwrite", "examples:"))


def test_summary_quiet_and_overwrite(tmp_path, capsys):
    assert call("find", SNAPSHOT, "-o", tmp_path, "--mesh-only") == 0
    read, summary = capsys.readouterr().out.splitlines()
    assert "Gadget-4 HDF5; 262144 dark; box 31.4062 Mpc/h, a = 1" in read
    assert summary.startswith(f"{halofly.load(tmp_path).total_rows} haloes at a = 1 in ")
    assert call("find", SNAPSHOT, "-o", tmp_path) == 1
    assert "pass --overwrite" in capsys.readouterr().err
    assert "GroupVmax" not in halofly.load(tmp_path)
    assert call("find", SNAPSHOT, "-o", tmp_path, "--overwrite", "--quiet") == 0
    assert capsys.readouterr() == ("", "")
    assert "GroupVmax" in halofly.load(tmp_path)


@pytest.mark.parametrize("ranks", [None, 2])
def test_an_error_is_one_line_on_stderr(tmp_path, ranks):
    result = run(
        HALOFLY, "find", tmp_path / "absent", "-o", tmp_path / "out", ranks=ranks, expect=1
    )
    assert result.stdout == ""
    assert result.stderr.count("halofly: error: there is no snapshot") == 1
    assert "Traceback" not in result.stderr
    assert not (tmp_path / "out").exists()


def test_ctrl_c(tmp_path):
    os.mkfifo(tmp_path / "settings")
    command = [
        HALOFLY,
        "find",
        SNAPSHOT,
        "-o",
        tmp_path / "out",
        "--settings",
        tmp_path / "settings",
    ]
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with (tmp_path / "settings").open("w"):  # Opens once the command is reading it.
        process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1].startswith("halofly: interrupted")
    assert process.returncode == 130


def test_pieces_are_one_snapshot_but_other_boxes_are_refused(box, tmp_path, capsys):
    dialects.gadget4(dialects.with_gas(box, slice(30000)), tmp_path / "snap_012", pieces=2)
    pieces = sorted(tmp_path.glob("snap_*"))
    assert call("find", *pieces, "-o", tmp_path / "one") == 0
    assert [path.name for path in (tmp_path / "one").iterdir()] == ["groups_012"]
    assert call("find", pieces[0], SNAPSHOT, "-o", tmp_path / "two") == 1
    assert "not of one simulation" in capsys.readouterr().err


def test_csv_holds_numbers_alone(tmp_path, capsys):
    folder = tmp_path / "a,=1+1"
    assert call("find", SNAPSHOT, "-o", folder, "--format", "csv") == 0
    names, *rows = csv.reader((folder / "haloes_000.csv").read_text().splitlines())
    table, catalogue = dict(zip(names, np.array(rows, float).T, strict=True)), halofly.load(folder)
    assert table["GroupPos_2"] == approx(catalogue["GroupPos"][:, 2], rel=1e-8)
    assert table["GroupMostBoundID"].tolist() == catalogue["GroupMostBoundID"].tolist()
    notes = (folder / "haloes_000.txt").read_text()
    assert f"format 1, model {catalogue.header['ModelChecksum']}" in notes
    assert "a%2C%3D1%2B1" in notes
    for name, cause in (("csv", "pass --overwrite"), ("ahf", "lists no members")):
        assert call("export", folder, "--format", name) == 1
        assert cause in capsys.readouterr().err


def test_tables_carry_units(box):
    from astropy import units
    from astropy.cosmology.units import with_H0

    catalogue = halofly.Finder(box.simulation).step(1, particles=box.particles)
    mass = catalogue.to_astropy()["GroupMass"].to(
        units.Msun, with_H0(67 * units.km / units.s / units.Mpc)
    )
    assert mass.value == approx(catalogue["GroupMass"] * 1e10 / 0.67)
    frame = catalogue.to_pandas()
    assert frame["GroupVel_1"].tolist() == catalogue["GroupVel"][:, 1].tolist()
    assert (frame.attrs["units"]["GroupVel_1"], frame.attrs["units"]["GroupLen"]) == ("km/s", "")


def test_find_passes_on_a_snapshots_expansion_rate():
    found = halofly.find(SNAPSHOT, mesh_only=True, scale_factor=1, expansion_rate=1.25)
    assert found.header["ExpansionRate"] == 1.25
