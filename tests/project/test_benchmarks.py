"""The speed benchmark's scripts, on their smallest boxes. No test here judges a time."""

import json
import sys
from pathlib import Path

import numpy as np
import projection
import pytest
from curve import curve_order
from support.boxes import SNAPSHOT
from support.launch import run

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
# This release is its own baseline, and there are no peers.
ALONE = {"HALOFLY_BASELINE": sys.executable, "ROCKSTAR": "", "HFOF": "", "MPI_ROCKSTAR": ""}


def tables(script, *flags):
    """Each printed table, as its rows by their titles."""
    printed = run(sys.executable, BENCHMARKS / script, *flags, env=ALONE).stdout
    found = []
    for block in printed.split("\n\n"):
        if block.startswith("|"):
            titles, _, *rows = (line[1:-1].split("|") for line in block.splitlines())
            titles = [title.strip() for title in titles]
            found.append([dict(zip(titles, map(str.strip, row), strict=True)) for row in rows])
    return found


def ours(cell):
    return float(cell.split()[0].replace(",", ""))


@pytest.mark.parametrize(("side", "cell"), [(2, 1 / 2), (32, 1 / 32), (8, 1 / 1024)])
def test_the_curve_goes_from_each_cell_to_a_neighbour(side, cell):
    cells = np.indices((side,) * 3).reshape(3, -1).T
    path = cells[curve_order((cells + 0.5) * cell)]
    assert (np.abs(np.diff(path, axis=0)).sum(1) == 1).all()


@pytest.mark.slow
def test_copies_and_random_order_keep_the_haloes():
    flags = ("--boxes", "fine3", "fine3x8", "--steps", 1, "--rows", "both", "random")
    one, stages, eight, _ = tables("speed.py", *flags)
    assert one[0]["Haloes"] == one[1]["Haloes"]
    assert ours(one[0]["Haloes"]) > 400
    assert ours(eight[0]["Haloes"]) == pytest.approx(8 * ours(one[0]["Haloes"]), rel=0.01)
    times = {row["Stage, ms"]: ours(row["Mesh and particles"]) for row in stages}
    assert times["measure"] - 1 < ours(one[0]['From "measure" on, ms']) < ours(one[0]["ms"])


def test_the_giant_is_one_halo():
    (row,), _ = tables("speed.py", "--boxes", "nfw1e5", "--rows", "coarse", "--steps", 1)
    assert row["Haloes"] == "1 (1)"


def test_scaling_prints_each_release():
    flags = ("--sizes", "fine3", "--two-cores", "fine3", "--rows", "mesh", "--steps", 1)
    (sizes,), (cores,) = tables("scaling.py", *flags)
    assert sizes["Most over least"] == "1.00 (1.00)"
    assert ours(cores["Control: 2 runs at once"]) > 0


@pytest.mark.slow
def test_counts_on_ranks_repeat_and_reach_the_projection(tmp_path):
    saved = tmp_path / "counts.json"
    counts, giant = tables(
        "ranks.py", "--box", "fine3", "--ranks", 2, 3, "--rows", "mesh", "both", "kept",
        "--giant", "1e5", "--giant-ranks", 2, "--steps", 1, "-o", saved,
    )  # fmt: skip
    assert [row["Gain"] for row in counts] == ["1.00"] * 6
    assert ours(counts[0]["MB sent"]) < ours(counts[1]["MB sent"])
    work = [ours(giant[1][f"Rank {rank}"]) for rank in (0, 1)]
    assert ours(giant[1]["Busiest over mean"]) == pytest.approx(max(work) / np.mean(work), rel=0.2)
    for count in json.loads(saved.read_text()):
        assert (count["shared_bytes"] > 0) == (count["row"] == "kept")
        assert count["first_file_bytes"] == 0
    _, (mesh, both) = tables("projection.py", saved, "--ranks", 4096)
    assert mesh["Writing adds"] == ""
    assert ours(both["Writing adds"]) > 0


def test_the_projection_of_known_counts():
    box = {"particles": 8 * 256**3, "collectives": 30}
    counts = [
        box | {"ranks": 8, "work": 2, "bytes": 1e9, "messages": 100},
        box | {"ranks": 16, "work": 3, "bytes": 1e9, "messages": 116},
    ]
    a_round = 1e-3 + 26 * 5e-6
    assert projection.step_seconds(counts, 4096) == pytest.approx(
        {"Computing": 2.5, "Bytes": 2, "Messages": 8276 * 5e-6, "Rounds": 30 * a_round}
    )
    # 512 times the box: 8 GB in each of 64 files, and 8 GB more in the first.
    written = box | {"shared_bytes": 1e9, "first_file_bytes": 1e9 / 64}
    assert projection.writing_seconds(written, 4096) == pytest.approx(16 + 32 + 2000 * a_round)


@pytest.mark.parametrize(("box", "said"), [("large1", "give --data"), ("fine3x5", "a cube")])
def test_a_box_that_cannot_be_made_is_explained(tmp_path, box, said):
    flags = ("--boxes", box, "--data", tmp_path)
    assert said in run(sys.executable, BENCHMARKS / "speed.py", *flags, expect=1).stderr


def test_the_trees_are_timed(tmp_path):
    (rows,) = tables("trees.py", SNAPSHOT, tmp_path / "run", "--nodes", 1000)
    assert len(rows) == 4 and "nodes in 2 catalogues" in rows[0]["Work"]
