"""A host's mistake in a C call, even on one rank, gives every rank the same clear error."""

import pytest
from halofly import Status
from support.compile import compile_host
from support.launch import TESTS, run

WRONG_ARGUMENTS = {
    "before MPI_Init": "call MPI_Init first",
    "no simulation": "halofly_simulation is NULL",
    "no address for the finder": "address for the finder is NULL",
    "null communicator": "is not a communicator",
    "simulation unsized": "halofly_simulation.struct_size is 0",
    "simulation too new": "as new as the header",
    "not periodic": "only in a periodic box",
    "no box size": "box_size is 0",
    "no particle count": "particle_count is 0",
    "no omega_matter": "omega_matter is nan",
    "H0 for h": "hubble is 70",
    "no length unit": "length_unit_cm is 0",
    "simulations differ": "differ in halofly_simulation",
    "step without finder": "finder is NULL",
    "no frame": "halofly_frame is NULL",
    "no input": "has no input",
    "mesh on one rank": "only some ranks passed a mesh",
    "frame too short": "halofly_frame.struct_size",
    "no scale factor": "scale_factor is 0",
    "infinite shift": "shift is inf",
    "shifts differ": "differ in halofly_frame",
    "mesh unsized": "halofly_mesh.struct_size is 0",
    "mesh too new": "halofly_mesh.struct_size",
    "no cells": "data is NULL",
    "integer cells": "type is 5",
    "unknown layout": "layout is 3",
    "unknown content": "content is 2",
    "unknown assignment": "assignment is 0",
    "no cube": "16 x 16 x 32",
    "padding counted": "leave padding out",
    "start beyond 32 bits": "start 4294967304",
    "one stride of three": "all three strides",
    "sample offset too large": "sample_offset is 2",
    "sample offsets differ": "the ranks differ",
    "replicated on one rank": "the ranks differ",
    "contents differ": "the ranks differ",
    "slabs overlap": "overlap and leave a gap",
    "rows past the end": "outside the mesh's 256 rows",
    "rows leave a gap": "pieces leave a gap",
    "rows too close": "shorter than a row",
    "no arrays": "halofly_particles is NULL",
    "negative array count": "array_count is -1",
    "first array unsized": "halofly_particles.struct_size is 0",
    "second array too new": "halofly_particles.struct_size",
    "negative count": "count is -1",
    "no positions": "and the positions",
    "untyped positions": "position.type is 0",
    "signed positions": "position.type is 5",
    "stride in elements": "strides in bytes",
    "integer masses": "mass.type is 5",
    "floating IDs": "id.type is 1",
    "floating mask": "skip.type is 1",
    "integer energies": "thermal_energy.type is",
    "negative energy scale": "thermal_energy_scale is -1",
    "another expansion rate": "the ranks differ in halofly_frame",
    "no velocity scale": "velocity_scale 0",
    "negative mass": "constant_mass -1",
    "column after a failure": "there is no catalogue",
    "wants without finder": "finder is NULL",
    "wants without answer": "answer is NULL",
    "estimate without finder": "finder is NULL",
    "estimate without answer": "answer is NULL",
    "negative estimate": "0 or more",
    "column without finder": "finder is NULL",
    "column without name": "name is NULL",
    "column without answer": "halofly_column is NULL",
    "unknown column": "there are GroupPos",
    "column unsized": "halofly_column.struct_size is 0",
}
WRONG_DATA = {
    "contrast with mean 1": "no density contrast",
    "unknown type": "type outside 0 to 5",
    "NaN position": "particle 17 of array 0",
}
ALLOWED = [
    "more particles than 32 bits count",
    "sound step",
    "sound column",
    "TSC mesh",
    "empty rank with any start",
    "particles on one rank",
    "mesh size changes",
    "destroy nothing",
]


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """Each case's set of (status, message) over the ranks."""
    folder = tmp_path_factory.mktemp("arguments")
    run(compile_host([TESTS / "hosts" / "bad_arguments.c"], folder), ranks=2, cwd=folder)
    outcomes = {}
    for rank in range(2):
        for line in (folder / f"outcomes.{rank}").read_text().splitlines():
            case, status, message = line.split("|", 2)
            outcomes.setdefault(case, set()).add((int(status), message))
    assert set(outcomes) == {*WRONG_ARGUMENTS, *WRONG_DATA, *ALLOWED, "warning"}
    return outcomes


@pytest.mark.parametrize("case", WRONG_ARGUMENTS | WRONG_DATA)
def test_a_mistake_is_named_on_every_rank(outcomes, case):
    ((status, message),) = outcomes[case]
    assert status == (Status.DATA if case in WRONG_DATA else Status.ARGUMENT)
    assert (WRONG_ARGUMENTS | WRONG_DATA)[case] in message


@pytest.mark.parametrize("case", ALLOWED)
def test_what_the_header_allows_works_after_the_mistakes(outcomes, case):
    assert outcomes[case] == {(0, "")}


def test_the_only_warning_is_for_the_case_with_half_of_the_particles(outcomes):
    ((_, message),) = outcomes["warning"]
    assert "the particles hold 0.5 times the mass" in message
