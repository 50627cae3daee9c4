"""The figures of `halofly plot` that show a light cone."""

import dataclasses
import math

import numpy as np
from matplotlib.figure import Figure

from halofly.cosmology import Cosmology
from halofly.errors import HaloflyError
from halofly.io.cone_reader import ConeReader, Selection
from halofly.io.cone_shells import Shell, vectors_in
from halofly.lightcone import Lightcone
from halofly.reports.cone_counts import expected_counts, nearest_counted_mass

_REDSHIFT_BINS = 40


def _haloes(shells: list[Shell], selection: Selection, *names: str) -> Lightcone:
    cone = ConeReader(shells, "Group", names).read(selection)
    if cone.total_rows == 0:
        raise HaloflyError("no halo of the light cone is within those limits; widen them")
    return cone


def _dot_size(count: int) -> float:
    return float(np.clip(2e4 / count, 0.05, 8))


def sky(shells: list[Shell], selection: Selection) -> Figure:
    cone = _haloes(shells, selection, "RA", "Dec", "Redshift")
    figure = Figure((8, 4.8), layout="constrained")
    x, y, _ = vectors_in(cone.header, "Directions")[int(selection.observers[0])]
    is_wide = cone.header["Angle"] > 45
    middle = 0 if is_wide else math.degrees(math.atan2(y, x))
    ra, dec = (cone["RA"] - middle + 180) % 360 - 180 + middle, cone["Dec"]
    axes = figure.add_subplot(projection="mollweide" if is_wide else None)
    x, y = np.radians([ra, dec]) if is_wide else (ra, dec)
    dots = axes.scatter(
        x, y, s=_dot_size(cone.total_rows), c=cone["Redshift"], linewidths=0, rasterized=True
    )
    axes.set(xlabel="RA [deg]", ylabel="Dec [deg]", title=f"{cone.total_rows} haloes")
    figure.colorbar(dots, label="redshift", shrink=0.8)
    return figure


def wedge(shells: list[Shell], selection: Selection, thickness: float) -> Figure:
    """A slab through the beam's axis, in redshift space if the haloes have velocities."""
    cone = _haloes(shells, selection, "Pos", "Mass", "Redshift", "ObservedRedshift")
    along = vectors_in(cone.header, "Directions")[int(selection.observers[0])]
    across = np.cross((0, 0, 1) if abs(along[2]) < 0.9 else (0, 1, 0), along)
    across /= np.linalg.norm(across)
    x, y, height = np.array([along, across, np.cross(along, across)]) @ cone["Pos"].T
    if not (shown := abs(height) <= thickness / 2).any():
        raise HaloflyError(f"no halo is in a slab of {thickness:g} Mpc/h; raise --thickness")
    is_observed = np.isfinite(cone["ObservedRedshift"]).all()
    redshift = cone["ObservedRedshift" if is_observed else "Redshift"][shown]
    figure = Figure((10, 6), layout="constrained")
    axes = figure.add_subplot(projection="polar")
    size = _dot_size(int(shown.sum())) * np.cbrt(cone["Mass"] / np.median(cone["Mass"]))[shown]
    axes.scatter(np.arctan2(y, x)[shown], redshift, size, "black", linewidths=0, rasterized=True)
    kind = "observed" if is_observed else "cosmological"
    axes.set(
        rlim=(0, None), title=f"{shown.sum()} haloes in {thickness:g} Mpc/h, by {kind} redshift"
    )
    if (angle := cone.header["Angle"]) < 180:
        axes.set(thetamin=-angle, thetamax=angle)
    axes.grid(alpha=0.3)
    return figure


def redshift_distribution(shells: list[Shell], selection: Selection) -> Figure:
    least = nearest_counted_mass(shells, max(selection.masses[0], 0))
    cone = _haloes(shells, dataclasses.replace(selection, masses=(least, math.inf)), "Redshift")
    edges = np.linspace(cone["Redshift"].min(), cone["Redshift"].max() + 1e-9, _REDSHIFT_BINS + 1)
    distances = Cosmology.of_header(cone.header).comoving_distance(1 / (1 + edges))
    counts, width = np.histogram(cone["Redshift"], edges)[0], edges[1] - edges[0]
    figure = Figure((6.5, 4.4), layout="constrained")
    axes = figure.add_subplot()
    middles = edges[1:] - width / 2
    axes.errorbar(middles, counts / width, np.sqrt(counts) / width, fmt=".", label="the light cone")
    axes.stairs(expected_counts(shells, distances, least) / width, edges, label="from the boxes")
    axes.set(xlabel="redshift", ylabel="dN / dz", title=f"Haloes above {1e10 * least:.3g} Msun/h")
    axes.legend(frameon=False)
    return figure
