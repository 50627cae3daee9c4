"""Pictures of merger trees, and the report on a run's trees."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from halofly.io.merger_trees import Trees
from halofly.io.tree_nodes import Indices
from halofly.reports import page
from halofly.reports.plots import COLOURS, panels
from halofly.scoring.tree_artefacts import ARTEFACTS, LARGE

MOST_BRANCHES, MOST_HISTORIES = 30, 5


def _noun(trees: Trees) -> str:
    """What one of their nodes is."""
    if trees.table == "Group":
        return "halo"
    return "galaxy" if trees.catalogues[-1].has_galaxies else "subhalo"


def _title(trees: Trees) -> str:
    return "Galaxy" if _noun(trees) == "galaxy" else trees.table


def _mass_label(trees: Trees) -> str:
    return f"{'stellar ' * (_noun(trees) == 'galaxy')}mass [M☉/h]"


def _heaviest_branches(trees: Trees, root: int) -> list[Indices]:
    """Depth first, each from its latest node. A branch is listed with all that it merges into."""
    nodes = trees.tree(root)
    is_main = trees["MainProgenitor"][trees["Descendant"][nodes[1:]]] == nodes[1:]
    branches = np.split(nodes, 1 + np.flatnonzero(~is_main))
    branch_of = dict(zip(nodes.tolist(), np.cumsum([0, *~is_main]).tolist(), strict=True))
    mass, kept = trees[f"{trees.table}Mass"], {0}
    for place in np.argsort([-mass[one].max() for one in branches])[:MOST_BRANCHES].tolist():
        while place not in kept:
            kept.add(place)
            place = branch_of[trees["Descendant"][branches[place][0]]]
    return [branches[place] for place in sorted(kept)]


def merger_tree(trees: Trees, root: int) -> Figure:
    """The heaviest branches of a node's tree, beside their masses."""
    time, mass = trees["Time"], 1e10 * trees[f"{trees.table}Mass"]
    branches = _heaviest_branches(trees, root)
    lanes = {node: lane for lane, branch in enumerate(branches) for node in branch.tolist()}
    figure, (tree, growth) = panels(2, 5)
    for lane, branch in enumerate(branches):
        heir = trees["Descendant"][branch[0]] if lane else root
        path = [lanes[heir], *[lane] * len(branch)]
        tree.plot(time[[heir, *branch]], path, color="0.6", linewidth=0.8, zorder=1)
        style = {"color": COLOURS[0], "zorder": 3} if lane == 0 else {"color": "0.6", "lw": 0.8}
        growth.semilogy(time[branch], mass[branch], marker=".", markersize=2, **style)
    nodes = np.array(list(lanes))
    is_inside = trees["Parent"][nodes] >= 0
    outer = "central" if _noun(trees) == "galaxy" else "halo"
    for label, shown, colour in ((outer, ~is_inside, 0), ("satellite", is_inside, 1)):
        if len(at := nodes[shown]):
            areas = 90 * (mass[at] / mass[nodes].max()) ** (2 / 3) + 2
            places = [lanes[node] for node in at]
            tree.scatter(time[at], places, areas, COLOURS[colour], lw=0, label=label)
    tree.set(xlabel="scale factor", yticks=[], ylabel="branches, from the main one down")
    tree.invert_yaxis()
    tree.legend(frameon=False, loc="lower right")
    growth.set(xlabel="scale factor", ylabel=_mass_label(trees))
    figure.suptitle(f"{_noun(trees).capitalize()} track {trees[f'{trees.table}TrackID'][root]}")
    return figure


def _histories(trees: Trees, track_ids: Indices) -> Figure:
    figure, (axes,) = panels(1, 3)
    for track_id, colour in zip(track_ids[:MOST_HISTORIES].tolist(), COLOURS, strict=False):
        nodes = trees.track(track_id)
        mass = 1e10 * trees[f"{trees.table}Mass"][nodes]
        axes.semilogy(trees["Time"][nodes], mass, ".-", color=colour, label=f"track {track_id}")
    axes.set(xlabel="scale factor", ylabel=_mass_label(trees))
    axes.legend(frameon=False)
    return figure


def tree_report(
    source: str, results: Sequence[tuple[Trees, Mapping[str, Indices], Mapping[str, float]]]
) -> str:
    """For each table's trees, its flawed tracks and its scores."""
    rows = ([name, *(f"{scores[name]:.4g}" for *_, scores in results)] for name in results[0][2])
    sections = []
    for trees, flawed, _ in results:
        if len(trees.roots):
            figure = merger_tree(trees, trees.roots[0])
            sections.append(
                page.section(f"{_title(trees)}: the largest {_noun(trees)}", figure, "")
            )
        sections += [
            page.section(f"{_title(trees)}: {name}", _histories(trees, ids), ARTEFACTS[name])
            for name, ids in flawed.items()
            if len(ids)
        ]
    times = [one.header["Time"] for one in results[0][0].catalogues]
    facts = {
        "Run": escape(source),
        "Catalogues": f"{len(times)}, from a = {times[0]:.4g} to {times[-1]:.4g}",
    }
    rule = (
        f"Each artefact is a share of the tracks that are large, with {LARGE} particles or more, "
        "in the last catalogue. Where catalogues lie far apart, real growth counts as an artefact."
    )
    table = page.table(["", *(_title(trees) for trees, *_ in results)], rows)
    return page.page(source, "Merger trees", facts, rule, table, sections)
