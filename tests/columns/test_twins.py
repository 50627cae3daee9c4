"""Matching two runs by their dark matter."""

import halofly
import numpy as np
import pytest
from halofly import HaloflyError, Particles
from support.boxes import HYDRO
from support.launch import HALOFLY, run


@pytest.fixture(scope="module")
def hydro(tmp_path_factory):
    return halofly.find(
        HYDRO, member_ids=True, follow=True, output_dir=tmp_path_factory.mktemp("a")
    )


def twin(renumbered=lambda ids: ids, shift=0.0, **settings):
    """The same dark matter, with the mass of the baryons."""
    box = halofly.read_snapshot(HYDRO)
    dark = box.particles[1]
    particles = Particles(dark.position + shift, dark.velocity, id=renumbered(dark.id))
    with halofly.Finder(
        box.simulation, **{"member_ids": True, "follow": True} | settings
    ) as finder:
        return finder.step(box.scale_factor, particles=particles)


@pytest.mark.parametrize(
    ("table", "owners"), [("Group", "membership"), ("Subhalo", "subhalo_membership")]
)
def test_pairs_are_each_others_best(hydro, table, owners):
    dark = twin(lambda ids: 2 * ids)
    twins = halofly.match_runs(hydro, dark, table, id_factors=(1, 2))
    one, other = getattr(hydro, owners)[1], getattr(dark, owners)[0]
    shared = np.zeros((one.max() + 2, other.max() + 2), int)
    np.add.at(shared, (one, other), 1)
    shared = shared[:-1, :-1]
    best = shared.argmax(axis=1)
    rows = np.flatnonzero(
        (shared.argmax(axis=0)[best] == np.arange(len(best))) & shared.any(axis=1)
    )
    assert (twins.first.tolist(), twins.second.tolist()) == (rows.tolist(), best[rows].tolist())
    assert np.array_equal(twins.shared, shared[rows, best[rows]])
    assert np.allclose(twins.first_share * hydro[f"{table}LenType"][rows, 1], twins.shared)
    assert np.isin(np.flatnonzero(hydro[f"{table}LenType"][:, 1] >= 60), rows).mean() > 0.9


def test_ids_of_other_particles_are_refused(hydro):
    with pytest.raises(HaloflyError, match="ID factor 2"):
        halofly.match_runs(hydro, twin(lambda ids: 2 * ids))
    with pytest.raises(HaloflyError, match="not multiples of 2"):
        halofly.match_runs(hydro, hydro, id_factors=(2, 1))
    with pytest.raises(HaloflyError, match="MemberIds"):
        halofly.match_runs(hydro, twin(member_ids=False))


def test_the_command_writes_the_pairs(hydro, tmp_path):
    run(HALOFLY, "match", hydro.path, hydro.path, "-o", tmp_path / "pairs.csv")
    pairs = np.genfromtxt(tmp_path / "pairs.csv", delimiter=",", names=True)
    assert np.array_equal(pairs["first"], pairs["second"])
    assert np.array_equal(pairs["shared"], hydro["GroupLenType"][pairs["first"].astype(int), 1])
    assert (pairs["second_share"] == 1).all()
