"""Measures host haloes against Rockstar's, for the table of goals."""

import functools

import haloes_map
import halofly
import numpy as np
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.references import read_reference
from property_offsets import offsets
from support.boxes import ROCKSTAR, SNAPSHOT
from support.meshes import mesh_of
from support.sites import mask_accuracy

INPUTS = {one.label: one for one in haloes_map.INPUTS}
# Each with what sorts its values from the worst to the best.
MEASURES = {
    "completeness": lambda value: value,
    "purity": lambda value: value,
    "bias": lambda value: -abs(value),
    "scatter": lambda value: -value,
    "tail": lambda value: -value,
    "count_ratio": lambda value: -abs(value - 1),
}
LARGE = "large1, 0.86 Mpc/h, z = 0"


@functools.cache
def outputs(data):
    """The snapshots and labels that are behind the README's table, by the output's name."""
    enough = {
        name: (snapshot, labels)
        for name, snapshot, labels in haloes_map.outputs(data)
        if np.sum(read_reference(labels).size >= 25) >= haloes_map.ENOUGH_HALOES
    }
    assert len(enough) == 10
    return enough


@functools.cache
def catalogues(data, given):
    return {
        name: haloes_map.find(snapshot, INPUTS[given], None)
        for name, (snapshot, _) in outputs(data).items()
    }


def summary(scores):
    """Of each measure: its pooled value, that on large1, and its range over the outputs."""
    whole, figures = haloes_map.pooled(list(scores.values())), {}
    for measure, merit in MEASURES.items():
        values = [getattr(one, measure) for one in scores.values()]
        # A coarse mesh may leave a small box with no halo above its limit.
        ranked = sorted((value for value in values if not np.isnan(value)), key=merit)
        figures |= {
            f"pooled {measure}": getattr(whole, measure),
            f"large1 {measure}": getattr(scores[LARGE], measure),
            f"worst {measure}": ranked[0],
            f"second worst {measure}": ranked[1],
            f"best {measure}": ranked[-1],
        }
    return figures


def of_input(given, request):
    data = request.getfixturevalue("reference_data")
    found = catalogues(data, given.removesuffix(", from 200"))
    least = INPUTS[given].least_size
    return summary(
        {name: haloes_map.score(found[name], one[1], least) for name, one in outputs(data).items()}
    )


def of_lattice(request):
    # Abacus does not number its particles as a lattice.
    scores = {
        name: haloes_map.score(step(snapshot, method="lattice"), labels, 25)
        for name, (snapshot, labels) in outputs(request.getfixturevalue("reference_data")).items()
        if name.endswith("z = 0") and not name.startswith("abacus")
    }
    return summary(scores)


def step(snapshot, mesh=None, **settings):
    with halofly.Finder(snapshot.simulation, **settings) as finder:
        return finder.step(snapshot.scale_factor, mesh, snapshot.particles if mesh is None else ())


def count_error(catalogue, labels):
    """The largest of the cumulative mass function, from 25 particles to the 50th largest halo."""
    true, ours = read_reference(labels).size, from_catalogue(catalogue).size
    cuts = range(25, np.sort(true)[-50] + 1)
    return max(abs(np.sum(ours >= cut - 0.5) / np.sum(true >= cut) - 1) for cut in cuts)


def of_properties(request):
    data = request.getfixturevalue("reference_data")
    catalogue, (_, labels) = catalogues(data, "Particles")[LARGE], outputs(data)[LARGE]
    figures = {**halofly.evaluate(catalogue, labels), "count_error": count_error(catalogue, labels)}
    for name, (bias, scatter) in offsets(catalogue, labels).items():
        figures |= {f"{name} bias": bias, f"{name} scatter": scatter}
    return figures


def of_members(request):
    """The mean over the outputs whose labels list the members."""
    scores = [
        halofly.evaluate(step(snapshot, member_ids=True), labels, snapshot=snapshot)
        for name, (snapshot, labels) in outputs(request.getfixturevalue("reference_data")).items()
        if name.startswith("fine3")
    ]
    return {key: np.mean([one[key] for one in scores]) for key in scores[0]}


def of_test_box(request, **settings):
    found = step(request.getfixturevalue("box"), member_ids=True, **settings)
    figures = dict(halofly.evaluate(found, ROCKSTAR, snapshot=SNAPSHOT))
    if "SiteProbability" in found:
        figures["mask_accuracy"] = mask_accuracy(found)
    return figures | {"count_error": count_error(found, ROCKSTAR)}


def of_test_mesh(request, size=128, assignment="cic", **settings):
    box = request.getfixturevalue("box")
    found = step(box, mesh_of(box, size, assignment), **settings)
    limit = round(found.header["CompleteMass"] / found.header["ParticleMass"])
    return halofly.evaluate(found, ROCKSTAR) | {"limit": limit}
