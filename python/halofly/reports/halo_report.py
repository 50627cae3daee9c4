"""The report on host haloes."""

from html import escape

from halofly.periodic import describe_sides
from halofly.reports import figures
from halofly.reports.page import page, section, table
from halofly.reports.plots import redshift_label
from halofly.scoring.comparison import Comparison
from halofly.scoring.haloes import Haloes
from halofly.scoring.matching import SCATTER_CUT, SIZE_CUTS, SIZE_FACTOR

_SECTIONS = (
    (
        "Completeness and purity",
        figures.completeness_and_purity,
        "The share of each list's haloes that have a match in the other, with 68% intervals.",
    ),
    ("Mass function", figures.mass_function, "Bands are Poisson errors."),
    ("Mass against mass", figures.mass_against_mass, "Each point is a pair. Black is the median."),
    (
        "Centre and velocity offsets",
        figures.offsets,
        "Finders that take the velocity of the core differ from those that take that of the whole "
        "halo, most of all in large haloes. Black is the median.",
    ),
    ("Halo correlation function", figures.clustering, "Bands are the reference's Poisson errors."),
    (
        "Membership",
        figures.membership,
        "The particles that a pair shares, over those of the catalogue's halo (precision) and "
        "over those of the reference's (recall).",
    ),
    (
        "Stacked density profiles",
        figures.profiles,
        "All particles about each list's centres of the same pairs, scaled by the reference's "
        "radius. Poor centres flatten the core. The number of pairs is in brackets.",
    ),
    (
        "Worst misses",
        figures.worst_misses,
        "The largest haloes with no match, at the cross, in cubes of six radii seen along z. The "
        "reference's haloes are solid blue, and the catalogue's dashed orange. Positions are"
        " in Mpc/h.",
    ),
)
BY_SIZE = {
    "reference": ("Reference haloes", "{:d}"),
    "completeness": ("Completeness", "{:.3f}"),
    "purity": ("Purity", "{:.3f}"),
    "count_ratio": ("Count over reference", "{:.3f}"),
}
ERRORS = {
    "mass_bias_dex": ("Mass bias", "{:+.3f} dex"),
    "mass_scatter_dex": ("Mass scatter", "{:.3f} dex"),
    "off_by_a_tenth": ("Masses off by a tenth", "{:.3f}"),
    "vmax_bias_dex": ("Vmax bias", "{:+.3f} dex"),
    "vmax_scatter_dex": ("Vmax scatter", "{:.3f} dex"),
    "velocity_scatter_km_s": ("Velocity scatter", "{:.1f} km/s"),
    "centre_offset_r200": ("Centre offset", "{:.3f} R₂₀₀"),
}
_MEMBERSHIP = {
    f"membership_{name}": (name.title(), "{:.3f}") for name in ("accuracy", "precision", "recall")
}


def _score_tables(scores: dict[str, float]) -> str:
    by_size = (
        [label, *(form.format(scores[f"{name}_{cut}"]) for cut in SIZE_CUTS)]
        for name, (label, form) in BY_SIZE.items()
    )
    tables = table(["Particles", *(f"{cut}+" for cut in SIZE_CUTS)], by_size)
    for head, names in ((f"Pairs of {SCATTER_CUT}+", ERRORS), ("Membership", _MEMBERSHIP)):
        rows = (
            [label, form.format(scores[n])] for n, (label, form) in names.items() if n in scores
        )
        tables += table([head, ""], rows)
    return tables


def _census(haloes: Haloes) -> str:
    if len(haloes.size) == 0:
        return "no host haloes"
    return f"{len(haloes.size)} host haloes, down to {haloes.size.min():.0f} particles"


def facts_of(both: Comparison) -> dict[str, str]:
    found, reference = both.found, both.reference
    return {
        "Catalogue": f"{escape(found.source)} ({_census(found)})",
        "Reference": f"{escape(reference.source)} ({_census(reference)})",
        "Box": f"{describe_sides(found.sides)} Mpc/h at {redshift_label(found.scale_factor)}, "
        f"with {1e10 * found.particle_mass:.3g} M☉/h a particle",
    }


def report_page(both: Comparison, scores: dict[str, float]) -> str:
    rule = (
        "Matches are one to one. From the largest down, each reference halo takes the nearest free "
        f"halo inside its radius whose mass is within a factor of {SIZE_FACTOR} of its own. Masses "
        "and radii are at 200 times the mean density. Rockstar against itself, on a shifted box, "
        "mostly has under 0.01 of its masses off by a tenth, so expect no less."
    )
    sections = [section(title, draw(both), text) for title, draw, text in _SECTIONS]
    heading = "Halo catalogue against a reference"
    return page(both.found.source, heading, facts_of(both), rule, _score_tables(scores), sections)
