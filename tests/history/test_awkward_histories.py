"""Histories through changing IDs, broken runs and late starts. Every catalogue here also passes
support/consistency.py, which finds wrong counts and members that are in no subhalo."""

import halofly
import numpy as np
import pytest
from halofly.io.tree_nodes import outermost_hosts
from pytest import approx
from support import orbits
from support.analytic import PARTICLE_MASS, Nfw
from support.boxes import assert_same_columns, joined, take
from support.clumps import COUNT, IDS, SIMULATION, call, tree_rows, write_story
from support.known_misses import known_miss
from support.launch import on_ranks
from support.orbits import CENTRE, SINKS_AT, everyone, run_story, scene, time_of

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
FIRST_VISITOR = len(orbits.HOST.sample(CENTRE)[0])


def with_ids(particles, ids):
    return halofly.Particles(particles.position, particles.velocity, particles.mass, ids)


def test_a_merger_that_is_not_followed_has_the_date_of_its_first_link(tmp_path):
    run = run_story(everyone, range(12, 22), follow=False, method="subhaloes", output_dir=tmp_path)
    trees = halofly.load_trees(tmp_path, "Subhalo")
    last = trees.track(orbits.track_near(run[0], orbits.sinker(12)[0][0]))[-1]
    assert trees["Catalogue"][trees["Descendant"][last]] == trees["Catalogue"][last] + 1 < 9


def test_the_text_tree_has_the_last_major_merger_of_the_catalogue(tmp_path):
    def stripped_first(step):
        position, velocity = orbits.sinker(step)
        velocity[700:] += 1e4 * (step >= SINKS_AT - 2)
        return position, velocity

    run_story(lambda step: scene(step, stripped_first), range(SINKS_AT + 2), output_dir=tmp_path)
    assert call("export", tmp_path, "--format", "trees", "-q") == 0
    rows, known = tree_rows(tmp_path), halofly.load_trees(tmp_path)["SubhaloLastMajorMergerTime"]
    assert known.max() == approx(time_of(SINKS_AT))
    written = rows["scale_of_last_MM"][np.argsort(rows["id"])]
    assert written == approx(np.where(known > 0, known, time_of(0)))


def test_the_first_followed_catalogue_of_the_method_subhaloes_counts_once():
    (first,) = run_story(everyone, [10], method="subhaloes")
    assert first["GroupNsubs"].sum() == len(first["SubhaloLen"]) > 1


def test_a_central_off_the_centre_takes_what_no_satellite_has():
    """The lighter of a pair takes the centre, and matter that neither had gathers about it."""

    def pair(step):
        position, velocity = scene(0).position, np.full((COUNT, 3), 1e4)
        position[:8000] = np.random.default_rng(0).uniform(0, 16, (8000, 3))
        second = [4 + (1.5, 0.3)[step], 4, 4]
        parts = [Nfw(700, 1).sample([4, 4, 4]), Nfw(600, 30).sample(second, (0, 250, 0), seed=1)]
        parts += [Nfw(2000).sample(second, seed=2)] * step
        count = sum(len(part[0]) for part in parts)
        position[:count], velocity[:count] = map(np.concatenate, zip(*parts, strict=True))
        return halofly.Particles(position, velocity, id=IDS)

    first, merged = run_story(pair, range(2))
    assert merged["SubhaloPos"][:, 0] == approx([4, 4.3], abs=0.07)
    assert merged["SubhaloIDMostbound"][0] <= len(Nfw(700, 1).sample(CENTRE)[0])
    assert merged["SubhaloLen"][0] > first["SubhaloLen"][0] + 2000


def test_steps_longer_than_a_dynamical_time_get_a_warning():
    with halofly.Finder(SIMULATION, follow=True) as finder:
        finder.step(0.5, particles=scene(0))
        with pytest.warns(halofly.HaloflyWarning, match="longer than a halo's dynamical time"):
            finder.step(0.9, particles=scene(0))


def with_baryons(step, kind, ids):
    dark = scene(step, orbits.flyer)
    baryons = halofly.Particles(
        dark.position + 1e-3, dark.velocity, 0.15 * PARTICLE_MASS, ids, kind
    )
    return [halofly.Particles(dark.position, dark.velocity, 0.85 * PARTICLE_MASS, IDS), baryons]


def share_of_repeats(comm):
    def own(step):
        rows = np.array_split(np.random.default_rng(step).permutation(COUNT), comm.size)[comm.rank]
        return [take(array, rows) for array in with_baryons(step, 0, IDS)]

    return dict(run_story(own, range(4, 11), comm)[-1])


@pytest.mark.parametrize(
    ("kind", "ids"),
    [
        (0, IDS),
        (0, IDS[::-1].copy()),
        (4, COUNT + np.where(IDS % 8 < 3, IDS // 8 * 8, IDS)),
    ],
    ids=["gas numbered from 1", "gas numbered backwards", "split stars"],
)
def test_repeated_ids_are_followed_as_unique_ones_are(kind, ids):
    found, right = (
        run_story(lambda step, some=some: with_baryons(step, kind, some), range(4, 11))[-1]
        for some in (ids, COUNT + IDS)
    )
    assert right["SubhaloParent"].tolist() == [-1, 0]
    assert found["SubhaloTrackID"].tolist() == right["SubhaloTrackID"].tolist()
    assert found["SubhaloLenType"] == approx(right["SubhaloLenType"], rel=0.03)


def test_repeated_ids_give_the_same_bits_on_any_ranks():
    assert_same_columns(*(joined(on_ranks(ranks, share_of_repeats)) for ranks in (1, 3)))


def test_an_orphan_outlasts_its_black_hole():
    def with_hole(step):
        centre = orbits.sinker(step)[0].mean(0, keepdims=True) % 16
        speed = orbits.sinker(step)[1].mean(0, keepdims=True)
        hole = halofly.Particles(centre, speed, PARTICLE_MASS, np.array([10**6]), 5)
        return [scene(step, orbits.sinker), *[hole] * (step <= SINKS_AT)]

    run = run_story(with_hole, range(SINKS_AT + 2))
    assert 10**6 in run[SINKS_AT - 1]["SubhaloIDMostbound"]
    assert run[-1]["OrphanTrackID"].tolist() == run[-2]["OrphanTrackID"].tolist() == [1]


def test_a_satellite_whose_core_is_renumbered_goes_on():
    def renumbered(step):
        is_inner = (IDS > FIRST_VISITOR) & (IDS <= FIRST_VISITOR + 100)
        return with_ids(scene(step, orbits.flyer), IDS + COUNT * is_inner * (step == 9))

    *_, before, after = run_story(renumbered, range(4, 10))
    assert before["SubhaloTrackID"].tolist() == after["SubhaloTrackID"].tolist() == [0, 1]
    assert after["SubhaloLen"][1] > 100


def test_a_new_orphan_is_at_its_particle():
    last = run_story(everyone, range(SINKS_AT + 1))[-1]
    rows, particles = last["OrphanIDMostbound"] - 1, everyone(SINKS_AT)
    assert last["OrphanEndTime"].max() == approx(time_of(SINKS_AT))
    assert last["OrphanPos"] == approx(particles.position[rows], abs=1e-5)
    assert last["OrphanVel"] == approx(particles.velocity[rows], rel=1e-6)


def test_a_node_that_has_a_pid_has_a_upid():
    """A host halo with a satellite that has its own, and the same three in no host halo."""
    nodes = {"parent": [-1, 0, 1, -1, 3, 4], "central": [-1, 0, 0, -1, -1, -1]}
    tops = outermost_hosts({name: np.array(rows) for name, rows in nodes.items()})
    assert tops.tolist() == [-1, 0, 0, -1, 3, 3]


@pytest.fixture(scope="module")
def small_centrals(reference_data):
    paths = [reference_data / f"fine3/snapshot_{tag}.hdf5" for tag in ("a090", "a095")]
    *_, last = halofly.find_each(paths, follow=True)
    return np.count_nonzero(last["SubhaloLen"] < 20)


def test_few_centrals_are_under_the_least_size(small_centrals):
    assert small_centrals <= 4


@known_miss("every host halo has a central", bound=test_few_centrals_are_under_the_least_size)
def test_no_central_is_under_the_least_size(small_centrals):
    assert small_centrals == 0


def test_ids_that_are_renumbered_get_a_warning(box):
    (own,) = box.particles
    with halofly.Finder(box.simulation) as finder:
        finder.step(0.99, particles=own)
        with pytest.warns(halofly.HaloflyWarning, match="no descendant.*IDs keep their meaning"):
            finder.step(1.0, particles=with_ids(own, own.id + 10**7))


def test_time_that_goes_back_with_no_folder_gets_a_warning():
    with pytest.warns(halofly.HaloflyWarning, match="gone back.*start afresh.*OutputDir"):
        run_story(everyone, [0, 1, 0])


def test_jobs_out_of_order_are_told_that_export_cannot_mend_histories(tmp_path):
    with pytest.warns(halofly.HaloflyWarning, match="histories and orphans start afresh"):
        for snapshot in reversed(write_story(tmp_path)[:2]):
            halofly.find(snapshot, follow=True, output_dir=tmp_path / "out")
    with pytest.warns(halofly.HaloflyWarning, match="histories and orphans start afresh"):
        halofly.load_trees(tmp_path / "out")


@pytest.mark.parametrize(("restart", "is_lost"), [(3, True), (5, False), (11, False)])
def test_a_restart_whose_checkpoint_is_gone_gets_a_warning(tmp_path, restart, is_lost, recwarn):
    settings = {"output_dir": tmp_path, "write_every": 4}
    with halofly.Finder(SIMULATION, follow=True, **settings) as finder:
        for step in range(12):
            finder.step(time_of(step), particles=scene(0))
            finder.checkpoint()
    run_story(lambda _: scene(0), [restart], **settings)
    assert any("no checkpoint holds" in str(one.message) for one in recwarn) == is_lost


def test_the_trees_of_a_run_that_turned_follow_on_begin_there(tmp_path):
    run_story(everyone, range(2), follow=False, output_dir=tmp_path)
    with pytest.raises(halofly.HaloflyError, match=r"tab_001.* has no subhaloes"):
        halofly.load_trees(tmp_path, "Subhalo")
    run_story(everyone, range(2, 5), output_dir=tmp_path)
    trees = halofly.load_trees(tmp_path)
    assert trees["Catalogue"][trees.main_branch(trees.node())].tolist() == [4, 3, 2]
    assert call("export", tmp_path, "--format", "trees", "--format", "gadget4-trees", "-q") == 0
    assert len(tree_rows(tmp_path)["id"]) == len(trees["Time"])
    assert len(halofly.load_trees(tmp_path, "Group").catalogues) == 5
