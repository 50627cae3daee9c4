"""The figures of `halofly plot` that show the sets of columns `baryons` and `profiles`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.reports.figures import draw_running_median
from halofly.reports.plots import COLOURS, panels, redshift_label

_BIN_DEX = 0.3
_PROFILES = {"DarkMatter": "dark matter", "Gas": "gas", "Stellar": "stars"}
# An NFW profile is fitted to the shells inside R200m that have this many particles in the stack.
_LEAST_IN_SHELL = 20


def _column(catalogue: Catalogue, name: str, needed: str) -> NDArray[Any]:
    if name not in catalogue:
        raise HaloflyError(
            f"the catalogue has no {name}; find with the setting Properties {needed}"
        )
    return catalogue[name]


def _solar(catalogue: Catalogue, masses: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(masses * 1e10 / catalogue.header["HubbleParam"])


def _relation(
    catalogue: Catalogue, mass: NDArray[Any], values: NDArray[Any], **labels: str
) -> tuple[Figure, Axes]:
    shown = (mass > 0) & (values > 0)
    if not shown.any():
        raise HaloflyError(f"no object has a {labels['ylabel']} above 0; name a later catalogue")
    figure, (axes,) = panels(1)
    figure.set_size_inches(5.5, 4.2)
    low, high = np.log10([mass[shown].min(), mass[shown].max()])
    edges = 10 ** np.arange(low - 0.1, high + 0.1 + _BIN_DEX, _BIN_DEX)
    draw_running_median(axes, mass[shown], values[shown], edges)
    title = f"{shown.sum()} of {len(shown)} objects at {redshift_label(catalogue.header['Time'])}"
    axes.set(title=title, **labels)
    return figure, axes


def _galaxies(catalogue: Catalogue, name: str) -> NDArray[Any]:
    """The column of the subhaloes if they have stars and gas, and else that of the hosts."""
    has_gas = catalogue.has_subhaloes and not catalogue.has_galaxies
    return _column(catalogue, ("Subhalo" if has_gas else "Group") + name, "baryons")


def stellar_against_halo_mass(catalogue: Catalogue) -> Figure:
    stars = _solar(catalogue, _column(catalogue, "GroupStellarMass_30kpc", "baryons"))
    halo = _solar(catalogue, _column(catalogue, "Group_M_Crit200_AllMatter", "baryons"))
    labels = {"xlabel": "M200c [M☉]", "ylabel": "stellar mass within 30 kpc [M☉]"}
    figure, axes = _relation(catalogue, halo, stars, **labels)
    axes.set_yscale("log")
    return figure


def gas_fraction(catalogue: Catalogue) -> Figure:
    gas = _column(catalogue, "GroupGasMass_Crit500", "baryons")
    whole = _column(catalogue, "Group_M_Crit500_AllMatter", "baryons")
    shares = gas / np.where(whole > 0, whole, np.nan)
    labels = {"xlabel": "M500c [M☉]", "ylabel": "gas fraction within R500c"}
    figure, axes = _relation(catalogue, _solar(catalogue, whole), shares, **labels)
    axes.set_ylim(bottom=0)
    return figure


def star_forming_sequence(catalogue: Catalogue) -> Figure:
    stars = _solar(catalogue, _galaxies(catalogue, "StellarMass_30kpc"))
    labels = {"xlabel": "stellar mass within 30 kpc [M☉]", "ylabel": "star-formation rate [M☉/yr]"}
    figure, axes = _relation(catalogue, stars, _galaxies(catalogue, "SFR_30kpc"), **labels)
    axes.set_yscale("log")
    return figure


def nfw_shares(edges: NDArray[Any], concentration: float) -> NDArray[Any]:
    """The mass in each shell over that within R200m, in which the edges are given."""
    radii = concentration * np.append(edges, 1)
    within = np.log1p(radii) - radii / (1 + radii)
    return np.asarray(np.diff(within[:-1]) / within[-1])


def fit_nfw(edges: NDArray[Any], masses: NDArray[Any], fitted: NDArray[Any]) -> tuple[float, float]:
    """The concentration and the mass within R200m, by least squares in the logarithm."""

    def offsets(log_concentration: float) -> NDArray[Any]:
        return np.asarray(
            np.log(masses[fitted] / nfw_shares(edges, np.exp(log_concentration))[fitted])
        )

    best = minimize_scalar(lambda at: offsets(at).var(), bounds=(-1, 6), method="bounded").x
    return float(np.exp(best)), float(np.exp(offsets(best).mean()))


def stacked_profiles(catalogue: Catalogue, least: float, most: float) -> Figure:
    """Of the haloes between these values of M200m, in 1e10 Msun/h."""
    dark = _column(catalogue, "GroupDarkMatterMassProfile", "profiles")
    whole = _column(catalogue, "Group_M_Mean200_AllMatter", "profiles")
    chosen = (whole >= least) & (whole < most) & np.isfinite(dark).all(axis=1)
    if not chosen.any():
        raise HaloflyError("no halo of these masses has a profile; widen --min-mass or --max-mass")
    edges = catalogue.profile_edges("GroupDarkMatterMassProfile")
    middles, volumes = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges**3)
    figure, (axes,) = panels(1)
    figure.set_size_inches(5.5, 4.2)
    stacks = {}
    for (name, label), colour in zip(_PROFILES.items(), COLOURS, strict=False):
        stacks[name] = (catalogue[f"Group{name}MassProfile"][chosen] / whole[chosen, None]).mean(0)
        if (held := stacks[name] > 0).any():
            density = 200 * stacks[name] / volumes
            axes.loglog(middles[held], density[held], "o-", color=colour, label=label, ms=4)
    # Softening flattens what lies within about three of its lengths.
    resolved = 3 * catalogue.header["Softening"] / np.median(catalogue["Group_R_Mean200"][chosen])
    counts = dark[chosen].sum(axis=0) / catalogue.header["ParticleMass"]
    fitted = (edges[:-1] >= resolved) & (middles < 1) & (counts >= _LEAST_IN_SHELL)
    if fitted.sum() >= 3:
        concentration, mass = fit_nfw(edges, stacks["DarkMatter"], fitted)
        density = 200 * mass * nfw_shares(edges, concentration) / volumes
        axes.plot(middles, density, ":", color="0.15")
        label = f"NFW, c = {concentration:.1f}"
        axes.plot(middles[fitted], density[fitted], color="0.15", label=label)
    title = f"{chosen.sum()} haloes at {redshift_label(catalogue.header['Time'])}"
    axes.set(xlabel="r / R200m", ylabel="density over the mean of all matter", title=title)
    axes.legend(frameon=False)
    return figure
