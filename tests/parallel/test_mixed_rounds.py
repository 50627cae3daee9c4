"""Ranks that disagree on a round all get one error, and can then go on."""

from pathlib import Path

import pytest
from halofly import Status
from support.boxes import ROOT
from support.launch import run

RANKS = 3
PARTS = ("communicator", "mpi_library", "round", "sparse_exchange")


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    program = tmp_path_factory.mktemp("rounds") / "mixed_rounds"
    sources = [ROOT / "cpp" / "parallel" / f"{name}.cpp" for name in PARTS]
    run(
        *("mpicxx", "-std=c++20", "-DOMPI_SKIP_MPICXX", f"-I{ROOT}/include", f"-I{ROOT}/cpp"),
        *(Path(__file__).with_name("mixed_rounds.cpp"), *sources, "-o", program, "-ldl"),
    )
    by_case = {}
    for line in run(program, ranks=RANKS, timeout=120).stdout.splitlines():
        case, status, count, message = line.split("|")
        by_case.setdefault(case, []).append((int(status), int(count), message))
    return by_case


def test_the_data_may_differ(outcomes):
    assert outcomes["other data"] == RANKS * [(0, RANKS, "")]


@pytest.mark.parametrize(
    "case",
    [
        "an exchange more",
        "an empty exchange more",
        "no exchange",
        "other records",
        "exchanges swapped",
        "a sum more",
        "longer sums",
        "a maximum for a sum",
        "a longer gather",
    ],
)
def test_a_disagreement_is_an_internal_error(outcomes, case):
    message = outcomes[case][0][2]
    assert message.startswith("the ranks disagree on what a round")
    assert outcomes[case] == RANKS * [(Status.INTERNAL, RANKS, message)]


def test_arguments_that_differ_are_named_as_the_cause(outcomes):
    assert outcomes["other arguments"] == RANKS * [(Status.ARGUMENT, RANKS, "the arguments differ")]
