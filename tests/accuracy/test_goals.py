"""Runs the table of goals. With `-s`, it prints each figure."""

import re

import pytest
from accuracy.goal_cases import CASES, SLOW_CASES
from accuracy.goals import GOALS
from support.boxes import ROOT
from support.known_misses import known_miss

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
ROWS = [(case, row) for case, rows in GOALS.items() for row in rows]


@pytest.fixture(scope="module")
def measured():
    return {}


@pytest.fixture
def figures(case, measured, request):
    """A case runs once, for all of its rows."""
    if case not in measured:
        measured[case] = CASES[case](request)
    return measured[case]


def param(case, row, *marks):
    slow = [pytest.mark.slow] * (case in SLOW_CASES)
    return pytest.param(case, row, id=f"{case}: {row.figure}", marks=[*marks, *slow])


@pytest.mark.parametrize(("case", "row"), [param(*one) for one in ROWS])
def test_the_bound_holds(case, row, figures):
    print(f"\n{case}: {row.figure} is {figures[row.figure]:.4f}", end=" ")
    assert figures[row.figure] in row.bound


@pytest.mark.parametrize(
    ("case", "row"),
    [
        param(c, row, known_miss(row.miss, bound=test_the_bound_holds))
        for c, row in ROWS
        if row.miss
    ],
)
def test_the_goal_is_met(case, row, figures):
    assert figures[row.figure] in row.goal


def test_each_bound_implies_its_goal_unless_that_is_missed_or_noisy():
    for case, row in ROWS:
        assert all(end in row.goal for end in row.bound) != bool(row.miss or row.is_noisy), (
            case,
            row,
        )


@pytest.mark.parametrize(
    ("case", "label"),
    [
        ("CIC 2", "From a mesh of two cells per spacing"),
        ("Particles", "With particles"),
        ("Particles, no network", "With particles and no network"),
    ],
)
def test_the_readmes_table_is_what_we_measure(case, label, figures):
    """Its ends are those of single small boxes, so they may be off by a few haloes."""
    (line,) = re.findall(rf"^\| {label} \|(.*)", (ROOT / "README.md").read_text(), re.M)
    errors = {"completeness": 0.015, "purity": 0.015, "scatter": 0.004}
    for cell, (measure, error) in zip(line.split("|"), errors.items(), strict=False):
        ours = sorted(figures[f"{end} {measure}"] for end in ("worst", "best"))
        assert [float(end) for end in cell.split(" to ")] == pytest.approx(ours, abs=error), measure
