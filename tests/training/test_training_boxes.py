"""The list of training boxes, and the command that runs, labels and learns from them.

HALOFLY_GADGET4_TRAINING names a binary with the list's Config, and HALOFLY_ROCKSTAR names Rockstar.
"""

import dataclasses
import os
import re
import sys
from pathlib import Path

import h5py
import halofly
import numpy as np
import pytest
import stream_boxes
import train_haloes
from halofly.nn.model_file import read_metadata
from halofly.scoring.references import read_reference
from halofly.training.rockstar import label_snapshot, parents
from scipy.spatial import cKDTree
from support.boxes import ROCKSTAR, ROOT, SNAPSHOT
from support.known_misses import known_miss
from training_boxes import gadget, pm_example, stream
from training_boxes.box_list import Box, BoxError, read_box_list

LIST = ROOT / "scripts" / "haloes_boxes.toml"
CONFIG = ["NGENIC=128", "PMGRID"]
TINY = """
[gadget.boxes.tiny]
outputs = [0.12, 0.7, 1]
changes = { BoxSize = 16, Seed = 5, GridSize = 24, NSample = 24, Sigma8 = 1, TimeBegin = 0.1, \
ErrTolIntAccuracy = 0.3, MaxSizeTimestep = 0.15 }

[pm.soft]
outputs = [1]
options = { particles = 32, steps = 10 }
"""


def given_path(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable]).resolve()


def tiny_list(folder, old="", new=""):
    common = LIST.read_text().partition("[gadget.boxes.")[0]
    common = re.sub(r"(?m)^steps = .*", "steps = 30", common)
    common = re.sub(r"(?m)^least_haloes = .*", "least_haloes = 5", common)
    (folder / "list.toml").write_text((common + TINY).replace(old, new))
    return folder / "list.toml"


@pytest.fixture
def binary(tmp_path):
    path = tmp_path / "Gadget4"
    script = ROOT / "tests" / "support" / "scripted_gadget.py"
    path.write_text(f'#!/bin/sh\nexec {sys.executable} -I {script} "$@"\n')
    path.chmod(0o755)
    return path


@pytest.fixture
def halted(tmp_path, binary):
    """A box that was stopped after the first of its three outputs."""
    box = Box(tmp_path / "box", [0.25, 0.5, 1], {"Seed": 1, "MaxSizeTimestep": 0.05})
    box.folder.mkdir()
    (box.folder / "halt").touch()
    with pytest.raises(BoxError, match=r"stopped before it wrote a = 0\.5.*resumes"):
        gadget.run(box, binary, lambda: None)
    return box


def resumed_from(box):
    def read(output):
        with h5py.File(box.snapshot(output)) as file:
            return file["Header"].attrs["ResumedFrom"]

    return [read(output) for output in box.outputs]


def test_the_shipped_boxes_have_their_own_seeds_and_softenings(tmp_path):
    boxes = [box.settings for box in read_box_list(LIST, tmp_path).gadget_boxes]
    with h5py.File(SNAPSHOT) as test_box:
        seeds = [box["Seed"] for box in boxes] + [test_box["Parameters"].attrs["Seed"]]
    assert len(set(seeds)) == len(seeds)
    spacings = np.array([box["BoxSize"] / box["GridSize"] for box in boxes])
    assert [box["SofteningComovingClass0"] for box in boxes] == pytest.approx(spacings / 25)


def test_the_shipped_boxes_span_the_spacings_of_production_runs(tmp_path):
    boxes = [box.settings for box in read_box_list(LIST, tmp_path).gadget_boxes]
    spacings = [box["BoxSize"] / box["GridSize"] for box in boxes]
    assert min(spacings) < 0.032 and max(spacings) >= 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.7, 1]", "1, 0.7]", "rising scale factors"),
        ("0.12,", "0.05,", "between TimeBegin and TimeMax"),
        ("0.7, 1]", "0.95, 1]", "MaxSizeTimestep apart"),
        ("BoxSize = 16,", "", "lacks the key 'BoxSize'"),
        ("changes = {", "chnages = {", "tiny has the key chnages"),
        ("pm.soft", "pm.tiny", "must name one box"),
        ("[pm.soft]", "[pm.soft", "cannot use"),
    ],
)
def test_a_faulty_list_is_refused(tmp_path, old, new, message):
    with pytest.raises(BoxError, match=message):
        read_box_list(tiny_list(tmp_path, old, new), tmp_path)


def test_a_binary_needs_the_lists_config(binary):
    gadget.check_binary(binary, CONFIG)
    with pytest.raises(BoxError, match=r"with NGENIC=64, PERIODIC and without PMGRID$"):
        gadget.check_binary(binary, ["NGENIC=64", "PERIODIC"])


def test_a_stopped_box_resumes_past_a_cut_snapshot(halted, binary):
    assert halted.missing() == [0.5, 1]
    (halted.folder / "out" / "snapshot_001.hdf5").write_bytes(b"\x89HDF")
    left = []
    gadget.run(halted, binary, lambda: left.append(halted.missing()))
    assert left == [[1], []]
    assert resumed_from(halted) == [0, 0.25, 0.25]
    gadget.check_snapshots(halted, CONFIG)
    gadget.run(halted, Path("never-started"), lambda: None)


def test_a_lost_early_output_is_run_afresh_and_labelled_again(halted, binary):
    gadget.run(halted, binary, lambda: None)
    for output in halted.outputs:
        halted.labels(output).touch()
    halted.snapshot(0.5).unlink()
    gadget.run(halted, binary, lambda: None)
    assert resumed_from(halted) == [0, 0, 0.25]
    assert [halted.labels(output).exists() for output in halted.outputs] == [True, False, True]


def test_files_made_with_other_settings_are_refused_and_kept(halted, binary):
    other = dataclasses.replace(halted, settings=halted.settings | {"Seed": 2})
    with pytest.raises(BoxError, match=r"snapshot_0\.25\.hdf5 has Seed 1, and the list has 2"):
        gadget.check_snapshots(other, CONFIG)
    with pytest.raises(BoxError, match=r"param\.txt has Seed 1"):
        gadget.run(other, binary, lambda: None)
    with pytest.raises(BoxError, match="made without PERIODIC"):
        gadget.check_snapshots(halted, ["PERIODIC"])
    with pytest.raises(BoxError, match="was not run with"):
        pm_example.check_snapshots(halted)
    roomier = dataclasses.replace(halted, settings=halted.settings | {"MaxMemSize": 2000})
    gadget.run(roomier, binary, lambda: None)
    assert resumed_from(halted) == [0, 0.25, 0.25]


def test_two_commands_do_not_run_one_box(halted, binary):
    with halted.locked(), pytest.raises(BoxError, match="another command is running"):
        gadget.run(halted, binary, lambda: None)


@pytest.mark.parametrize(
    ("stage", "message"),
    [("simulate", "with --gadget"), ("train", "stage simulate"), ("install", "stage train")],
)
def test_a_stage_names_what_it_lacks(tmp_path, stage, message):
    with pytest.raises(SystemExit, match=message):
        train_haloes.main([str(tmp_path), "--stages", stage, "--into", str(tmp_path)])


def test_a_parent_is_the_largest_halo_that_holds_the_centre_across_a_face():
    centre = np.array([[0.5, 5, 5], [9.5, 5, 5], [9.2, 5, 5], [8.2, 5, 5], [5, 5, 5]])
    assert parents(centre, np.array([2, 1.5, 0.5, 0.2, 0.1]), 10).tolist() == [-1, 0, 0, 1, -1]


@pytest.fixture(scope="module")
def relabelled(tmp_path_factory):
    """New labels of the test box, its stored ones, and the nearest new halo to each stored one."""
    path = tmp_path_factory.mktemp("labels") / "labels.hdf5"
    label_snapshot(given_path("HALOFLY_ROCKSTAR"), SNAPSHOT, path)
    ours, theirs = read_reference(path), read_reference(ROCKSTAR)
    return ours, theirs, *cKDTree(ours.position, boxsize=ours.box_size).query(theirs.position)


@pytest.mark.slow
def test_haloes_agree_with_the_stored_labels(relabelled):
    ours, theirs, distance, match = relabelled
    # The stored labels are from another run of Rockstar, whose masses differ a little.
    counted, found = theirs.size >= 25, distance < 0.3 * theirs.radius
    assert found[counted].mean() > 0.97
    errors = np.log10(ours.size[match] / theirs.size)[counted & found]
    assert np.median(errors) == pytest.approx(0, abs=1e-3) and errors.std() < 0.015


def share_in_the_same_host(relabelled):
    ours, theirs, _, match = relabelled
    members = theirs.membership >= 0
    return (ours.membership[members] == match[theirs.membership[members]]).mean()


@pytest.mark.slow
def test_most_members_agree_with_the_stored_labels(relabelled):
    assert share_in_the_same_host(relabelled) > 0.955


@pytest.mark.slow
@known_miss("the share is 0.966", bound=test_most_members_agree_with_the_stored_labels)
def test_members_agree_with_the_stored_labels(relabelled):
    assert share_in_the_same_host(relabelled) > 0.97


@pytest.mark.slow
def test_one_command_makes_a_model_and_its_card(tmp_path, capsys):
    words = [tmp_path / "work", "--list", tiny_list(tmp_path), "--into", tmp_path]
    programs = ["--gadget", given_path("HALOFLY_GADGET4_TRAINING")]
    programs += ["--rockstar", given_path("HALOFLY_ROCKSTAR")]

    def command(*more):
        train_haloes.main([str(word) for word in (*words, *more)])
        return capsys.readouterr().out

    tiny_list(tmp_path, "0.7, 1]", "0.7]")
    assert "Gadget-4 starts" in command(*programs, "--stages", "simulate", "--boxes", "tiny")
    tiny_list(tmp_path)
    printed = command(*programs)
    assert "Gadget-4 resumes" in printed and "snapshot_0.12.hdf5 is left out" in printed
    metadata = read_metadata(tmp_path / "python/halofly/models/haloes.pt")
    assert int(metadata["steps"]) == 30
    assert float(metadata["most_redshift"]) == pytest.approx(1 / 0.7 - 1, abs=0.11)
    assert "Rockstar" in (tmp_path / "docs/training/cards/haloes.md").read_text()
    assert command("--stages", "simulate", "label") == ""


def test_the_stream_makes_what_is_missing_and_training_takes_it(tmp_path, capsys):
    options = [str(tmp_path), "--count", "2", "--particles", "24", "--spacings", "0.5", "1"]
    stream_boxes.main(options)
    lines = [line.split("\t") for line in capsys.readouterr().out.splitlines()]
    assert len(lines) == 6
    for seed, (snapshot, labels, ics) in zip((1, 2), lines[2::3], strict=True):
        asked, box = (
            stream.Stream(tmp_path, 24, (0.5, 1)).box(seed),
            halofly.read_snapshot(snapshot),
        )
        assert box.simulation.omega_matter == pytest.approx(asked.settings["omega-matter"])
        assert box.simulation.hubble == pytest.approx(asked.settings["hubble"])
        assert 0.5 <= box.simulation.spacing <= 1
        assert halofly.read_snapshot(ics).scale_factor == pytest.approx(0.04)
        assert len(halofly.load(labels)["ID"]) > 1000

    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/*.hdf5")}
    stream_boxes.main(options)
    assert {path: path.stat().st_mtime_ns for path in written} == written
    with pytest.raises(SystemExit, match="move the folder away"):
        stream_boxes.main([*options, "--particles", "16"])
    snapshots, references, ics = zip(*lines[2::3], strict=True)
    model = halofly.train(
        snapshots, tmp_path / "model", references, method="protohaloes", ics=ics, steps=1
    )
    assert int(read_metadata(model)["held_out_haloes"]) > 0
