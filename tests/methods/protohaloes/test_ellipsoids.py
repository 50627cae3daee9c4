"""The catalogue of ellipsoidal collapse, against the equations that its barrier stands for."""

import os

import numpy as np
import pytest
from halofly.methods.protohaloes.ellipsoids import collapse_barrier, ellipsoid_patches
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import brentq
from scipy.special import elliprd, erf


def collapse_density(ellipticity, prolateness):
    """By the equations of Bond & Myers (1996), with linear tides, where matter alone rules.

    Each axis stops at 0.177 of the background's, and the ellipsoid has collapsed once all have.
    """
    e, p = ellipticity, prolateness
    shares = np.array([1 + 3 * e + p, 1 - 2 * p, 1 - 3 * e + p]) / 3
    # The linear density is the scale factor, and the time is its logarithm.
    start, stopped = 1e-3, np.zeros(3, bool)
    time, state = np.log(start), start * np.r_[1 - shares * start, 1 - 2 * shares * start]

    def slope(time, state):
        a, (axes, rates) = np.exp(time), state.reshape(2, 3)
        delta, squares = a**3 / axes.prod() - 1, axes**2
        shape = 2 / 3 * axes.prod() * elliprd(np.roll(squares, 1), np.roll(squares, 2), squares)
        pull = (1 + delta) / 3 + (shape - 2 / 3) * delta / 2 + (shares - 1 / 3) * a
        return np.r_[rates, 1.5 * (rates - axes * pull)] * np.tile(~stopped, 2)

    def narrowest(time, state):
        return state[:3][~stopped].min() - 0.177 * np.exp(time)

    narrowest.terminal = True
    while not stopped.all():
        solved = solve_ivp(slope, (time, 3), state, events=narrowest, rtol=1e-8, atol=1e-12)
        time, state = solved.t[-1], solved.y[:, -1]
        stopped |= state[:3] < 0.1771 * np.exp(time)
    return np.exp(time), shares[::-1]


@pytest.mark.parametrize(("e", "p"), [(0.05, 0), (0.1, 0), (0.2, 0), (0.2, 0.1), (0.2, -0.1)])
def test_shear_delays_the_barrier_as_it_does_the_ellipsoid(e, p):
    delta, shares = collapse_density(e, p)
    fitted = brentq(lambda delta: collapse_barrier(delta * shares) - delta, 1, 4)
    # A sphere that stops at 0.177 does so at 1.6, a little before it would reach a point.
    assert fitted / 1.686 == pytest.approx(delta / collapse_density(0, 0)[0], rel=0.04)


@pytest.mark.parametrize(("e", "p"), [(0.05, 0), (0.15, 0), (0.25, 0), (0.2, 0.1), (0.2, -0.1)])
def test_the_barrier_is_that_of_peak_patchs_own_table(e, p):
    """The file holds three sizes, three ranges, and 1 + z of collapse over log F, e and p / e."""
    if not (path := os.environ.get("HALOFLY_PEAK_PATCH_TABLE")):
        pytest.skip("set HALOFLY_PEAK_PATCH_TABLE to a HomelTab.dat that Peak Patch wrote")
    sizes, numbers = np.fromfile(path, "i4", 3), np.fromfile(path, "f4", offset=12)
    axes = [np.linspace(*ends, n) for ends, n in zip(numbers[:6].reshape(3, 2), sizes, strict=True)]
    table = RegularGridInterpolator(axes, numbers[6:].reshape(sizes, order="F"))
    theirs = brentq(lambda delta: table([np.log10(delta), e, p / e])[0] - 1.0001, 1.51, 7)
    shares = np.array([1 - 3 * e + p, 1 - 2 * p, 1 + 3 * e + p]) / 3
    ours = brentq(lambda delta: collapse_barrier(delta * shares) - delta, 1, 7)
    assert ours == pytest.approx(theirs, rel=0.06)


def test_a_round_peak_collapses_as_a_sphere_does():
    along = np.fft.fftfreq(48, 1 / 48) ** 2
    patch = ellipsoid_patches(4 * np.exp(-sum(np.ix_(along, along, along)) / (2 * 4**2)))

    def mean_within(x):
        return 12 / x**3 * (np.sqrt(np.pi / 2) * erf(x / 2**0.5) - x * np.exp(-x * x / 2))

    radius = 4 * brentq(lambda x: mean_within(x) - 1.686, 0.5, 5)
    assert set(np.unique(patch)) == {-1, 0}
    assert patch[0, 0, 0] == patch[-1, -1, -1] == 0
    assert (patch == 0).sum() == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.07)
