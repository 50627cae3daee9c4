"""The sample of each halo's members that the setting Subsample keeps."""

import halofly
import numpy as np
import pytest
from support.boxes import assert_same_columns, shuffled_test_box, take
from support.launch import on_ranks

NAMES = ("SubsampleID", "SubsamplePos", "SubsampleVel", "GroupSubsampleStart", "GroupSubsampleLen")


def write_sample(comm, folder, share):
    box = shuffled_test_box()
    own = take(box.particles[0], slice(comm.rank, None, comm.size))
    settings = {"subsample": share, "member_ids": True, "num_files_per_catalogue": comm.size}
    with halofly.Finder(box.simulation, comm, output_dir=folder, **settings) as finder:
        finder.step(1.0, particles=own)


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    on_ranks(1, write_sample, folder := tmp_path_factory.mktemp("sample"), 0.1)
    return halofly.load(folder)


def test_each_halo_has_that_share_of_its_own_members(box, sampled):
    (given,), ids, counts = box.particles, sampled["SubsampleID"], sampled["GroupSubsampleLen"]
    assert len(ids) == pytest.approx(0.1 * len(sampled["ID"]), rel=0.03)
    assert sampled["GroupSubsampleStart"].tolist() == (np.cumsum(counts) - counts).tolist()
    rows = np.arange(sampled.total_rows)
    halo_of = dict(zip(sampled["ID"], np.repeat(rows, sampled["GroupLen"]), strict=True))
    assert [halo_of[one] for one in ids] == np.repeat(rows, counts).tolist()
    order = np.argsort(given.id)
    places = order[np.searchsorted(given.id, ids, sorter=order)]
    np.testing.assert_allclose(sampled["SubsamplePos"], given.position[places], atol=1e-5)
    np.testing.assert_allclose(sampled["SubsampleVel"], given.velocity[places], atol=1e-3)


def test_the_ids_alone_choose_it_so_a_smaller_one_lies_within_it(box, sampled):
    with halofly.Finder(box.simulation, subsample=0.03) as finder:
        smaller = finder.step(1.0, particles=box.particles, shift=(3, 0, 0))["SubsampleID"]
    assert len(smaller) > 1000 and np.isin(smaller, sampled["SubsampleID"]).all()


def test_any_ranks_and_files_give_the_same(sampled, tmp_path):
    on_ranks(3, write_sample, tmp_path, 0.1)
    shared = halofly.load(tmp_path)
    assert_same_columns(*({name: one[name] for name in NAMES} for one in (sampled, shared)))


def test_a_mesh_alone_has_none_and_says_so(box, mesh128):
    with pytest.warns(halofly.HaloflyWarning, match="no members to choose from"):
        found = halofly.Finder(box.simulation, subsample=0.1).step(1.0, mesh128)
    with pytest.raises(KeyError, match="set Subsample"):
        found["SubsampleID"]
