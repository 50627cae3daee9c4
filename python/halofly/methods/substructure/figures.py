"""The figures of a report on galaxies or subhaloes.

Each takes the catalogue's comparison, and then the control's if there is one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from halofly.methods.substructure.scores import DISTANCE_BINS, SubstructureComparison, Tally
from halofly.methods.substructure.subhaloes import SIZE_UNIT, Subhaloes
from halofly.reports.figures import draw_pairs, draw_running_median, draw_shares
from halofly.reports.plots import COLOURS, binned_mass_function, panels
from halofly.scoring.statistics import log_edges, middles

Comparisons = Sequence[SubstructureComparison]
LABELS = ("catalogue", "FoF of the stars")


def _lists(comparisons: Comparisons) -> list[Subhaloes]:
    return [comparisons[0].reference, *(both.found for both in comparisons)]


def _size_edges(comparisons: Comparisons) -> NDArray[Any]:
    return log_edges(comparisons[0].cuts[0] - 0.5, [one.size for one in _lists(comparisons)])


def _shares(places: NDArray[Any], tallies: Sequence[Sequence[Tally]]) -> Figure:
    figure, row = panels(2, 3.3)
    for pair, label, colour in zip(tallies, LABELS, COLOURS[1:], strict=False):
        for axes, (hits, total) in zip(row, pair, strict=True):
            draw_shares(axes, places, hits, total, colour, label)
    for axes, name in zip(row, ("completeness", "purity"), strict=True):
        axes.set(ylabel=name, ylim=(max(-0.03, min(0.7, axes.get_ylim()[0])), 1.03))
    if len(tallies) > 1:
        row[0].legend(frameon=False)
    return figure


def by_size(comparisons: Comparisons) -> Figure | str:
    edges = _size_edges(comparisons)

    def tally(size: NDArray[Any], matched: NDArray[Any]) -> Tally:
        return np.histogram(size[matched], edges)[0], np.histogram(size, edges)[0]

    tallies = [
        (
            tally(both.reference.size[both.is_counted], both.is_recovered[both.is_counted]),
            tally(both.found.size, both.is_confirmed),
        )
        for both in comparisons
    ]
    figure, unit = _shares(middles(edges), tallies), SIZE_UNIT[comparisons[0].method]
    for axes, owner in zip(figure.axes, ("reference", "catalogue"), strict=True):
        axes.set(xlim=edges[[0, -1]], xscale="log", xlabel=f"{unit} in the {owner}")
    return figure


def by_distance(comparisons: Comparisons) -> Figure | str:
    tallies = [both.by_distance() for both in comparisons]
    if not any(total.any() for pair in tallies for _, total in pair):
        both = comparisons[0]
        return f"There are no satellites of {both.cuts[0]} {SIZE_UNIT[both.method]} or more."
    places = np.arange(len(DISTANCE_BINS))
    figure = _shares(places, tallies)
    for axes in figure.axes:
        axes.set_xticks(places, DISTANCE_BINS)
        axes.set(
            xlim=(-0.5, len(places) - 0.5), xlabel="distance from the host halo's centre / R₂₀₀"
        )
    return figure


def mass_function(comparisons: Comparisons) -> Figure | str:
    lists, of_stars = _lists(comparisons), comparisons[0].method == "galaxies"
    # A list that has no masses borrows the mean mass of a particle from another.
    known = [
        one.mass.sum() / one.size.sum() for one in lists if one.mass is not None and len(one.mass)
    ]
    if not known:
        return "Neither catalogue gives masses."
    if not of_stars:
        lists = [one.where(one.is_satellite) for one in lists]
    masses = [
        1e10 * (known[0] * one.size if one.mass is None else one.mass).astype(float)
        for one in lists
    ]
    return binned_mass_function(
        masses,
        [one.sides.prod() for one in lists],
        log_edges(1e10 * known[0] * (comparisons[0].cuts[0] - 0.5), masses),
        ["reference", *LABELS][: len(lists)],
        f"{'stellar' if of_stars else 'dark'} mass [M☉/h]",
    )


def count_against_count(comparisons: Comparisons) -> Figure | str:
    both, edges = comparisons[0], _size_edges(comparisons)
    unit, least = SIZE_UNIT[both.method], both.cuts[0]
    shown = both.is_counted & both.is_recovered & both.reference.at_least(least)
    if not shown.any():
        return f"Nothing of {least} {unit} or more has a match."
    true, ours = both.reference.size[shown], both.found.size[both.partner[shown]]
    figure, (left, right) = panels(2, 3.3)
    draw_pairs(left, true, ours, edges)
    draw_running_median(right, true, np.log10(ours / true), edges)
    left.set(xlabel=f"{unit} in the reference", ylabel=f"{unit} in the catalogue")
    right.set(xlabel=f"{unit} in the reference", ylabel=f"error in the number of {unit} [dex]")
    return figure
