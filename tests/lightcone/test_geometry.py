"""Each halo is seen once in each copy of the box, where the closed form has it."""

import tempfile

import halofly
import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from support.cones import LIGHT, Scene, keys_of

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
UNEVEN = (0.975, 0.981, 0.9815, 0.99, 0.9999, 1)
FAST = ((2500, 0, 1500), (-900, 1200, 0), (0, 0, 0))


def check(scene, observer, axis, angle, redshifts, error):
    beam = {"lightcone_direction": axis, "lightcone_angle": angle} if angle < 180 else {}
    with tempfile.TemporaryDirectory() as folder:
        first, *_ = scene.run(
            folder, UNEVEN, lightcone_redshifts=redshifts, lightcone_observer=observer, **beam
        )
        cone = halofly.load_lightcone(folder)
    near, far = scene.distances(1 / (1 + np.array(redshifts)))
    rows, copies, offset = scene.crossings(first, observer, far)
    distance = np.linalg.norm(offset, axis=1)
    off_axis = np.arccos(np.clip(offset @ axis / np.linalg.norm(axis) / distance, -1, 1))
    depth = np.minimum(distance - near, far - distance)
    if beam:
        depth = np.minimum(depth, distance * (np.radians(angle) - off_axis))
    keys = np.c_[0 * rows, first["GroupTrackID"][rows], copies].tolist()
    place_of = {tuple(key): place for place, key in enumerate(keys)}
    seen = np.array([place_of[key] for key in keys_of(cone)], int)
    assert len(set(seen)) == len(seen)
    assert set(np.flatnonzero(depth > error)) <= set(seen) <= set(np.flatnonzero(depth > -error))
    np.testing.assert_allclose(cone["Pos"], offset[seen], atol=error)
    np.testing.assert_allclose(cone["Redshift"], scene.redshifts(distance[seen]), atol=error / 2000)
    return cone


def test_haloes_at_rest_are_seen_once_in_each_copy():
    cone = check(Scene(), (1, 2, 3), (1, 0, 0), 180, (0, 0.025), 1e-3)
    assert cone.total_rows == pytest.approx(3 * 4.19 * 74.5**3 / 8**3, rel=0.01)
    assert not cone["Flags"].any()


def test_haloes_on_straight_paths_match_the_closed_form():
    cone = check(Scene(velocities=FAST), (0, 0, 0), (1, 0, 0), 180, (0.002, 0.025), 0.01)
    ra, dec = np.radians([cone["RA"], cone["Dec"]])
    way = np.c_[np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]
    np.testing.assert_allclose(
        way * np.linalg.norm(cone["Pos"], axis=1)[:, None], cone["Pos"], atol=1e-9
    )
    np.testing.assert_allclose(cone["Vel"], np.array(FAST)[cone["Row"]], atol=0.01)
    observed = (1 + cone["Redshift"]) * (1 + (way * cone["Vel"]).sum(1) / LIGHT) - 1
    np.testing.assert_allclose(cone["ObservedRedshift"], observed, atol=1e-12)


@settings(max_examples=12, phases=[Phase.explicit, Phase.generate])
@given(
    sides=st.tuples(*[st.sampled_from([8, 12, 16])] * 3),
    densities=st.tuples(st.floats(0.25, 0.35), st.floats(0.4, 0.9), st.floats(-1.3, -0.7)),
    observer=st.tuples(*[st.floats(-20, 20)] * 3),
    axis=st.tuples(*[st.integers(-3, 3)] * 3).filter(any),
    angle=st.floats(3, 180),
    near=st.floats(0, 0.015),
    moves=st.booleans(),
)
@example((8, 8, 16), (0.3, 0.7, -1), (0, 0, 0), (0, 0, 1), 90, 0, True)
def test_any_observer_beam_box_and_cosmology(sides, densities, observer, axis, angle, near, moves):
    scene = Scene(sides, FAST if moves else ((0, 0, 0),) * 3, *densities)
    check(scene, observer, axis, angle, (near, 0.024), 0.01 if moves else 1e-3)


def test_each_of_several_observers_sees_what_it_would_alone(tmp_path):
    places, axes = [(0, 0, 0), (3, -40, 1)], [(1, 1, 0), (0, -1, 2)]

    def cone(name, place, direction, **selection):
        beam = {"lightcone_observer": place, "lightcone_direction": direction}
        if not (tmp_path / name).exists():
            Scene().run(
                tmp_path / name, UNEVEN, lightcone_redshifts=(0, 0.02), lightcone_angle=30, **beam
            )
        return halofly.load_lightcone(tmp_path / name, **selection)

    for number in range(2):
        alone = cone(str(number), places[number], axes[number])
        among = cone("both", places, axes, observer=number)
        assert alone.total_rows > 100
        assert sorted(among["Pos"].tolist()) == sorted(alone["Pos"].tolist())


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"lightcone_redshifts": (0.5, 0.1)}, "nearest redshift and then the farthest"),
        ({"lightcone_redshifts": 0.5}, "nearest redshift and then the farthest"),
        ({"lightcone_redshifts": (0, 2)}, "past the limit.*raise LightconeMaxRows"),
        ({"lightcone_max_rows": 10}, "past the limit of 10 rows"),
        ({"lightcone_redshifts": None, "lightcone_angle": 5}, "no LightconeRedshifts"),
        ({"lightcone_angle": 5}, "needs both"),
        ({"lightcone_angle": 5, "lightcone_direction": (0, 0, 0)}, "give the beam's axis"),
        ({"lightcone_observer": (1, 2)}, "x, y and z for each observer"),
        ({"output_dir": None}, "no OutputDir"),
    ],
)
def test_a_cone_that_cannot_be_made_is_refused_at_the_start(tmp_path, given, words):
    usual = {"lightcone_redshifts": (0, 0.02), "output_dir": tmp_path}
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.Finder(Scene().simulation, **usual | given)


def test_a_run_that_begins_inside_the_cone_says_so(tmp_path):
    with pytest.warns(halofly.HaloflyWarning, match="no step is known before z = 0.025"):
        Scene().run(tmp_path, UNEVEN[:1], lightcone_redshifts=(0, 0.04))
