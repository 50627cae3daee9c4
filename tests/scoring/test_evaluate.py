"""Scores, refusals and the report."""

import dataclasses
import json
import os
import re
import shutil
import sys

import halofly
import numpy as np
import pytest
from halofly.cli import main
from halofly.scoring.matter import Matter
from halofly.scoring.references import read_reference
from halofly.scoring.statistics import one_plus_correlation, stacked_profile
from halofly.workflows.evaluate import evaluate
from pytest import approx
from support.boxes import ROCKSTAR, SNAPSHOT
from support.launch import run


def call(*words):
    return main(["evaluate", *map(str, words)])


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "<script>&"
    return halofly.find(SNAPSHOT, output_dir=folder, member_ids=True, centres="peaks")


@pytest.fixture(scope="module")
def report(catalogue, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    assert call(catalogue.path, ROCKSTAR, "-o", folder, "--snapshot", SNAPSHOT) == 0
    return folder


@pytest.fixture(scope="module")
def rockstar():
    return read_reference(ROCKSTAR)


def test_the_report_is_whole_and_escaped(report):
    page = (report / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == 8
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "<script" not in page
    assert "&lt;script&gt;&amp;" in page


def test_scores_agree_with_the_independent_scorer(reference_data, catalogue, report):
    scorer = reference_data.parent / "tools" / "score.py"
    if not scorer.exists():
        pytest.skip("there is no tools/score.py beside the reference data")
    theirs = json.loads(run(sys.executable, scorer, "haloes", catalogue.path, ROCKSTAR).stdout)
    ours = json.loads((report / "scores.json").read_text())
    assert {name: ours[name] for name in theirs} == approx(theirs, abs=0.005)


def test_membership_by_id_agrees_with_the_finders_own(catalogue, rockstar, report):
    ours = np.append(catalogue["GroupLen"] >= 25, False)[catalogue.membership[0]]
    true = np.append(rockstar.size >= 25, False)[rockstar.membership]
    scores = json.loads((report / "scores.json").read_text())
    assert scores["membership_accuracy"] == approx((ours == true).mean())
    assert scores["membership_precision"] == approx(true[ours].mean())
    assert scores["membership_recall"] == approx(ours[true].mean())


def test_ids_survive_a_shuffle_but_rows_do_not(catalogue, box):
    scores = evaluate(catalogue, catalogue.path, snapshot=box)
    assert scores["membership_accuracy"] == scores["purity_25"] == scores["count_ratio_25"] == 1
    assert "membership_accuracy" not in evaluate(catalogue, ROCKSTAR, snapshot=box)


def test_known_errors_are_recovered(rockstar):
    random = np.random.default_rng(0)
    changed = dataclasses.replace(
        rockstar,
        position=rockstar.position + np.outer(rockstar.radius, [0.1, 0, 0]),
        size=rockstar.size * 10**0.1,
        velocity=rockstar.velocity + random.normal(0, 20, rockstar.velocity.shape),
        vmax=rockstar.vmax * 10 ** random.normal(0, 0.05, len(rockstar.vmax)),
    )
    scores = evaluate(changed, rockstar)
    assert scores["centre_offset_r200"] == approx(0.1, rel=1e-3)
    assert scores["mass_bias_dex"] == approx(0.1)
    assert scores["velocity_scatter_km_s"] == approx(20, rel=0.15)
    assert scores["vmax_scatter_dex"] == approx(0.05, rel=0.2)


def test_the_reference_fof(catalogue, box, tmp_path, capsys):
    assert evaluate(catalogue, "fof", snapshot=box)["completeness_200"] > 0.98
    assert call(catalogue.path, "fof", "-o", tmp_path) == 1
    assert "give --snapshot" in capsys.readouterr().err


def test_an_empty_catalogue_without_a_snapshot(tmp_path, capsys):
    simulation = halofly.read_snapshot(SNAPSHOT).simulation
    finder = halofly.Finder(simulation, output_dir=tmp_path / "run", centres="peaks")
    assert finder.step(1.0, np.ones((128, 128, 128), "f4")).total_rows == 0
    assert call(tmp_path / "run", ROCKSTAR, "-o", tmp_path, "--quiet") == 0
    assert capsys.readouterr() == ("", "")
    assert json.loads((tmp_path / "scores.json").read_text())["completeness_25"] == 0
    assert (tmp_path / "report.html").read_text("utf-8").count("give --snapshot") == 3
    assert call(tmp_path / "run", ROCKSTAR, "-o", tmp_path) == 1
    assert "pass --overwrite" in capsys.readouterr().err
    assert evaluate(ROCKSTAR, tmp_path / "run", snapshot=SNAPSHOT)["reference_25"] == 0


def test_two_empty_lists_with_a_snapshot(rockstar, tmp_path):
    empty = rockstar.where(rockstar.size < 0)
    assert evaluate(empty, empty, tmp_path, snapshot=SNAPSHOT)["membership_accuracy"] == 1


@pytest.mark.parametrize(
    ("name", "factor", "cause"),
    [
        ("box_size", 2, "of another box"),
        ("box_size", 1000, "in other units"),
        ("scale_factor", 0.95, "another redshift"),
        ("particle_mass", 8, "another particle mass"),
        ("size", 1000, "in other units"),
        ("position", -1, "no counterparts"),
    ],
)
def test_a_foreign_reference_is_refused(rockstar, tmp_path, name, factor, cause):
    foreign = dataclasses.replace(rockstar, **{name: getattr(rockstar, name) * factor})
    with pytest.raises(halofly.HaloflyError, match=cause):
        evaluate(rockstar, foreign, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_another_seed_is_refused(reference_data):
    with pytest.raises(halofly.HaloflyError, match="no counterparts"):
        evaluate(ROCKSTAR, reference_data / "fine1/rockstar_z0.hdf5")
    with pytest.raises(halofly.HaloflyError, match="snapshot is of another box"):
        evaluate(ROCKSTAR, ROCKSTAR, snapshot=reference_data / "fine1/snapshot_z0.hdf5")


def test_a_poor_catalogue_is_scored(rockstar):
    assert evaluate(rockstar.where(rockstar.size < 60), rockstar)["completeness_200"] == 0
    light = dataclasses.replace(rockstar, size=rockstar.size / 5)
    assert evaluate(light, rockstar)["completeness_200"] == 0


def test_random_points_have_no_correlation_and_the_mean_density(box):
    side, random = box.simulation.box_size, np.random.default_rng(0)
    position, edges = random.uniform(0, side, (64**3, 3)), np.array([1.0, 2, 3])
    assert one_plus_correlation(position[:3000], side, edges)[0] == approx(1, abs=0.05)
    uniform = [halofly.Particles(position, mass=box.simulation.particle_mass)]
    matter = Matter(dataclasses.replace(box, particles=uniform))
    assert stacked_profile(matter, position[:50], np.full(50, 0.8), edges) == approx(1, abs=0.05)


@pytest.mark.slow
def test_the_report_opens_in_chromium(report, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("there is no chromium on PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    flags += "--disable-background-networking --disable-component-update --enable-logging=stderr"
    flags += " --no-sandbox" * (os.geteuid() == 0)

    def visit(page):
        profile = f"--user-data-dir={tmp_path / page.stem}"
        result = run(chromium, *flags.split(), profile, "--dump-dom", page.as_uri())
        return result.stdout, [line for line in result.stderr.splitlines() if ":CONSOLE" in line]

    page, messages = visit(report / "report.html")
    assert page.count("<img") == 8
    assert messages == []
    # A page that is broken on purpose shows that errors would be seen.
    (tmp_path / "broken.html").write_text("<script>absent()</script>")
    assert visit(tmp_path / "broken.html")[1]
