"""The figures of `halofly plot`."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.io.snapshot import Snapshot
from halofly.periodic import nearest_image, sides_of, wrap
from halofly.reports.pictures import WHOLE_BOX, Slab, draw_density, draw_haloes, frame_box
from halofly.scoring.haloes import Haloes
from halofly.scoring.object_list import ObjectList
from halofly.scoring.statistics import BIN_DEX, mass_edges, middles, ratio

# These stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MASS_LABEL = "M₂₀₀ [M☉/h]"
# By their labels, the number densities per dex as functions of the mass in Msun/h.
Curves = Mapping[str, Callable[[NDArray[Any]], NDArray[Any]]]


def panels(count: int, height: float = 3.6) -> tuple[Figure, list[Axes]]:
    """Side by side."""
    figure = Figure((10, height), layout="constrained")
    row = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in row:
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def label_wavenumbers(*row: Axes) -> None:
    for axes in row:
        axes.set(xscale="log", xlabel="k [h/Mpc]")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())


def redshift_label(scale_factor: float) -> str:
    return f"z = {round(1 / scale_factor - 1, 2) + 0.0:g}"


def projection(
    haloes: Haloes,
    snapshot: Snapshot | None = None,
    slab: Slab = WHOLE_BOX,
    least_size: float = 0,
    subhaloes: ObjectList | None = None,
) -> Figure:
    """Haloes are circled, and galaxies or subhaloes are dots."""
    figure = Figure((7.5, 7.6), layout="constrained")
    axes = figure.subplots()
    if snapshot:
        draw_density(axes, snapshot, slab=slab)
    frame_box(axes, haloes.sides, slab)
    draw_haloes(axes, haloes, "#ffa23e" if snapshot else COLOURS[0], least_size, slab)
    if subhaloes:
        position = wrap(subhaloes.position, haloes.sides)
        across, up = position[slab.holds(position, haloes.sides)][:, slab.plane].T
        axes.plot(across, up, ".", color="#ff4d6d", markersize=2.5, markeredgewidth=0)
    count = (haloes.at_least(least_size) & slab.holds(haloes.position, haloes.sides)).sum()
    title = f"{count} haloes at {redshift_label(haloes.scale_factor)}"
    if slab.thickness < haloes.sides[slab.axis]:
        title += f", within {slab.thickness / 2:g} Mpc/h of {'xyz'[slab.axis]} = {slab.centre:.4g}"
    axes.set_title(title)
    return figure


def _label_masses(axes: Axes) -> None:
    """Over a short range matplotlib would label every minor tick, and the labels would overlap."""
    decades = np.ptp(np.log10(axes.get_xlim()))
    subs = (1,) if decades > 2 else (1, 2, 5) if decades > 0.8 else (1, 1.5, 2, 3, 5, 7)
    low, high = axes.get_xlim()
    ticks = np.outer(10 ** np.arange(np.floor(np.log10(low)), np.log10(high)), subs).ravel()
    axes.set_xticks(ticks[(low <= ticks) & (ticks <= high)])
    axes.xaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _legend_below(figure: Figure, lines: Sequence[Line2D], labels: Sequence[str]) -> None:
    """There it covers no curve, however many and long the labels are."""
    figure.set_figheight(figure.get_figheight() + 0.2 * len(lines))
    legend = figure.legend(
        lines, [" "] * len(lines), frameon=False, loc="outside lower left", fontsize=9
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        # A path may hold dollar signs, a leading underscore, or bytes that are not text.
        text.set(text=label.encode(errors="replace").decode(), parse_math=False)


def mass_function(
    lists: Sequence[Haloes], labels: Sequence[str], curves: Curves | None = None
) -> Figure:
    masses, volumes = [one.solar_masses for one in lists], [one.sides.prod() for one in lists]
    return binned_mass_function(masses, volumes, mass_edges(lists), labels, MASS_LABEL, curves)


def binned_mass_function(
    lists: Sequence[NDArray[Any]],
    volumes: Sequence[float],
    edges: NDArray[Any],
    labels: Sequence[str],
    mass_label: str,
    curves: Curves | None = None,
) -> Figure:
    """With Poisson errors. Several lists are also shown over the first, whose errors are shaded."""
    figure, row = panels(min(len(lists), 2), 4)
    if len(lists) == 1:
        figure.set_figwidth(6)
    mass, lines = middles(edges), []
    counts = [np.histogram(masses, edges)[0] for masses in lists]
    densities = [n / BIN_DEX / volume for n, volume in zip(counts, volumes, strict=True)]
    for place, (count, density) in enumerate(zip(counts, densities, strict=True)):
        colour, shown = COLOURS[place % len(COLOURS)], np.where(count > 0, density, np.nan)
        error = ratio(density, np.sqrt(count))
        row[0].fill_between(mass, shown - error, shown + error, color=colour, alpha=0.13, lw=0)
        lines += row[0].plot(mass, shown, ".--" if place else "o-", color=colour, markersize=5)
        if place:
            row[1].plot(mass, ratio(density, densities[0]), "o-", color=colour, markersize=4)
    if filled := [one[one > 0].min() for one in densities if one.any()]:
        row[0].set(yscale="log", ylim=(min(filled) / 3, None))
    row[0].set_ylabel("dn / dlog₁₀M [(Mpc/h)⁻³]")
    curves, fine = curves or {}, np.geomspace(edges[0], edges[-1], 100)
    for curve, dashes in zip(curves.values(), itertools.cycle(("-", "--", ":", "-."))):
        lines += row[0].plot(fine, curve(fine), dashes, color="0.15", lw=1, scaley=not filled)
    _legend_below(figure, lines, [*labels, *curves])
    if len(lists) > 1:
        spread = ratio(np.ones(len(mass)), np.sqrt(counts[0]))
        row[1].axhline(1, color=COLOURS[0], linewidth=1)
        row[1].set_ylim(min(0.7, row[1].get_ylim()[0]), max(1.3, row[1].get_ylim()[1]))
        row[1].fill_between(mass, 1 - spread, 1 + spread, color=COLOURS[0], alpha=0.13, lw=0)
        row[1].set_ylabel("ratio")
    for axes in row:
        axes.set(xlim=edges[[0, -1]], xscale="log", xlabel=mass_label)
        _label_masses(axes)
    return figure


def history(catalogues: Sequence[Catalogue], track: int | None = None) -> Figure:
    """One track through a run; by default, that of the largest halo at the end."""
    if any("GroupTrackID" not in catalogue for catalogue in catalogues):
        raise HaloflyError("these catalogues have no tracks; find the haloes with tracking on")
    if track is None:
        if catalogues[-1].total_rows == 0:
            raise HaloflyError("the last catalogue has no haloes; name a track with --track")
        track = int(catalogues[-1]["GroupTrackID"][0])
    steps = [
        (one, row) for one in catalogues for row in np.flatnonzero(one["GroupTrackID"] == track)
    ]
    if not steps:
        raise HaloflyError(f"no halo has the track {track}; give a value of GroupTrackID")
    time = np.array([one.header["Time"] for one, _ in steps])
    names = ("GroupMass", "GroupPos", "GroupNprogenitors", "GroupVmax")
    along = {
        name: np.array([one[name][row] for one, row in steps])
        for name in names
        if all(name in one for one, _ in steps)
    }
    figure, row = panels(3 if "GroupVmax" in along else 2)
    figure.suptitle(f"Track {track}")
    mass, merged = 1e10 * along["GroupMass"], along["GroupNprogenitors"] > 1
    row[0].semilogy(time, mass, "o-", color=COLOURS[0], markersize=4)
    row[0].set_ylabel(MASS_LABEL)
    if merged.any():
        row[0].plot(
            time[merged], mass[merged], "o", ms=10, mfc="none", color=COLOURS[1], label="merger"
        )
        row[0].legend(frameon=False)
    if "GroupVmax" in along:
        row[1].plot(time, along["GroupVmax"], "o-", color=COLOURS[0], markersize=4)
        row[1].set_ylabel("Vmax [km/s]")
    position = along["GroupPos"]
    moves = nearest_image(
        np.diff(position, axis=0, prepend=position[:1]), sides_of(steps[0][0].header)
    )
    for name, colour, path in zip("xyz", COLOURS, moves.cumsum(0).T, strict=False):
        row[-1].plot(time, path, "o-", color=colour, markersize=4, label=name)
    row[-1].set_ylabel("displacement [Mpc/h]")
    row[-1].legend(frameon=False)
    for axes in row:
        axes.set_xlabel("scale factor")
    return figure
