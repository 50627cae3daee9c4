"""The figures of a report on haloes. Where one cannot be drawn, a line of text says why."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from halofly.periodic import nearest_image
from halofly.reports import plots
from halofly.reports.pictures import draw_circles
from halofly.reports.plots import COLOURS, MASS_LABEL, panels
from halofly.scoring.comparison import Comparison
from halofly.scoring.haloes import Haloes
from halofly.scoring.matching import SIZE_CUTS
from halofly.scoring.statistics import (
    mass_edges,
    middles,
    one_plus_correlation,
    ratio,
    stacked_profile,
)

REFERENCE, FOUND = COLOURS[:2]
LEAST = SIZE_CUTS[0]
NO_SNAPSHOT = "This needs the particles: give --snapshot SNAPSHOT."
NO_PAIRS = f"No halo of {LEAST} particles or more has a match."
# These bound the time that a large box takes.
MOST_CLUSTERED, MOST_STACKED = 50_000, 300
MISSES_SHOWN = 5


def _shown_pairs(both: Comparison) -> NDArray[Any]:
    return np.asarray(both.reference.at_least(LEAST)[both.reference_rows])


def draw_running_median(
    axes: Axes, mass: NDArray[Any], values: NDArray[Any], edges: NDArray[Any]
) -> None:
    bins = np.digitize(mass, edges) - 1
    filled = [place for place in np.unique(bins) if (bins == place).sum() >= 3]
    medians = [np.median(values[bins == place]) for place in filled]
    axes.plot(mass, values, ".", color=FOUND, alpha=0.55, markersize=6, markeredgewidth=0)
    axes.plot(middles(edges)[filled], medians, color="0.15", linewidth=1.3)
    axes.set(xlim=edges[[0, -1]], xscale="log")


def draw_shares(
    axes: Axes,
    places: NDArray[Any],
    hits: NDArray[Any],
    total: NDArray[Any],
    colour: str,
    label: str = "",
) -> None:
    """With Wilson's 68% interval, which holds for few objects."""
    share, middle = ratio(hits, total), (hits + 0.5) / (total + 1)
    spread = np.sqrt(total * share * (1 - share) + 0.25) / (total + 1)
    axes.vlines(places, middle - spread, middle + spread, color=colour, alpha=0.4)
    axes.plot(places, share, "o-", color=colour, markersize=4, label=label)


def draw_pairs(axes: Axes, true: NDArray[Any], ours: NDArray[Any], edges: NDArray[Any]) -> None:
    """Over the line of equality."""
    limits = edges[[0, -1]] * [0.7, 1]
    axes.loglog(limits, limits, color="0.6", linewidth=0.8)
    axes.plot(true, ours, ".", color=FOUND, alpha=0.6, ms=6, markeredgewidth=0)


def _draw_by_mass(axes: Axes, both: Comparison, values: NDArray[Any], label: str) -> None:
    """A value for each pair, with its running median."""
    shown = _shown_pairs(both) & np.isfinite(values)
    mass = both.reference.solar_masses[both.reference_rows]
    draw_running_median(axes, mass[shown], values[shown], mass_edges([both.reference]))
    axes.set(xlabel=f"reference {MASS_LABEL}", ylabel=label)


def completeness_and_purity(both: Comparison) -> Figure | str:
    figure, row = panels(2, 3.3)
    edges = mass_edges([both.found, both.reference])
    sides = (
        ("completeness", "reference", both.reference, both.is_recovered, REFERENCE),
        ("purity", "catalogue", both.found, both.is_confirmed, FOUND),
    )
    for axes, (name, owner, haloes, matched, colour) in zip(row, sides, strict=True):
        total = np.histogram(haloes.solar_masses, edges)[0]
        hits = np.histogram(haloes.solar_masses[matched], edges)[0]
        draw_shares(axes, middles(edges), hits, total, colour)
        axes.set(xlim=edges[[0, -1]], xscale="log", xlabel=f"{owner} {MASS_LABEL}")
        axes.set(ylabel=name, ylim=(np.nanmin(np.append(ratio(hits, total), 0.75)) - 0.05, 1.02))
    return figure


def mass_function(both: Comparison) -> Figure | str:
    return plots.mass_function([both.reference, both.found], ["reference", "catalogue"])


def mass_against_mass(both: Comparison) -> Figure | str:
    if not (shown := _shown_pairs(both)).any():
        return NO_PAIRS
    vmax_errors = both.vmax_errors()
    figure, row = panels(2 if vmax_errors is None else 3, 3.3)
    true = both.reference.solar_masses[both.reference_rows]
    ours = both.found.solar_masses[both.found_rows]
    draw_pairs(row[0], true[shown], ours[shown], mass_edges([both.found, both.reference]))
    row[0].set(xlabel=f"reference {MASS_LABEL}", ylabel=f"catalogue {MASS_LABEL}")
    _draw_by_mass(row[1], both, np.log10(ours / true), "mass error [dex]")
    if vmax_errors is not None:
        _draw_by_mass(row[2], both, vmax_errors, "Vmax error [dex]")
    return figure


def offsets(both: Comparison) -> Figure | str:
    if not _shown_pairs(both).any():
        return NO_PAIRS
    figure, (left, right) = panels(2, 3.3)
    _draw_by_mass(left, both, both.centre_offsets(), "centre offset / R₂₀₀")
    left.set_yscale("symlog", linthresh=0.01, linscale=0.4)
    left.set_ylim(0, 1)
    if (velocity := both.velocity_offsets()) is None:
        right.set_axis_off()
        right.text(0.5, 0.5, "One of the two has no velocities.", ha="center", color="0.4")
    else:
        _draw_by_mass(right, both, np.linalg.norm(velocity, axis=1), "velocity offset [km/s]")
        right.set_yscale("symlog", linthresh=1, linscale=0.4)
        right.set_ylim(bottom=0)
    return figure


def clustering(both: Comparison) -> Figure | str:
    lists = (both.reference, both.found)
    if min(one.at_least(LEAST).sum() for one in lists) < 2:
        return f"This needs two haloes of {LEAST} particles or more in each list."
    cut = max(np.sort(one.size)[:-MOST_CLUSTERED].max(initial=LEAST) for one in lists)
    reach = min(both.reference.sides.min() / 3, 30)
    edges = np.geomspace(reach / 25, reach, 11)
    figure, (left, right) = panels(2, 3.3)
    (true, error), (ours, _) = (
        one_plus_correlation(one.position[one.at_least(cut)], one.sides, edges) for one in lists
    )
    distance, spread = middles(edges), ratio(error, true)
    left.fill_between(distance, true - error, true + error, color=REFERENCE, alpha=0.13, lw=0)
    left.plot(distance, true, "o-", color=REFERENCE, markersize=5, label="reference")
    left.plot(distance, ours, ".--", color=FOUND, label="catalogue")
    left.set(ylabel="1 + ξ(r)", yscale="log" if (true > 0).all() else "linear")
    left.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.4)))
    left.yaxis.set_major_formatter("{x:g}")
    left.legend(frameon=False, title=f"{cut:.0f} particles or more")
    right.fill_between(distance, 1 - spread, 1 + spread, color=REFERENCE, alpha=0.13, lw=0)
    right.axhline(1, color=REFERENCE, linewidth=1)
    right.plot(distance, ratio(ours, true), "o-", color=FOUND, markersize=4)
    right.set_ylabel("ratio")
    for axes in (left, right):
        axes.set(xlim=edges[[0, -1]], xscale="log", xlabel="r [Mpc/h]")
    return figure


def membership(both: Comparison) -> Figure | str:
    if not both.members:
        return both.why_no_members or NO_SNAPSHOT
    if not _shown_pairs(both).any():
        return NO_PAIRS
    figure, row = panels(2, 3.3)
    for axes, shares, name in zip(row, both.shared_members(), ("precision", "recall"), strict=True):
        _draw_by_mass(axes, both, shares, name)
        axes.set_ylim(max(0, min(0.8, axes.get_ylim()[0])), 1.02)
    return figure


def profiles(both: Comparison) -> Figure | str:
    if not both.matter:
        return NO_SNAPSHOT
    size = both.reference.size[both.reference_rows]
    classes = np.digitize(size + 0.5, SIZE_CUTS)
    if not (present := np.unique(classes[classes > 0])).size:
        return NO_PAIRS
    figure, row = panels(len(present), 3.4)
    edges = np.geomspace(0.04, 2.5, 15)
    for axes, place in zip(row, present, strict=True):
        pairs = np.flatnonzero(classes == place)
        pairs = pairs[:: -(-len(pairs) // MOST_STACKED)]
        radii = both.reference.radius[both.reference_rows[pairs]]
        for label, centres, style, colour in (
            ("reference", both.reference.position[both.reference_rows[pairs]], "o-", REFERENCE),
            ("catalogue", both.found.position[both.found_rows[pairs]], ".--", FOUND),
        ):
            density = stacked_profile(both.matter, centres, radii, edges)
            density[density == 0] = np.nan
            axes.plot(middles(edges), density, style, color=colour, markersize=5, label=label)
        span = f"to {SIZE_CUTS[place] - 1}" if place < len(SIZE_CUTS) else "or more"
        axes.set_title(f"{SIZE_CUTS[place - 1]} {span} particles ({len(pairs)})", fontsize=10)
        axes.set(xlim=edges[[0, -1]], ylim=(1, 1e5), xscale="log", yscale="log", xlabel="r / R₂₀₀")
    row[0].set_ylabel("density / mean")
    row[0].legend(frameon=False)
    return figure


def _draw_surroundings(axes: Axes, both: Comparison, haloes: Haloes, row: int) -> None:
    assert both.matter
    centre, reach = haloes.position[row], 3 * haloes.radius[row]
    offset, mass = both.matter.around(centre, 3**0.5 * reach)
    inside = np.abs(offset[:, 2]) < reach
    x, y = offset[inside, :2].T
    image = np.histogram2d(y, x, 120, [(-reach, reach)] * 2, weights=mass[inside])[0]
    shade = np.log10(gaussian_filter(image, 1.1) + 0.03)
    axes.imshow(shade, cmap="bone", origin="lower", extent=(-reach, reach, -reach, reach))
    for others, colour, dashes in ((both.reference, "#56b4e9", "-"), (both.found, "#ffa23e", "--")):
        offset = nearest_image(others.position - centre, others.sides)
        near = np.abs(offset).max(1) < reach + others.radius
        draw_circles(
            axes,
            offset[near, :2],
            others.radius[near],
            edgecolor=colour,
            linestyle=dashes,
            linewidth=1.1,
        )
    axes.plot(0, 0, "+", color="#ff4d6d", markersize=7)
    place = ", ".join(f"{value:.1f}" for value in centre)
    axes.set_title(f"{haloes.size[row]:.0f} particles\nat ({place})", fontsize=9)
    axes.set(xticks=[], yticks=[], xlim=(-reach, reach), ylim=(-reach, reach))


def worst_misses(both: Comparison) -> Figure | str:
    if not both.matter:
        return NO_SNAPSHOT
    strips = []
    for label, haloes, matched in (
        ("reference only", both.reference, both.is_recovered),
        ("catalogue only", both.found, both.is_confirmed),
    ):
        order = haloes.largest(haloes.at_least(LEAST).sum())
        if len(rows := order[~matched[order]][:MISSES_SHOWN]):
            strips.append((label, haloes, rows))
    if not strips:
        return f"Every halo of {LEAST} particles or more has a match."
    figure = Figure((10, 2.4 * len(strips)), layout="constrained")
    grid = figure.add_gridspec(len(strips), MISSES_SHOWN)
    for line, (label, haloes, rows) in enumerate(strips):
        for column, row in enumerate(rows):
            axes = figure.add_subplot(grid[line, column])
            _draw_surroundings(axes, both, haloes, row)
            axes.set_ylabel("" if column else label)
    return figure
