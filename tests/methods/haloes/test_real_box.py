"""The lists of a catalogue of the test box agree with each other, and our scorer with another."""

import json
import sys

import halofly
import numpy as np
import pytest
from halofly.scoring.classical import fof_haloes
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.matching import scores
from halofly.scoring.references import read_reference
from support.boxes import ROCKSTAR, SHUFFLE, SNAPSHOT
from support.launch import run


def test_the_mesh_alone_gives_haloes_by_falling_mass_down_to_the_limit(box, mesh128):
    catalogue = halofly.Finder(box.simulation).step(1.0, mesh128)
    assert (np.diff(catalogue["GroupMass"]) <= 0).all()
    assert catalogue["GroupLen"][-1] == 20


def test_our_matching_agrees_with_the_independent_scorer(reference_data, tmp_path):
    scorer = reference_data.parent / "tools" / "score.py"
    if not scorer.exists():
        pytest.skip("there is no tools/score.py beside the reference data")
    catalogue = halofly.find(SNAPSHOT, mesh=96, mesh_only=True, output_dir=tmp_path)
    theirs = json.loads(run(sys.executable, scorer, "haloes", catalogue.path, ROCKSTAR).stdout)
    ours = scores(from_catalogue(catalogue), read_reference(ROCKSTAR))
    assert ours == pytest.approx(theirs, abs=1e-4)
    tails = run(sys.executable, scorer.with_name("tails.py"), "masses", catalogue.path, ROCKSTAR)
    ours = halofly.evaluate(catalogue, ROCKSTAR)["off_by_a_tenth"]
    assert ours == pytest.approx(json.loads(tails.stdout)["off_by_a_tenth"], abs=1e-4)


@pytest.fixture(scope="module")
def measured(box):
    return halofly.Finder(box.simulation, member_ids=True).step(1.0, particles=box.particles)


def test_membership_beats_plain_fof(box, measured):
    rockstar, fof = read_reference(ROCKSTAR), fof_haloes(box)
    true = np.append(rockstar.size >= 25, False)[rockstar.membership[SHUFFLE]]

    def accuracy_precision_and_recall(sizes, membership):
        found = np.append(sizes >= 25, False)[membership]
        return np.array([(true == found).mean(), true[found].mean(), found[true].mean()])

    ours = accuracy_precision_and_recall(measured["GroupLen"], measured.membership[0])
    plain = accuracy_precision_and_recall(fof.size, fof.membership)
    assert plain == pytest.approx([0.943, 0.918, 0.942], abs=0.001)
    assert (ours > plain).all()


def test_member_ids_agree_with_membership(box, measured):
    rows = measured.membership[0]
    row_of_id = np.full(64**3 + 1, -1)
    row_of_id[measured["ID"]] = np.repeat(np.arange(measured.total_rows), measured["GroupLen"])
    np.testing.assert_array_equal(row_of_id[box.particles[0].id], rows)
    assert len(measured["ID"]) == (rows >= 0).sum()
    np.testing.assert_array_equal(
        row_of_id[measured["GroupMostBoundID"]], range(measured.total_rows)
    )
