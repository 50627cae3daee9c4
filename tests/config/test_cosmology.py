"""The background, against astropy and scipy, and what it does to a halo's masses."""

import dataclasses

import halofly
import numpy as np
import pytest
from astropy import cosmology as astropy
from astropy import units
from halofly.cosmology import Cosmology, photon_density
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad, solve_ivp
from support.analytic import CRITICAL_DENSITY, SIMULATION, isothermal_sphere, with_background

TIMES = np.geomspace(1e-3, 2, 12)
SLOPE = 4000.0  # Of the isothermal sphere, whose mass within r is SLOPE x r.


def ours_for(theirs):
    """astropy's three species each weigh as Neff / 3 of one at (4/11)^(1/3) of the CMB."""
    masses = np.zeros(3) if theirs.m_nu is None else theirs.m_nu.value
    massless = 7 / 8 * (4 / 11) ** (4 / 3) * theirs.Neff / 3 * np.sum(masses == 0) * theirs.Ogamma0
    return Cosmology(
        theirs.Om0,
        theirs.Ode0,
        theirs.h,
        w0=getattr(theirs, "w0", -1),
        wa=getattr(theirs, "wa", 0),
        omega_radiation=theirs.Ogamma0 + massless,
        omega_neutrino=(theirs.Onu0 - massless) * masses.any(),
        neutrino_masses=tuple(masses),
        neutrino_temperature=theirs.Tnu0.value,
    )


@given(
    omega_matter=st.floats(0.15, 1),
    omega_lambda=st.floats(0, 0.85),
    w0=st.floats(-1.5, -0.5),
    wa=st.floats(-0.8, 0.4),
    temperature=st.sampled_from([0, 2.7255]),
    masses=st.lists(st.sampled_from([0, 0.009, 0.06, 0.5]), min_size=3, max_size=3),
)
def test_expansion_distances_and_ages_are_astropys(
    omega_matter, omega_lambda, w0, wa, temperature, masses
):
    theirs = astropy.w0waCDM(
        68, omega_matter, omega_lambda, w0=w0, wa=wa, Tcmb0=temperature, m_nu=masses * units.eV
    )
    ours = ours_for(theirs)
    assert ours.omega_curvature == approx(theirs.Ok0, abs=1e-12)
    # astropy's neutrinos follow a fit that is good to a third of a per cent of their density.
    tolerance = 5e-4 if temperature and any(masses) else 1e-10
    assert ours.expansion_rate(TIMES) == approx(theirs.efunc(1 / TIMES - 1), rel=tolerance)
    times, tolerance = TIMES[3:-1], max(tolerance, 1e-7)
    redshifts, length = 1 / times - 1, units.Mpc / theirs.h
    for name, wanted, unit in (
        ("comoving_distance", theirs.comoving_distance, length),
        ("transverse_distance", theirs.comoving_transverse_distance, length),
        ("angular_diameter_distance", theirs.angular_diameter_distance, length),
        ("luminosity_distance", theirs.luminosity_distance, length),
        ("lookback_time", theirs.lookback_time, units.Gyr),
        ("age", theirs.age, units.Gyr),
    ):
        expected = (wanted(redshifts) / unit).decompose().value
        assert getattr(ours, name)(times) == approx(expected, rel=4 * tolerance, abs=1e-7), name


def test_photons_and_neutrinos_have_their_known_densities():
    assert photon_density(2.7255, astropy.Planck18.h) == approx(astropy.Planck18.Ogamma0, rel=1e-5)
    # Omega h^2 is the sum of the masses over 93.14 eV (Mangano et al. 2005).
    heavy = Cosmology(0.3, 0.69, 0.7, neutrino_masses=(0.1, 0.15, 0.2))
    assert heavy.omega_neutrino * 0.7**2 == approx(0.45 / 93.14, rel=5e-4)


def test_neutrinos_without_masses_thin_out_as_matter():
    smooth = Cosmology(0.29, 0.7, 0.7, omega_neutrino=0.01)
    assert smooth.expansion_rate(0.5) == approx(np.sqrt(0.3 * 8 + 0.7))


def test_neutrinos_follow_the_fermi_dirac_integral():
    def energy(a):
        mass = 0.05 * a / (8.617333e-5 * 1.95)
        return quad(lambda q: q**2 * np.hypot(q, mass) / (np.exp(q) + 1), 0, 60)[0] / a**4

    ours = Cosmology(
        0.001, 0, 0.7, omega_neutrino=0.999, neutrino_masses=(0.05,), neutrino_temperature=1.95
    )
    expected = [0.001 / a**3 + 0.999 * energy(a) / energy(1) for a in TIMES]
    assert ours.expansion_rate(TIMES) ** 2 == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "theirs",
    [
        astropy.LambdaCDM(70, 1, 0),
        astropy.LambdaCDM(70, 0.3, 0.5),
        astropy.Flatw0waCDM(70, 0.3, w0=-0.7, wa=-0.8),
        astropy.w0waCDM(
            70, 0.3, 0.65, w0=-1.2, wa=0.3, Tcmb0=2.7255, m_nu=[0, 0.1, 0.3] * units.eV
        ),
    ],
)
def test_growth_solves_its_equation(theirs):
    def log_rate(log_a):
        return np.log(theirs.efunc(np.exp(-log_a) - 1))

    def slope(log_a, state):
        drag = 2 + (log_rate(log_a + 1e-4) - log_rate(log_a - 1e-4)) / 2e-4
        return state[1], 1.5 * theirs.Om(np.exp(-log_a) - 1) * state[0] - drag * state[1]

    # Deep in the radiation era, if there is one, the growing mode is all but flat.
    start = (1, 0) if theirs.Tcmb0.value else (1, 1)
    times = np.array([0.04, 0.3, 1])
    solved = solve_ivp(slope, (-18, 0), start, t_eval=np.log(times), rtol=1e-7).y
    ours = ours_for(theirs)
    assert ours.growth(times) == approx(solved[0] / solved[0, -1], rel=1e-3)
    assert ours.growth_rate(times) == approx(solved[1] / solved[0], rel=1e-3)


def critical_mass(expansion_squared, a):
    """Of the isothermal sphere, at 200 times the critical density."""
    density = 200 * CRITICAL_DENSITY * expansion_squared * a**3
    return SLOPE * np.sqrt(3 * SLOPE / (4 * np.pi * density))


@pytest.fixture(scope="module")
def sphere():
    return with_background(isothermal_sphere((16, 16, 16), SLOPE))


@pytest.mark.parametrize(
    ("changes", "expansion_squared"),
    [
        ({}, 2.4 + 0.7),
        ({"w0": -0.5}, 2.4 + 0.7 * 2**1.5),
        ({"w0": -0.8, "wa": 0.6}, 2.4 + 0.7 * 2**2.4 * np.exp(-0.9)),
        ({"omega_lambda": 0.2}, 2.4 + 0.5 * 4 + 0.2),
        ({"omega_lambda": 0.6, "omega_radiation": 0.1}, 2.4 + 0.1 * 16 + 0.6),
        ({"omega_lambda": 0.6, "omega_neutrino": 0.1}, 2.4 + 0.1 * 8 + 0.6),
    ],
)
def test_the_critical_density_follows_the_background(sphere, changes, expansion_squared):
    found = halofly.Finder(dataclasses.replace(SIMULATION, **changes)).step(0.5, particles=sphere)
    assert found.header["ExpansionRate"] ** 2 == approx(expansion_squared)
    assert found["Group_M_Crit200"] == approx([critical_mass(expansion_squared, 0.5)], rel=0.01)
    assert found["GroupMass"] == approx([critical_mass(2.4, 0.5)], rel=0.01)


def test_a_frame_can_bring_its_own_expansion_rate(sphere, tmp_path):
    finder = halofly.Finder(SIMULATION, output_dir=tmp_path, dump_at=0.5)
    found = finder.step(0.5, particles=sphere, expansion_rate=2.5)
    assert found["Group_M_Crit200"] == approx([critical_mass(2.5**2, 0.5)], rel=0.01)
    assert halofly.replay(next(tmp_path.glob("dump/*"))).header["ExpansionRate"] == 2.5
    later = finder.step(1.0, particles=sphere)
    assert later.header["ExpansionRate"] == approx(1)


def test_a_catalogue_and_a_dump_keep_the_whole_cosmology(sphere, tmp_path):
    simulation = dataclasses.replace(
        SIMULATION,
        w0=-0.9,
        wa=0.2,
        omega_radiation=8e-5,
        neutrino_masses=(0.06, 0.1),
        softening=0.01,
    )
    found = halofly.Finder(simulation, output_dir=tmp_path, dump_at=0.5).step(0.5, particles=sphere)
    assert Cosmology.of_header(halofly.load(tmp_path).header) == simulation.cosmology
    assert simulation.cosmology.omega_neutrino == approx(0.16 / 93.14 / 0.49, rel=1e-3)
    replayed = halofly.replay(next(tmp_path.glob("dump/*")))
    for name in ("ExpansionRate", "Softening"):
        assert replayed.header[name] == found.header[name]


@pytest.mark.parametrize("rate", [70 * 1.76, 0.01, -1, np.nan])
def test_an_expansion_rate_in_other_units_is_refused(sphere, rate):
    with pytest.raises(halofly.HaloflyError, match=r"expansion_rate is .* H / H0"):
        halofly.Finder(SIMULATION).step(0.5, particles=sphere, expansion_rate=rate)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("w0", np.nan),
        ("wa", np.inf),
        ("omega_radiation", -1e-5),
        ("omega_neutrino", 2),
        ("neutrino_masses", (0.06, -1)),
        ("neutrino_masses", (0.1,) * 4),
        ("neutrino_temperature", 1.7e-4),
        ("softening", -1),
        ("softening", 20),
        ("softening_max_physical", np.nan),
    ],
)
def test_impossible_values_are_named(name, value):
    with pytest.raises(halofly.HaloflyError, match=name):
        halofly.Finder(dataclasses.replace(SIMULATION, **{name: value}))


def test_a_size_that_the_universe_never_has_is_refused(sphere):
    closed = dataclasses.replace(SIMULATION, omega_lambda=3.0)
    with pytest.raises(halofly.HaloflyError, match="never reaches"):
        halofly.Finder(closed, mesh_only=True).step(0.5, particles=sphere)
