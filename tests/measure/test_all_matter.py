"""Spheres of all matter, bound or not, and the two measures of relaxation."""

import h5py
import halofly
import numpy as np
import pytest
from pytest import approx
from scipy.spatial import cKDTree
from support.analytic import (
    CRITICAL_DENSITY,
    MEAN_DENSITY,
    PARTICLE_MASS,
    SIMULATION,
    G,
    Nfw,
    isothermal_sphere,
    with_background,
)
from support.boxes import SUBFIND

MIDDLE = (16.0, 16.0, 16.0)


def find(particles, simulation=SIMULATION, **settings):
    return halofly.Finder(simulation, **settings).step(1.0, particles=particles)


@pytest.fixture(scope="module")
def found(box):
    return find(box.particles, box.simulation, overdensities="2500c, 100m")


def test_the_mass_is_subfinds(box, found):
    with h5py.File(SUBFIND) as file:
        group = {name: file["Group"][name][:] for name in ("GroupPos", "Group_M_Crit200")}
    wanted = group["Group_M_Crit200"] >= 100 * box.simulation.particle_mass
    side = box.simulation.box_size
    distance, row = cKDTree(found["GroupPos"], boxsize=side).query(group["GroupPos"][wanted] % side)
    matched = distance < found["Group_R_Mean200"][row]
    assert matched.sum() >= 0.99 * wanted.sum() > 80
    ratio = found["Group_M_Crit200_AllMatter"][row] / group["Group_M_Crit200"][wanted]
    low, middle, high = np.percentile(np.log10(ratio[matched]), [16, 50, 84])
    assert abs(middle) <= 0.003
    assert (high - low) / 2 <= 0.01


@pytest.mark.parametrize(
    ("name", "factor"),
    [("Mean200", 200 * 0.3186), ("Crit500", 500), ("Crit2500", 2500), ("Mean100", 100 * 0.3186)],
)
def test_each_sphere_holds_its_mass_at_its_density(box, found, name, factor):
    side, particle_mass = box.simulation.box_size, box.particles[0].mass
    mass, radius = (found[f"Group_{letter}_{name}_AllMatter"] for letter in "MR")
    assert mass == approx(4 / 3 * np.pi * radius**3 * factor * CRITICAL_DENSITY, rel=1e-4)
    tree = cKDTree(box.particles[0].position.astype("f8") % side, boxsize=side)
    counted = tree.query_ball_point(found["GroupPos"], radius, return_length=True)
    # One particle more or less than the mass implies may lie at the very edge.
    assert np.abs(counted - mass / particle_mass).max() < 1.1
    assert (mass > 0)[found["GroupLen"] > 100].mean() > 0.95


def test_an_unbound_stream_counts_as_matter_and_not_as_bound():
    """The sphere holds 4000 r, and the stream adds 2000 near its centre."""
    stream = np.random.default_rng(2).normal(MIDDLE, 0.05, (round(2000 / PARTICLE_MASS), 3))
    speed = np.random.default_rng(3).choice([-9000.0, 9000], stream.shape)
    found = find(with_background(isothermal_sphere(MIDDLE, 4000, 1.5), (stream, speed)))
    cubic = 4 / 3 * np.pi * 200 * MEAN_DENSITY
    radius = np.roots([cubic, 0, -4000, -2000]).real.max()
    assert found["Group_R_Mean200_AllMatter"] == approx([radius], rel=0.005)
    assert found["Group_R_Mean200"] == approx([np.sqrt(4000 / cubic)], rel=0.01)


def test_further_overdensities_change_no_other_column(box, found):
    plain = find(box.particles, box.simulation)
    assert set(found) - set(plain) == {
        f"Group_{letter}_{name}_AllMatter" for letter in "MR" for name in ("Crit2500", "Mean100")
    }
    for name in plain:
        np.testing.assert_array_equal(found[name], plain[name], err_msg=name)


@pytest.mark.parametrize("given", [["2500C", "100b", "200c"], "2500c;100m,100m"])
def test_overdensities_may_be_spelt_several_ways(given):
    found = find(with_background(Nfw(500).sample(MIDDLE)), overdensities=given)
    assert {"Group_M_Crit2500_AllMatter", "Group_R_Mean100_AllMatter"} <= set(found)


@pytest.mark.parametrize(
    "given", ["200", "c", "5m", "200.5c", "200x", "21m 22m 23m 24m " * 2 + "x"]
)
def test_a_bad_overdensity_is_named(given):
    with pytest.raises(halofly.HaloflyError, match=r"Overdensities is .* such as 2500c"):
        halofly.Finder(SIMULATION, overdensities=given)


def test_overdensities_without_particles_draw_a_warning():
    with pytest.warns(halofly.HaloflyWarning, match="Overdensities is set"):
        find(with_background(Nfw(500).sample(MIDDLE)), overdensities="2500c", mesh_only=True)


def test_a_relaxed_sphere_is_centred_and_has_its_virial_ratio():
    """With M = s r out to R, W = -G s^2 R and 2 T = s R v^2, so the ratio is v^2 / (G s)."""
    position, velocity = isothermal_sphere(MIDDLE, 4000)
    found = find(with_background((position, velocity)))
    assert found["GroupCentreOffset"][0] < 0.02
    # The Hubble flow adds (100 r)^2, whose mean is a third of its value at the edge.
    speed_squared = 3 * 100**2 + (100 * found["Group_R_Mean200"][0]) ** 2 / 3
    assert found["GroupVirialRatio"] == approx([speed_squared / (G * 4000)], rel=0.03)


def test_a_satellite_moves_the_centre_of_mass():
    host = Nfw(6000)
    satellite = np.random.default_rng(1).normal((16.5, 16, 16), 0.1, (1000, 3))
    position, velocity = host.sample(MIDDLE)
    found = find(with_background((position, velocity), (satellite, 0 * satellite)))
    shift = 0.5 * 1000 / found["GroupLen"][0]
    assert found["GroupCentreOffset"] == approx([shift / found["Group_R_Mean200"][0]], rel=0.12)


def test_each_column_says_what_it_holds(box, tmp_path):
    found = find(box.particles, box.simulation, output_dir=tmp_path, overdensities="180m")
    with h5py.File(found.path) as file:
        said = {name: column.attrs["Description"] for name, column in file["Group"].items()}
    assert all(said.values())
    assert said["Group_M_Crit200"].startswith("Bound mass")
    assert "Group_M_Crit200_AllMatter" in said["Group_M_Crit200"]
    assert "bound or not" in said["Group_M_Mean180_AllMatter"]


@pytest.mark.parametrize("name", ["Mean200", "Crit200", "Crit500", "TopHat200"])
def test_all_matter_is_never_lighter_than_the_bound(found, name):
    assert (found[f"Group_M_{name}_AllMatter"] >= found[f"Group_M_{name}"]).all()
