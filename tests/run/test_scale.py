"""Few rounds of communication, and the same bits on many ranks, on several nodes and in any MPI.

HALOFLY_OTHER_BUILD names the bin folder of an environment whose python, halofly and mpirun use
another MPI or another LibTorch.
"""

import os
import shutil
import sys

import halofly
import numpy as np
import pytest
from support.boxes import (
    HYDRO,
    ROOT,
    SNAPSHOT,
    assert_same_columns,
    cloud_in_cell,
    slab,
    stored_datasets,
    take,
)
from support.launch import on_ranks, run
from support.real_hosts import given_path


def count_rounds(comm, folder):
    """Of the second step from the mesh, from the particles, and from both."""
    box = halofly.read_snapshot(SNAPSHOT)
    (particles,) = box.particles
    mesh = slab(cloud_in_cell(particles.position / box.simulation.box_size, 128), comm)
    own = take(
        particles, np.array_split(np.argsort(particles.position[:, 1]), comm.size)[comm.rank]
    )
    rounds = []
    for kind, given in enumerate(((mesh, []), (None, own), (mesh, own))):
        output = {"output_dir": folder / str(kind), "member_ids": kind > 0} if folder else {}
        with halofly.Finder(box.simulation, comm, **output) as finder:
            finder.step(0.999, *given)
            before = finder.traffic["collectives"]
            finder.step(1.0, *given)
            rounds.append(finder.traffic["collectives"] - before)
    return rounds


@pytest.fixture(scope="module")
def rounds():
    return on_ranks(3, count_rounds, None)[0]


def test_a_step_takes_few_rounds(rounds):
    from_mesh, from_particles, from_both = rounds
    assert from_mesh <= 20
    assert from_particles <= 30
    assert from_both <= 30


def count_followed_rounds(comm, folder):
    """The most of a step from the particles, with gas and stars, and perhaps between catalogues."""
    box = halofly.read_snapshot(HYDRO)
    own = [take(one, slice(comm.rank, None, comm.size)) for one in box.particles]
    settings = {"output_dir": folder, "write_every": 9} if folder else {}
    with halofly.Finder(box.simulation, comm, follow=True, **settings) as finder:
        totals = []
        for step in range(4):
            finder.step(box.scale_factor + 1e-3 * step, particles=own)
            totals.append(finder.traffic["collectives"])
    return max(np.diff(totals))


@pytest.fixture(scope="module")
def followed_rounds():
    return on_ranks(3, count_followed_rounds, None)[0]


def test_a_followed_step_takes_few_rounds(followed_rounds):
    assert followed_rounds <= 42


def test_a_followed_step_between_catalogues_takes_few_rounds(tmp_path):
    assert on_ranks(3, count_followed_rounds, tmp_path)[0] <= 45


def catalogues(folder, ranks, **options):
    on_ranks(ranks, count_rounds, folder, **options)
    return [stored_datasets(folder / str(kind)) for kind in range(3)]


@pytest.fixture(scope="module")
def on_one_rank(tmp_path_factory):
    return catalogues(tmp_path_factory.mktemp("one"), 1)


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert len(other["groups_001/Group/GroupMass"]) > 400
        assert_same_columns(one, other)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [7, 64])
def test_the_same_bits_on_many_ranks(on_one_rank, ranks, tmp_path):
    assert_same(catalogues(tmp_path, ranks), on_one_rank)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 7, 64])
def test_the_same_bits_in_another_build(on_one_rank, ranks, tmp_path):
    other = given_path("HALOFLY_OTHER_BUILD")
    mpirun = shutil.which("mpirun", path=f"{other}:{os.environ['PATH']}")
    launcher = (mpirun, "-n", ranks, other / "python")
    assert_same(catalogues(tmp_path, ranks, launcher=launcher), on_one_rank)


@pytest.mark.slow
def test_the_same_bits_on_four_nodes_with_slow_links(on_one_rank, tmp_path):
    if os.geteuid() != 0 or not shutil.which("ip") or not os.path.exists("/dev/net/tun"):
        pytest.skip("network namespaces need root, iproute2 and a tunnel device")
    if "Open MPI" not in run("mpirun", "--version").stdout:
        pytest.skip("the namespaces are joined by Open MPI")
    launcher = (ROOT / "scripts" / "mpirun_in_namespaces.py", "--nodes", 4, sys.executable)
    assert_same(catalogues(tmp_path, 4, launcher=launcher), on_one_rank)
