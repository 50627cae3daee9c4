"""Light cones together with following, ranks, restarts, zooms, columns and series of snapshots."""

import shutil

import halofly
import numpy as np
import pytest
from support import clumps
from support.boxes import assert_same_columns, take
from support.cones import in_order, keys_of
from support.launch import on_ranks
from support.orbits import STEPS, everyone, play, play_and_die, time_of
from support.zooms import merged_outside

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
TABLES = ("Group", "Subhalo", "Orphan")
BEAM = {"lightcone_redshifts": (0, 0.13), "lightcone_direction": (1, 2, 3), "lightcone_angle": 12}
FOLLOWED = BEAM | {"follow": True, "properties": "profiles", "write_every": 3}


def tables_in(folder):
    return [in_order(halofly.load_lightcone(folder, table)) for table in TABLES]


def assert_same_cones(one, other):
    for ours, theirs in zip(tables_in(one), tables_in(other), strict=True):
        assert_same_columns(ours, theirs)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    on_ranks(1, play, folder := tmp_path_factory.mktemp("whole"), range(STEPS), FOLLOWED)
    return folder


def test_no_track_is_seen_twice_in_a_copy_even_as_it_becomes_an_orphan(whole):
    hosts, subhaloes, orphans = (keys_of(one) for one in tables_in(whole))
    assert min(map(len, (hosts, subhaloes, orphans))) > 10
    assert len(set(hosts)) == len(hosts)
    assert len({*subhaloes, *orphans}) == len(subhaloes) + len(orphans)


def test_satellites_name_their_hosts_copy(whole):
    hosts, subhaloes, _ = tables_in(whole)
    row_of = {key: row for row, key in enumerate(keys_of(hosts))}
    named = {"TrackID": subhaloes["HostTrackID"], "Replica": subhaloes["HostReplica"]}
    rows = np.array([row_of.get(key, -1) for key in keys_of(subhaloes | named)])
    # The others' hosts are just outside the beam.
    has_host = rows >= 0
    assert has_host.mean() > 0.9
    apart = np.linalg.norm(subhaloes["Pos"] - hosts["Pos"][rows], axis=1)[has_host]
    assert 0.3 < apart.max() < 2.5


def test_rows_carry_the_columns_of_the_nearer_step_written_or_not(whole):
    for table, cone in zip(TABLES, tables_in(whole), strict=True):
        assert -1 in cone["Catalogue"] and cone["Catalogue"].max() > 0
        for number in set(cone["Catalogue"]) - {-1}:
            stored, own = halofly.load(whole / f"groups_{number:03d}"), cone["Catalogue"] == number
            for name, values in stored.columns_of(table).items():
                np.testing.assert_array_equal(cone[name][own], values[cone["Row"][own]], name)
    hosts = tables_in(whole)[0]
    assert (hosts["GroupDarkMatterMassProfile"].sum(1) > 0).all()
    assert abs(1 / (1 + hosts["Redshift"]) - hosts["StepTime"]).max() < 0.00251


def test_no_mass_is_interpolated_across_a_merger(whole):
    hosts = tables_in(whole)[0]
    assert {2, 4} <= set(hosts["Flags"])
    flagged = hosts["Flags"] > 0
    np.testing.assert_array_equal(hosts["Mass"][flagged], hosts["GroupMass"][flagged])
    assert (hosts["Mass"] != hosts["GroupMass"])[~flagged].any()


@pytest.mark.slow
def test_any_ranks_and_files_give_the_same_rows(whole, tmp_path):
    on_ranks(3, play, tmp_path, range(STEPS), FOLLOWED | {"num_files_per_catalogue": 4})
    assert len([*max((tmp_path / "lightcone").iterdir()).iterdir()]) == 4
    assert_same_cones(whole, tmp_path)


@pytest.mark.parametrize(
    "more", [pytest.param({}, marks=pytest.mark.slow), {"keep_state": 1}], ids=str
)
def test_a_kill_and_a_restart_lose_and_repeat_no_row(whole, tmp_path, more):
    play_and_die(2, tmp_path, range(15), FOLLOWED | more, 10)
    on_ranks(3, play, tmp_path, range(11, STEPS), FOLLOWED | more)
    assert_same_cones(whole, tmp_path)


def test_a_restart_with_other_steps_replaces_the_old_shells(whole, tmp_path):
    shutil.copytree(whole, folder := tmp_path / "run")
    on_ranks(1, play, folder, [10, 12], FOLLOWED)
    with pytest.warns(halofly.HaloflyWarning, match="of another run than those before"):
        assert halofly.load_lightcone(folder)["Redshift"].min() > 1 / 0.94 - 1
    on_ranks(1, play, folder, range(14, STEPS, 2), FOLLOWED)
    keys = keys_of(halofly.load_lightcone(folder))
    assert len(set(keys)) == len(keys) == pytest.approx(len(tables_in(whole)[0]["Row"]), rel=0.05)


def test_a_series_of_snapshots_makes_a_cone_in_one_go_or_in_several(tmp_path):
    snapshots = clumps.write_story(tmp_path)
    flags = ["--lightcone-redshifts", "0 0.17", "--lightcone-direction", "1 0 1"]
    flags += ["--lightcone-angle", 5]
    clumps.find(snapshots, tmp_path / "once", *flags)
    for part in (snapshots[:2], snapshots[2:]):
        clumps.find(part, tmp_path / "twice", *flags)
    once, twice = (in_order(halofly.load_lightcone(tmp_path / name)) for name in ("once", "twice"))
    assert_same_columns(once, twice)
    # One halo lies by a face and passes it, and is missed in one snapshot.
    assert len(set(keys_of(once))) == len(once["Row"]) > 500


def test_a_zoom_and_a_mesh_alone_make_cones(box, mesh128, tmp_path):
    zoom = merged_outside(box)
    for name, simulation, given in (
        ("zoom", zoom.simulation, {"particles": zoom.particles}),
        ("mesh", box.simulation, {"mesh": mesh128}),
    ):
        settings = {"lightcone_redshifts": (0, 0.02), "dump_at": 1}
        with halofly.Finder(simulation, output_dir=tmp_path / name, **settings) as finder:
            found = [finder.step(time, **given) for time in (0.98, 1)][-1]
        cone = halofly.load_lightcone(tmp_path / name)
        boxes = 4.19 * (cone.header["ShellFar"] / simulation.box_size) ** 3
        assert cone.total_rows == pytest.approx(boxes * found.total_rows, rel=0.2)
        assert np.isnan(cone["ObservedRedshift"]).all() == (name == "mesh")
        assert halofly.replay(tmp_path / name / "dump/a_1.hdf5").total_rows == found.total_rows


def rounds_of_a_step(comm, folder, settings):
    with halofly.Finder(clumps.SIMULATION, comm, output_dir=folder, **settings) as finder:
        for step in (1, 2):
            before = finder.traffic["collectives"]
            own = take(everyone(step), slice(comm.rank, None, comm.size))
            finder.step(time_of(step), particles=own)
        return finder.traffic["collectives"] - before


def test_a_cone_of_host_haloes_adds_at_most_two_rounds(tmp_path):
    plain, with_cone = (
        on_ranks(2, rounds_of_a_step, tmp_path / name, settings | {"write_every": 100})[0]
        for name, settings in (("plain", {}), ("cone", BEAM))
    )
    assert 0 < with_cone - plain <= 2
