"""Every method gives the same bits on any number of ranks and threads."""

import halofly
import numpy as np
import pytest
from support.boxes import ROOT, SNAPSHOT, assert_same_columns, joined, shuffled_test_box, slab, take
from support.fits import PARTICLES, write_fits
from support.launch import on_ranks
from support.linear import START, gaussian_field, lattice_particles, simulation

LATTICE_RECIPE = ROOT / "benchmarks/recipes/lattice.pt"


def same_on_any_ranks(rank_counts, job, *arguments):
    """The job's results on one rank. Each is a set of columns, of which a rank holds some rows."""
    (alone,) = on_ranks(1, job, *arguments)
    for ranks in rank_counts:
        by_result = zip(*on_ranks(ranks, job, *arguments), strict=True)
        for expected, parts in zip(alone, by_result, strict=True):
            assert_same_columns(joined(parts), expected)
    return alone


def find_substructure(comm, path, method):
    snapshot = halofly.read_snapshot(path) if method == "galaxies" else shuffled_test_box()
    # The last of three ranks holds nothing.
    own = slice(comm.rank, None, 2) if comm.size > 1 else slice(None)
    own = slice(0) if comm.rank == 2 else own
    particles = [take(array, own) for array in snapshot.particles]
    finder = halofly.Finder(
        snapshot.simulation, comm, method=method, threads=1 + (comm.size == 1), member_ids=True
    )
    finder.step(0.99, particles=particles)
    found = finder.step(1, particles=particles)
    return dict(found), dict(
        zip(particles[-1].id.tolist(), found.subhalo_membership[-1].tolist(), strict=True)
    )


@pytest.mark.parametrize("method", ["galaxies", "subhaloes"])
def test_substructure(clusters, method):
    ((alone, members),) = on_ranks(1, find_substructure, clusters[0], method)
    assert len(alone["SubhaloPos"]) > 200
    for ranks in (2, 3):
        parts = on_ranks(ranks, find_substructure, clusters[0], method)
        assert_same_columns(alone, joined([columns for columns, _ in parts]))
        assert {key: row for _, part in parts for key, row in part.items()} == members


def find_on_the_lattice(comm):
    (own,) = (box := halofly.read_snapshot(SNAPSHOT)).particles
    # The last of three ranks holds nothing.
    rows = np.arange(len(own))[comm.rank :: min(comm.size, 2)][: len(own) * (comm.rank < 2)]
    settings = {"method": "lattice", "threads": 1 + (comm.size == 2), "site_mask": True}
    finders = (
        halofly.Finder(box.simulation, comm, model=model, **settings)
        for model in (None, LATTICE_RECIPE)
    )
    return [dict(finder.step(1, particles=take(own, rows))) for finder in finders]


def test_lattice():
    shipped, recipe = same_on_any_ranks((2, 3), find_on_the_lattice)
    assert min(len(shipped["GroupMass"]), len(recipe["GroupMass"])) > 300


def mark_thin_slabs(comm):
    """Ranks that hold one plane or none, and so share every plane of the coarser meshes."""
    own, rows = lattice_particles(gaussian_field(6), 0.5), slice(comm.rank, None, comm.size)
    finder = halofly.Finder(simulation(6), comm, method="lattice", site_mask=True)
    particles = halofly.Particles(own.position[rows], own.velocity[rows], id=own.id[rows])
    return [dict(finder.step(0.5, particles=particles))]


def test_lattice_in_thin_slabs():
    (marked,) = same_on_any_ranks((4, 7), mark_thin_slabs)
    assert len(np.unique(marked["SiteProbability"])) > 200


def predict_haloes(comm):
    """Eight tiles from particles; and from a mesh of four planes, which leaves ranks with none."""
    own, rows = lattice_particles(gaussian_field(66)), slice(comm.rank, None, comm.size)
    particles = halofly.Particles(own.position[rows], id=own.id[rows])
    settings = {"method": "protohaloes", "site_mask": True, "threads": 1 + (comm.size == 2)}
    large, small = (halofly.Finder(simulation(side), comm, **settings) for side in (66, 4))
    return [
        dict(large.step(START, particles=particles)),
        dict(small.step(START, slab(1 + START * gaussian_field(4), comm))),
    ]


@pytest.mark.slow
def test_protohaloes():
    large, _ = same_on_any_ranks((2, 3, 5), predict_haloes)
    assert len(large["GroupMass"]) > 500


def paint_fields(comm, fits, side):
    order = np.random.default_rng(comm.size).permutation(16**3)
    # The last of several ranks holds no particles.
    rows = order[comm.rank :: max(comm.size - 1, 1)][: 16**3 * (comm.rank < max(comm.size - 1, 1))]
    own = halofly.Particles(PARTICLES.position[rows], PARTICLES.velocity[rows])
    results = []
    for mesh in (side, 4):
        finder = halofly.Finder(
            simulation(16), comm, paint_model=fits, paint_mesh=mesh, threads=comm.size
        )
        fields = finder.paint(1, own if len(rows) else [])
        results.append(dict(fields) | fields.projections)
    return results


def test_painting(tmp_path):
    fields, _ = same_on_any_ranks((2, 3, 5), paint_fields, write_fits(tmp_path, 17), 17)
    assert all(values.std() > 0 for values in fields.values())


def audit_a_larger_box(comm, mesh):
    simulation = halofly.Simulation(62.8125, 128**3, 0.3186, 0.6814, 0.67)
    catalogue = halofly.Finder(simulation, comm, audit_every=1).step(
        1, slab(np.tile(mesh, (2, 2, 2)), comm)
    )
    large = comm.allreduce(int((catalogue["GroupLen"] >= 60).sum()))
    return large, {name: value for name, value in catalogue.header.items() if "Audit" in name}


def test_the_audit_samples_a_larger_box_alike_on_any_ranks(mesh128):
    (large, result), (_, other) = (
        on_ranks(n, audit_a_larger_box, mesh128.astype("f4"))[0] for n in (1, 3)
    )
    assert result == other
    assert 60 < result["AuditHaloes"] < large / 4
    assert min(result["AuditCompleteness"], result["AuditPurity"]) > 0.94
