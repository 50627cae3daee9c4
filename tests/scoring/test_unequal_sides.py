"""In a box that is no cube, whatever reads a catalogue wraps each axis by its own side."""

import dataclasses

import halofly
import numpy as np
import pytest
from halofly.io.snapshot import Snapshot
from halofly.io.trees import linked_catalogues
from halofly.methods.substructure.control import star_fof_galaxies
from halofly.methods.substructure.subhaloes import Subhaloes
from halofly.reports import plots
from halofly.scoring.classical import fof_haloes
from halofly.scoring.friends import linked_groups
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.references import read_reference
from halofly.scoring.statistics import BIN_DEX, one_plus_correlation
from pytest import approx
from scipy.sparse.csgraph import connected_components
from support import clumps

SIDES = np.array([32.0, 16.0, 8.0])
SIMULATION = dataclasses.replace(clumps.SIMULATION, box_size=32.0, box_sides=tuple(SIDES))


def snapshot_at(scale_factor, centre, kind=1):
    """With one clump of 500, unless `centre` is None."""
    position = np.random.default_rng(0).permutation(np.argwhere(np.ones((64, 32, 16))) / 2 + 0.25)
    if centre is not None:
        position[:500] = (clumps.positions(((8, 8, 8), 500))[:500] - 8 + centre) % SIDES
    particles = halofly.Particles(
        position, 0 * position, SIMULATION.particle_mass, clumps.IDS, kind
    )
    return Snapshot(SIMULATION, scale_factor, [particles])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The clump crosses the faces of y and z, and is missed in the middle step."""
    folder = tmp_path_factory.mktemp("run")
    with halofly.Finder(SIMULATION, output_dir=folder) as finder:
        for step, centre in enumerate([(20, 15.9, 7.9), None, (20, 0.3, 0.05)]):
            time = 0.9 + 0.01 * step
            finder.step(time, particles=snapshot_at(time, centre).particles)
    return folder


def test_a_phantom_takes_the_short_way(run, tmp_path):
    assert clumps.call("export", run, "--format", "trees", "--phantoms", "-o", tmp_path) == 0
    nodes = clumps.tree_rows(tmp_path)
    assert [nodes[axis][nodes["phantom"] == 1].item() for axis in "xyz"] == approx(
        [20, 0.1, 7.975], abs=0.02
    )


def test_a_history_takes_the_short_way(run):
    motion = plots.history(linked_catalogues(run)).axes[-1]
    assert [line.get_ydata()[-1] for line in motion.lines] == approx([0, 0.4, 0.15], abs=0.02)


def test_haloes_match_across_a_short_side_though_one_list_knows_only_the_longest(run):
    ours = from_catalogue(halofly.load(run))
    theirs = dataclasses.replace(
        ours, position=(ours.position - [0, 0, 0.1]) % SIDES, box_sides=None
    )
    assert theirs.position[0, 2] > 7.9
    for pair in ((ours, theirs), (theirs, ours)):
        scores = halofly.evaluate(*pair)
        assert scores["completeness_25"] == 1
        assert scores["centre_offset_r200"] == approx(0.1 / ours.radius[0], rel=1e-3)
    turned = dataclasses.replace(ours, source="turned", box_sides=SIDES[::-1].tolist())
    with pytest.raises(halofly.HaloflyError, match="8 x 16 x 32"):
        halofly.evaluate(ours, turned)


def test_so_do_subhaloes():
    def listed(z, sides):
        one, centre = np.ones(1), np.array([[20, 8, 0.1]])
        position = np.array([[20, 8, z]])
        return Subhaloes(
            "",
            32,
            1,
            position,
            200 * one,
            one / 20,
            one > 0,
            99 * one,
            centre,
            one,
            box_sides=sides,
        )

    scores = halofly.evaluate(listed(0.01, tuple(SIDES)), listed(7.99, None), method="subhaloes")
    assert scores["completeness_32_r0.1-0.25"] == 1


def test_the_controls_keep_a_clump_on_an_edge_whole(run, tmp_path):
    snapshot = snapshot_at(0.92, (20, 0.3, 0.05))
    scores = halofly.evaluate(run, "fof", tmp_path, snapshot=snapshot)
    assert (scores["reference_25"], scores["completeness_25"]) == (1, 1)
    assert scores["mass_bias_dex"] == approx(0, abs=0.01)
    assert "32 x 16 x 8 Mpc/h" in (tmp_path / "report.html").read_text()
    assert len(fof_haloes(snapshot).size) == 1
    galaxies = star_fof_galaxies(snapshot_at(0.92, (20, 0.3, 0.05), kind=4), 0.2)
    assert galaxies.position == approx(np.array([[20, 0.3, 0.05]]), abs=0.03)


def test_friends_equal_those_of_all_pairs():
    position = np.random.default_rng(0).uniform(0, SIDES, (1000, 3))
    offset = abs(position[:, None] - position)
    distance = np.linalg.norm(np.minimum(offset, SIDES - offset), axis=2)
    group = connected_components(distance < 1.2)[1]
    first = (group[:, None] == group).argmax(1)
    np.testing.assert_array_equal(linked_groups(position, SIDES, 1.2), first)


def test_densities_are_over_the_true_volume(run, tmp_path):
    position = np.random.default_rng(0).uniform(0, SIDES, (3000, 3))
    assert one_plus_correlation(position, SIDES, np.array([1, 2.5]))[0] == approx([1], abs=0.02)
    assert clumps.call("export", run, "--format", "rockstar", "-o", tmp_path) == 0
    for haloes in map(read_reference, (run, tmp_path / "out_2.list")):
        line = plots.mass_function([haloes], ["a"]).axes[0].lines[0]
        assert np.nansum(line.get_ydata()) * BIN_DEX * SIDES.prod() == approx(1)


def test_a_projection_has_the_shape_of_the_box(run):
    slab = plots.Slab(0)
    (axes,) = plots.projection(read_reference(run), snapshot_at(1, (20, 0.3, 0.05)), slab).axes
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 16), (0, 8))
    assert axes.images[0].get_array().shape == (350, 700)
    circles = np.asarray(axes.collections[0].get_offsets())
    assert np.unique(circles[:, 1]) == approx([0.05, 8.05], abs=0.02)
