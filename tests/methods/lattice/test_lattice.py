"""The method lattice, and how particles find their sites."""

import halofly
import numpy as np
import pytest
import torch
from halofly import _core
from halofly.methods.lattice.network import LatticeNetwork
from halofly.nn.model_file import read_weights, shipped_model
from halofly.workflows.evaluate import evaluate
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import convolve1d, map_coordinates
from support.boxes import ROCKSTAR, ROOT, SNAPSHOT
from support.linear import START, gaussian_field, lattice_particles, simulation

pytestmark = pytest.mark.filterwarnings("ignore:.*the model was trained on")
RECIPE = ROOT / "benchmarks/recipes/lattice.pt"


def find(box, particles=None, shift=(0, 0, 0), **settings):
    finder = halofly.Finder(box.simulation, method="lattice", member_ids=True, **settings)
    return finder.step(1.0, particles=particles or box.particles, shift=shift)


@pytest.fixture(scope="module")
def found(box):
    return find(box, site_mask=True)


def test_the_recipe_keeps_its_scores(box):
    recipe = evaluate(find(box, model=RECIPE), ROCKSTAR, snapshot=SNAPSHOT)
    expected = {"completeness_60": 0.963, "purity_60": 0.88, "membership_accuracy": 0.887}
    assert {name: recipe[name] for name in expected} == pytest.approx(expected, abs=0.011)


def test_the_hosts_sites_stand_in_for_ids(box, found):
    (own,) = box.particles
    ids = np.random.default_rng(0).permutation(len(own)) * 7
    particles = halofly.Particles(own.position, own.velocity, own.mass, ids, site=own.id - 1)
    np.testing.assert_array_equal(find(box, particles).membership[0], found.membership[0])


def test_a_shift_is_taken_off(box, found):
    (own,) = box.particles
    shift = (20.1, -3.3, 15.7)
    moved = halofly.Particles(own.position + np.array(shift), own.velocity, own.mass, own.id)
    np.testing.assert_allclose(
        find(box, moved, shift)["GroupPos"][:20], found["GroupPos"][:20], atol=0.01
    )


@given(
    side=st.integers(6, 11),
    axes=st.permutations(range(3)),
    first=st.sampled_from([0, 1, 12345, 2**63 + 5]),
    corner=st.tuples(*[st.floats(0, 1)] * 3),
)
def test_any_order_first_id_and_corner_are_detected(side, axes, first, corner):
    delta, order = gaussian_field(side), np.random.default_rng(side).permutation(side**3)
    own = lattice_particles(delta, 0.05)
    own.position += 0.5 * side * np.array(corner)
    sites = np.indices(delta.shape).reshape(3, -1)
    own.id = np.ravel_multi_index(sites[axes], delta.shape).astype("u8") + np.uint64(first)
    shuffled = halofly.Particles(own.position[order], own.velocity[order], id=own.id[order])
    rows, at = _core.initial_sites(simulation(side), 0.05, [shuffled])
    channels = _core.lattice_input(simulation(side), 0.05, [shuffled], False)
    np.testing.assert_array_equal(order[rows].ravel(), np.arange(side**3))
    np.testing.assert_allclose((np.subtract(at, corner) + 0.5) % 1, 0.5, atol=1e-6)
    # In this universe, linear displacement and velocity are equal in the network's units.
    np.testing.assert_allclose(channels[:3], channels[3:], atol=1e-5)


@pytest.mark.parametrize("side", [4, 7, 16])
def test_the_crowding_is_that_of_a_plain_deposit(side):
    own = lattice_particles(gaussian_field(side), 0.4)
    ours = np.reshape(_core.lattice_input(simulation(side), 0.4, [own], True), (4, 3, -1))
    readings = (3, [1]), *((cells, [0.25, 0.5, 0.25]) for cells in (3, 1.5, 0.75))
    for (cells, smoothing), (value, gradient, total) in zip(readings, ours, strict=True):
        size = int(cells * side + 0.5)
        # A cloud's place is cut to eighths of a cell, so round-off moves a few by one of those.
        at = np.floor(own.position.T / (0.5 * side) * size * 8) / 8
        mesh = np.zeros((size,) * 3)
        nodes = [np.floor(at) + np.array(corner)[:, None] for corner in np.ndindex(2, 2, 2)]
        for node in nodes:
            np.add.at(mesh, tuple(node.astype(int) % size), (1 - np.abs(node - at)).prod(0))
        for axis in range(3):
            mesh = convolve1d(mesh, smoothing, axis, mode="wrap")

        def read(points, mesh=mesh):
            return map_coordinates(mesh, points, order=1, mode="grid-wrap")

        slopes = [(read(at + step[:, None] / 16) - read(at)) * 16 for step in np.eye(3)]
        expected = read(at), np.linalg.norm(slopes, axis=0), sum(map(read, nodes))
        for found, wanted in zip((value, gradient, total), expected, strict=True):
            assert np.isclose(found, wanted, rtol=0.01, atol=0.03).mean() > 0.97


def test_tiles_give_what_the_whole_box_would():
    own = lattice_particles(gaussian_field(67), 0.5)
    finder = halofly.Finder(simulation(67), method="lattice", site_mask=True, threads=2)
    network = LatticeNetwork()
    network.load_state_dict(read_weights(shipped_model("lattice")))
    cube = np.stack(_core.lattice_input(simulation(67), 0.5, [own], True), -1)
    with torch.no_grad():
        whole = network.logits(torch.tensor(np.pad(cube, [(2, 3)] * 3 + [(0, 0)], "wrap")))
    ours = torch.tensor(finder.step(0.5, particles=own)["SiteProbability"]).logit()
    assert ours.std() > 0.1
    np.testing.assert_allclose(ours, whole[:67, :67, :67, 0], atol=1e-2)


def spoiled(how):
    own, random = lattice_particles(gaussian_field(16)), np.random.default_rng(0)
    if how == "glass":
        own.position = random.permutation(own.position + random.uniform(0, 0.5, (16**3, 3)))
    own.id = {
        "shuffled": random.permutation(own.id),
        "gaps": 2 * own.id,
        "repeated": np.where(own.id == 7, 8, own.id),
        "no IDs": None,
    }.get(how, own.id)
    own.skip = np.arange(16**3) == 3 if how == "one short" else None
    return own


@pytest.mark.parametrize("method", ["lattice", "protohaloes"])
@pytest.mark.parametrize(
    ("how", "settings", "words"),
    [
        ("glass", {}, "initial conditions are a glass"),
        ("shuffled", {}, "IDs are not a lattice: the particles lie on one, but"),
        ("gaps", {}, "IDs are not a lattice: they run from 2 to 8192"),
        ("repeated", {}, "IDs are not a lattice: some are repeated"),
        ("no IDs", {}, "neither IDs nor sites"),
        ("one short", {}, "4095 dark-matter particles"),
        ("", {"first_id": 0}, "need each of 0 to 4095 once; check FirstId"),
        ("", {"axis_order": "zyx"}, "count in the order xyz"),
        ("", {"mesh_only": True}, "turn MeshOnly off"),
        ("", {"centres": "peaks"}, "has no Centres peaks"),
    ],
)
def test_what_is_no_lattice_is_refused(method, how, settings, words):
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.Finder(simulation(16), method=method, **settings).step(
            START, particles=spoiled(how)
        )


def test_velocities_are_needed():
    own = spoiled("")
    finder = halofly.Finder(simulation(16), method="lattice")
    assert finder.step(START, particles=own).total_rows == 0
    for given_input in (
        {"mesh": np.ones((16,) * 3)},
        {"particles": halofly.Particles(own.position)},
    ):
        with pytest.raises(halofly.HaloflyError, match="needs the particles, with their veloc"):
            finder.step(1, **given_input)
