"""The report on galaxies or subhaloes."""

from collections.abc import Iterator
from html import escape

from halofly.methods.substructure import figures
from halofly.methods.substructure.scores import CONTROL_PREFIX, DISTANCE_BINS
from halofly.methods.substructure.subhaloes import LEAST_MATCH_RADIUS, SIZE_UNIT, Subhaloes
from halofly.periodic import describe_sides
from halofly.reports.halo_report import BY_SIZE, ERRORS
from halofly.reports.page import page, section, table
from halofly.reports.plots import redshift_label
from halofly.scoring.matching import SIZE_FACTOR

_COUNTED = {"galaxies": "galaxies", "subhaloes": "satellites"}
_MASS_FUNCTION = {"galaxies": "Stellar mass function", "subhaloes": "Mass function of satellites"}
Rows = dict[str, tuple[str, str]]  # By the start of a key, a label and a format.


def _rows(scores: dict[str, float], rows: Rows, endings: list[str]) -> Iterator[list[str]]:
    """The control's value follows ours in brackets."""

    def cell(key: str, form: str) -> str:
        ours, control = (
            form.format(scores[name]) if name in scores else ""
            for name in (key, CONTROL_PREFIX + key)
        )
        return f"{ours} ({control})" if control and not key.startswith("reference") else ours

    for name, (label, form) in rows.items():
        if any(cells := [cell(name + ending, form) for ending in endings]):
            yield [label, *cells]


def _score_tables(scores: dict[str, float], method: str, cuts: tuple[int, int]) -> str:
    by_size = BY_SIZE | {
        "reference": (f"Reference {_COUNTED[method]}", "{:d}"),
        "satellite_completeness": ("Completeness of satellites", "{:.3f}"),
    }
    by_distance = {
        "reference": ("Reference satellites", "{:d}"),
        "completeness": BY_SIZE["completeness"],
        "found": ("Found", "{:d}"),
        "purity": BY_SIZE["purity"],
    }
    unit, spans = SIZE_UNIT[method].capitalize(), [f"_{cuts[0]}_r{span}" for span in DISTANCE_BINS]
    return (
        table(
            [unit, *(f"{cut}+" for cut in cuts)],
            _rows(scores, by_size, [f"_{cut}" for cut in cuts]),
        )
        + table([f"Pairs of {cuts[1]}+", ""], _rows(scores, ERRORS, [""]))
        + table(
            [f"Distance / R₂₀₀, for {cuts[0]}+", *DISTANCE_BINS], _rows(scores, by_distance, spans)
        )
    )


def _census(listed: Subhaloes, method: str) -> str:
    counts = f"{len(listed.size)} {'synthetic ' * listed.is_synthetic}{method}"
    return (
        f"{escape(listed.source)} ({counts}, of which {listed.is_satellite.sum()} are satellites)"
    )


def substructure_page(comparisons: figures.Comparisons, scores: dict[str, float]) -> str:
    """From the catalogue's comparison, and then the control's if there is one."""
    both, *controls = comparisons
    found, reference, method = both.found, both.reference, both.method
    facts = {
        "Catalogue": _census(found, method),
        "Reference": _census(reference, method),
        "Box": f"{describe_sides(found.sides)} Mpc/h at {redshift_label(found.scale_factor)}",
    }
    if controls:
        facts["Control, in brackets"] = escape(controls[0].found.source)
    rule = (
        "Matches are one to one. From the largest down, each reference object takes the nearest "
        f"free one inside its half-mass radius, or {1e3 * LEAST_MATCH_RADIUS:g} kpc/h if that is "
        f"more, whose number of {SIZE_UNIT[method]} is within a factor of {SIZE_FACTOR} of its own."
    )
    sections = (
        (
            f"Completeness and purity by number of {SIZE_UNIT[method]}",
            figures.by_size,
            f"The share of the reference's {_COUNTED[method]}, and of all the catalogue's "
            f"{method}, that have a match, with 68% intervals.",
        ),
        (
            "Completeness and purity by distance",
            figures.by_distance,
            f"For {both.cuts[0]} {SIZE_UNIT[method]} or more, about the reference's host haloes. "
            "Its centrals and their matches are left out.",
        ),
        (_MASS_FUNCTION[method], figures.mass_function, "Bands are Poisson errors."),
        (
            f"Number of {SIZE_UNIT[method]} in each pair",
            figures.count_against_count,
            "Each point is a pair. Black is the median.",
        ),
    )
    return page(
        found.source,
        f"{method.capitalize()} against a {'synthetic ' * reference.is_synthetic}reference",
        facts,
        rule,
        _score_tables(scores, method, both.cuts),
        [section(title, draw(comparisons), text) for title, draw, text in sections],
    )
